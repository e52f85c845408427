"""The original C code of Adaptive Contouring, kept at arm's length and checked."""

import importlib.machinery
import importlib.util
from dataclasses import replace

import numpy as np

from mulens_astropy.exceptions import MissingExtraError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.kernels.threads import run_shares
from mulens_astropy.magnification._nested_contours import nested_contours
from mulens_astropy.magnification._protocol import MagnificationRequest
from mulens_astropy.magnification._worker import Function, call_in_worker

_MODULE = "AdaptiveContouring"


def find_original() -> Function:
    """Locate the compiled module without importing MulensModel, or loading it in this process."""
    package = importlib.util.find_spec("MulensModel")
    folders = list(package.submodule_search_locations or []) if package else []
    module = importlib.machinery.PathFinder.find_spec(_MODULE, folders)
    if module is None or not module.has_location:
        raise MissingExtraError(
            "The original engine of adaptive contouring is a compiled module of MulensModel, which "
            "was not found. Install the extra with: pip install 'mulens_astropy[ac]'"
        )
    return Function(_MODULE, str(module.origin), "Adaptive_Contouring_Linear")


def original_contouring(
    request: MagnificationRequest, accuracy: float, ld_accuracy: float, timeout: float
) -> Floats:
    """The original code's values, but the native engine's wherever that code fails or is wrong."""
    function, gamma = find_original(), request.gamma
    # Sound results stay well within this; those that have lost an image are far outside it.
    tolerance = max(accuracy / 10, 10 * ld_accuracy if gamma else 0.0)
    native = nested_contours(replace(request, rtol=min(request.rtol, tolerance / 10)))
    if request.rho == 0:
        return native
    original = np.empty(native.size)
    shares = max(1, min(request.workers, native.size))
    source = float(request.rho), gamma, accuracy, ld_accuracy

    def run(share: int) -> None:
        for k in range(share, native.size, shares):
            # Its primary is on the positive x axis.
            place = request.s[k], float(request.q), -request.x[k], -request.y[k]
            original[k] = call_in_worker(function, (*place, *source), timeout)

    run_shares(run, shares)
    failed, wrong = np.isnan(original), abs(original / native - 1) > tolerance
    if (replaced := failed | wrong).any():
        request.warn(
            replaced,
            "The native engine replaced the original Adaptive Contouring code, which crashed or "
            f"took over {timeout:g} s at {failed.sum()} positions, and was off by a fraction of "
            f"over {tolerance:g} at {wrong.sum()}.",
        )
    return np.where(replaced, native, original)
