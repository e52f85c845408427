"""Run a grid on a dask.distributed cluster. It is imported only once a client has been given."""

import contextlib
import uuid
from collections.abc import Iterator
from typing import Any

import distributed

from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Integers
from mulens_astropy.search._pools import Pool, Reply, reply
from mulens_astropy.search._problem import Problem


class _Carrier(distributed.WorkerPlugin):
    """The scheduler gives a plugin to each worker, even a later one. Scattered data can be lost."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


@contextlib.contextmanager
def dask_pool(problem: Problem, client: Any) -> Iterator[Pool]:
    """A pool whose workers hold the problem until the context ends."""
    if client.asynchronous:
        raise InputError("A grid needs a synchronous dask client, not an asynchronous one.")
    name, carrier = f"mulens-grid-{uuid.uuid4().hex}", _Carrier(problem)

    def submit(rows: Integers, with_data: bool) -> Any:
        sent = carrier if with_data else None
        return client.submit(_solve_nodes, name, rows, sent, pure=False)

    client.register_plugin(carrier, name=name)
    try:
        yield Pool(submit, distributed.wait, max(1, sum(client.nthreads().values())))
    finally:
        # The results stand even if the cluster has gone.
        with contextlib.suppress(Exception):
            client.unregister_worker_plugin(name)


def _solve_nodes(name: str, rows: Integers, sent: _Carrier | None) -> Reply:
    # A worker that was joining while the plugin was registered may have missed it.
    plugins = distributed.get_worker().plugins
    carrier = plugins.get(name) if sent is None else plugins.setdefault(name, sent)
    return reply(None if carrier is None else carrier.problem, rows)
