"""The decorators that compile kernels, and the array types that kernels take."""

import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

# numba compiles a callee again for each literal integer passed to it, unless this hides the value.
variable = cast(Callable[[int], int], np.intp)

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: the other fast-math licences would delete NaN tests and reorder sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
LEAN_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder: compile in each process
        compiled.enable_caching()
        _expire_with_dependencies(compiled, function.__module__)
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Compile a function that only other kernels call, which spares it a Python wrapper."""
    compiler = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))


def lean_subkernel(function: Function) -> Function:
    """Compile a `subkernel` that allocates nothing, and so need not count references to arrays."""
    return cast(Function, numba.njit(**LEAN_OPTIONS)(function))


def _expire_with_dependencies(compiled: Any, module: str) -> None:
    """Make a cached kernel stale when a kernel it calls changes; numba watches one file only."""
    with contextlib.suppress(AttributeError, OSError):
        index = compiled._cache._cache_file
        index._source_stamp = (index._source_stamp, sorted(_source_stamps(module)))


@functools.cache
def _source_stamps(module: str) -> frozenset[tuple[str, float, int]]:
    """Name, time and size of a module's file, and of the kernel modules it imports names from."""
    status = Path(str(sys.modules[module].__file__)).stat()
    stamps = {(module, status.st_mtime, status.st_size)}
    for value in list(vars(sys.modules[module]).values()):
        home = getattr(value, "__module__", None)
        if isinstance(home, str) and home != module and home.startswith(f"{__package__}."):
            stamps |= _source_stamps(home)
    return frozenset(stamps)
