"""Signs that a Markov chain has plainly not converged. Their absence proves nothing."""

from collections.abc import Mapping

import numpy as np

from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.kernels.jit import Floats

# Shorter chains could show these signs by chance.
_FEWEST_SAMPLES, _FEWEST_STEPS = 200, 8
# An ensemble falls below this after about three autocorrelation times.
_LARGEST_R_HAT = 1.3
# In mean rank, from 0 to 1. It is a shift of one sigma, or a spread that doubles.
_LARGEST_DRIFT = 0.25


def warn_if_unconverged(chain: Mapping[str, Floats], subject: str = "The chain") -> None:
    """Warn once if any parameter's samples drift, or its walkers have not mixed.

    Each array has the shape (steps, walkers), or is flat and in the order of sampling. Weighted
    samples are no chain, so do not pass them. Sorted and non-finite samples are not judged.
    """
    columns = {
        name: values
        for name, values in chain.items()
        if values.size >= _FEWEST_SAMPLES and np.isfinite(values).all() and np.ptp(values) > 0
    }
    if any(_is_sorted(values.ravel()) for values in columns.values()):
        return
    for name, values in columns.items():
        if sign := _sign_of_trouble(_by_walker(values)):
            warn(
                f"{subject} has not converged: for {name!r}, {sign}. Its intervals cannot be "
                "trusted. Run it for longer, and discard the burn-in.",
                AccuracyWarning,
            )
            return


def _is_sorted(values: Floats) -> bool:
    """Whether nearly all steps go one way. Sorted angles step back where they wrap."""
    signs = np.sign(np.diff(values))
    return bool(abs(signs.sum()) > 0.95 * abs(signs).sum())


def _by_walker(values: Floats) -> Floats:
    """Return a column for each walker. A flat chain shows them where a rejected step repeats."""
    if values.ndim == 2 and len(values) >= _FEWEST_STEPS:
        return values
    flat = values.ravel()
    order = np.argsort(flat, kind="stable")
    repeats = np.bincount(np.diff(order)[np.diff(flat[order]) == 0], minlength=1)
    walkers = int(repeats.argmax())
    if repeats[walkers] < 0.1 * flat.size or flat.size < _FEWEST_STEPS * walkers:
        walkers = 1
    return flat[flat.size % walkers :].reshape(-1, walkers)


def _sign_of_trouble(values: Floats) -> str:
    """Judge by ranks, which suit any shape of posterior (Vehtari et al. 2021, Bayes. Anal. 16)."""
    from scipy.stats import rankdata

    ranks = rankdata(values).reshape(values.shape) / values.size
    distances, (steps, walkers) = 2 * abs(ranks - 0.5), values.shape
    third = steps // 3
    shift, growth = (one[-third:].mean() - one[:third].mean() for one in (ranks, distances))
    if abs(shift) > _LARGEST_DRIFT:
        return "the first and last thirds of the samples have different centres"
    # A nested sampler's draws narrow towards their end, even once they have equal weights.
    if (abs(growth) if walkers > 1 else growth) > _LARGEST_DRIFT:
        return "the first and last thirds of the samples have different spreads"
    halves = np.hstack([ranks[: steps // 2], ranks[-(steps // 2) :]])
    if halves.var() > _LARGEST_R_HAT**2 * halves.var(axis=0, ddof=1).mean():
        return f"the walkers have not mixed (the split R-hat is above {_LARGEST_R_HAT})"
    return ""
