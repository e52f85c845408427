"""Checks of the arguments that every way of asking for a magnification shares."""

import numbers
from typing import Any

from mulens_astropy._numbers import check_number
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.threads import available_cores

TIGHTEST_RTOL, LOOSEST_RTOL = 1e-8, 0.1


def check_rtol(rtol: Any, name: str = "rtol") -> float:
    """Return a tolerance that the methods can meet."""
    return check_number(rtol, name, TIGHTEST_RTOL, LOOSEST_RTOL)


def check_workers(workers: Any) -> int:
    """Return the number of threads to use; -1 stands for every core."""
    whole = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not whole or (workers < 1 and workers != -1):
        raise InputError(
            f"workers must be a positive integer, or -1 for all cores, not {workers!r}."
        )
    return available_cores() if workers == -1 else int(workers)
