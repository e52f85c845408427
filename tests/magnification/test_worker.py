"""Worker processes, with a stand-in for a library that misbehaves on request."""

import math
import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from mulens_astropy.exceptions import MethodError
from mulens_astropy.magnification import _worker
from mulens_astropy.magnification._worker import Function, call_in_worker

LIBRARY = """
import os, time

def act(what, value):
    if what == "echo":
        print("chatter", flush=True)
        return value
    if what == "pid":
        time.sleep(value)
        return os.getpid()
    if what == "crash":
        os.abort()
    if what == "exit":
        os._exit(0)
    sum(range(10**15))  # this keeps the interpreter's lock, as compiled code does
"""


@pytest.fixture
def call(tmp_path):
    path = tmp_path / "a library.py"
    path.write_text(LIBRARY)
    function = Function("library", str(path), "act")
    _worker._stop_all()
    yield lambda what, value=0.0, timeout=60: call_in_worker(function, (what, value), timeout)
    _worker._stop_all()


def only_process():
    (worker,) = _worker._workers
    return worker.process


def test_one_process_serves_many_calls_to_the_last_bit(call):
    pid = call("pid")
    values = [math.pi, 5e-324, -1e300, math.inf]
    assert [call("echo", value) for value in values] == values
    assert call("pid") == pid != os.getpid()


@pytest.mark.parametrize("failure", ["crash", "exit", "hang"])
def test_a_failure_costs_one_call(call, failure):
    call("pid")
    process = only_process()
    assert math.isnan(call(failure, timeout=0.2))
    assert process.returncode is not None
    assert call("echo", 2.0) == 2.0


def test_a_process_that_died_while_idle_costs_nothing(call):
    call("pid")
    only_process().kill()
    only_process().wait()
    assert call("echo", 2.0) == 2.0


def test_a_process_ends_when_its_parent_is_gone(call):
    call("pid")
    only_process().stdin.close()
    assert only_process().wait(timeout=60) == 0


def test_an_interrupted_call_leaves_no_answer_for_the_next(call):
    def interrupt():
        raise KeyboardInterrupt

    call("pid")
    process = only_process()
    process.stdout.readline = interrupt
    with pytest.raises(KeyboardInterrupt):
        call("echo", 1.0)
    assert process.returncode is not None
    assert call("echo", 2.0) == 2.0


def test_threads_get_their_own_answers(call):
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(call, ["echo"] * 200, range(200))) == list(range(200))
    assert len(_worker._workers) <= 3


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_starts_its_own_process(call):
    pid = call("pid")
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(call("pid")), daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert 0 < receiver.recv() != pid
    assert call("pid") == pid


def test_a_library_that_cannot_be_loaded(tmp_path):
    path = tmp_path / "broken.py"
    path.write_text("raise OSError('built for another machine')")
    with pytest.raises(MethodError, match=r"could not load.*built for another machine"):
        call_in_worker(Function("broken", str(path), "act"), (), 60)
