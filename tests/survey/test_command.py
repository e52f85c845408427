import contextlib
import os
import signal
import subprocess
import sys
import time
import tomllib
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from astropy.table import QTable

import mulens_astropy as mu
from mulens_astropy._commands import _executors, mulens
from mulens_astropy._commands._console import run_command
from mulens_astropy.survey import _figures
from tests.cluster import local_cluster
from tests.survey.events import single, write

QUICK = ["--kinds", "1L1S", "--effects", "none"]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_figures, "_image", lambda draw, height: b"")
    write(tmp_path / "one" / "a.dat", single())


def test_the_installed_command_is_this_one(capsys):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert EntryPoint("mulens", project["scripts"]["mulens"], "console_scripts").load()([]) == 0
    assert "survey" in capsys.readouterr().out


def test_with_no_files_it_searches_a_simulated_event_and_numbers_its_folder(capsys):
    Path("mulens_search").touch()
    assert mulens(["search", *QUICK]) == 0
    assert capsys.readouterr().out.startswith("Simulated data")
    assert mulens(["search", "one", "--name", "My event", *QUICK]) == 0
    assert "<h1>My event</h1>" in Path("mulens_search_3/report.html").read_text(encoding="utf-8")
    assert "Simulated data" in Path("mulens_search_2/report.html").read_text(encoding="utf-8")


def test_files_with_options_and_coords(capsys):
    words = ["search", "one/a.dat", "-o", "out", "name=Mine", "--coords", "18:00:00 -29:00:00"]
    assert mulens([*words, *QUICK]) == 0
    found = mu.search.SearchResult.read("out")
    assert f"{found.table['chi2'][0]:.1f}" in capsys.readouterr().out
    assert (found.events[0].datasets[0].name, found.events[0].model.coords.dec.deg) == ("Mine", -29)
    assert mulens([*words, *QUICK]) == 2
    assert "--overwrite" in capsys.readouterr().err
    write(Path("one/a.dat"), single(u_0=100))
    assert mulens([*words, *QUICK, "--overwrite"]) == 0
    assert "The data show no event" in capsys.readouterr().out


def test_an_event_name_goes_to_the_archives_which_give_its_coords(monkeypatch):
    data = single()
    data.meta["coords"] = "17:00:00 -28:00:00"
    monkeypatch.setattr("mulens_astropy.survey._events.fetch", {"KB180247": [data]}.__getitem__)
    assert mulens(["search", "KB180247", *QUICK]) == 0
    assert mu.search.SearchResult.read("mulens_search").events[0].model.coords.dec.deg == -28


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["search", "short.dat"], "too few points"),
        (["search", "absent.dat"], "absent.dat"),
        (["search", "absent"], "no file or folder 'absent'"),
        (["search", "one", "t_E=20"], "t_E= is not an option"),
        (["search", "one", "--kinds", "planet"], "kinds must be"),
        (["search", "one", "--workers", "0"], "workers"),
        (["search", "one", *QUICK, "--blend", "b", "0", "1"], "one of the names ['a']"),
        (["search", "one", "--colour", "0", "1", "red", "1"], "two finite numbers"),
        (["search", "one", "--blend", "0", "1", "0"], "must be above 0"),
        (["survey", "one", "-o", "out", "--blend-range", "0", "1", "-1"], "LOW below HIGH"),
        (["search", "one", "--blend", "0", "0", "1", "--blend-range", "0", "0", "1"], "two priors"),
        (["survey", "one", "-o", "out", "--catalogue", "short.dat"], "columns name, ra and dec"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(words, message, capsys):
    write(Path("short.dat"), single()[:5])
    assert mulens(words) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert sorted(path.name for path in Path().iterdir()) == ["one", "short.dat"]


def test_a_survey_on_a_dask_scheduler(tmp_path):
    with local_cluster(tmp_path / "dask", n_workers=1, threads_per_worker=1) as cluster:
        words = ["survey", "one", "-o", "out", "--scheduler", cluster.scheduler_address]
        assert mulens([*words, "--no-reports", *QUICK]) == 0
        assert cluster.scheduler.n_tasks > 0
    assert QTable.read("out/summary.ecsv")["status"].tolist() == ["done"]


def test_a_survey_from_a_list_and_a_catalogue(capsys):
    Path("list.txt").write_text("one\n\n007.dat\n")
    Path("places.csv").write_text("name,ra,dec\none,270.0,-29.5\n007,270.0,-30.0\n")
    words = ["survey", "@list.txt", "-o", "out", "--catalogue", "places.csv", *QUICK]
    assert mulens(words) == 1
    assert "1 done, 1 failed" in capsys.readouterr().out
    write(Path("007.dat"), single())
    assert mulens([*words, "--no-reports"]) == 0
    assert QTable.read("out/summary.ecsv")["status"].tolist() == ["done", "done"]
    assert [path.parent.name for path in Path("out").rglob("report.html")] == ["one"]
    assert mu.search.SearchResult.read("out/events/007").events[0].model.coords.dec.deg == -30


def test_the_pool_of_processes_starts_again_after_one_dies():
    with _executors._Processes(1) as pool:
        assert "terminated abruptly" in str(pool.submit(os._exit, 1).exception())
        assert pool.submit(abs, -2).result() == 2


def test_the_exit_status_is_that_of_the_events_given(capsys):
    words = ["-o", "out", "--no-reports", *QUICK]
    assert mulens(["survey", "typo.dat", *words]) == 1
    assert mulens(["survey", "one", *words]) == 0
    assert capsys.readouterr().out.splitlines()[-1].startswith("1 done. ")
    submission = Path("out/microlens_submit.csv").read_text()
    assert "\none," in submission
    assert mulens(["survey", "one", *words, "--seed", "3"]) == 1  # skipped
    assert Path("out/microlens_submit.csv").read_text() == submission


def test_running_out_of_memory_gets_one_line(monkeypatch, capsys):
    monkeypatch.setattr(
        "mulens_astropy.survey._events.find_solutions", lambda *_, **__: np.empty(2**57)
    )
    assert mulens(["search", "one"]) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith("error: There is not enough memory")
    assert mulens(["survey", "one", "-o", "out"]) == 1
    assert "failed. There is not enough memory" in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="other systems do not deliver these signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_ends_the_workers_and_sigterm_leaves_a_whole_summary(name, tmp_path):
    events = [str(write(Path(f"short{number}.dat"), single()[:5])) for number in range(200)]
    code = "from mulens_astropy._commands import mulens; raise SystemExit(mulens())"
    command = [sys.executable, "-c", code, "survey", *events, "-o", "out", "--workers", "2"]
    environment = os.environ | {"PYTHONPATH": str(Path(mu.__file__).parents[1])}
    environment["TMPDIR"] = str(tmp_path)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, text=True, **pipes) as run:
        assert "too few points" in run.stdout.readline()
        run.send_signal(getattr(signal, name))
        # The workers share the pipes, which stay open for as long as any of them lives.
        errors = run.communicate(timeout=120)[1]
    if name == "SIGTERM":
        assert (run.returncode, errors) == (143, "Stopped by SIGTERM.\n")
        recorded = {path.parent.name for path in Path("out").rglob("status.json")}
        assert set(QTable.read("out/summary.ecsv")["event"]) == recorded
        assert 0 < len(recorded) < len(events)
        assert Path("out/microlens_submit.csv").is_file()


@pytest.mark.skipif(os.name != "posix", reason="other systems do not deliver these signals")
def test_sigterm_is_not_lost_and_does_not_cut_the_tidying_short():
    steps = []

    def command():
        with contextlib.suppress(KeyboardInterrupt):  # as a destructor does
            signal.raise_signal(signal.SIGTERM)
        try:
            for _ in range(6000):
                time.sleep(0.01)
        finally:
            signal.raise_signal(signal.SIGTERM)
            steps.append("tidied")

    assert (run_command(command), steps) == (143, ["tidied"])
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
