"""The weights of samples, as nested samplers and Galactic models give them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._numbers import to_floats, unit_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats

# Names are matched in lower case, without their punctuation. A sampler's logarithms are natural.
_WEIGHT = re.compile(r"(log|ln)?(?:importance|posterior|sample)?(?:weight|wt|wgt)s?|(log|ln)w")
_PERHAPS_WEIGHT = re.compile(r".*weight.*|w|prob|probability")


def weight_columns(table: Any) -> list[str]:
    """Return the names of a table's or a dict's columns of weights. A single number is not one."""
    names = [name for name in list(table.keys()) if _PERHAPS_WEIGHT.fullmatch(_plain(name))]
    names += [name for name in list(table.keys()) if _WEIGHT.fullmatch(_plain(name))]
    return [name for name in dict.fromkeys(names) if np.size(table[name]) > 1]


def read_weights(table: Any, subject: str) -> Floats | None:
    """Return the weights in a table or a dict, with a sum of 1, or None if it has none.

    The column ``weight`` decides. Without it, the usual other spellings and log weights serve.
    """
    names = weight_columns(table)
    found: dict[str, Floats] = {}
    for name in ["weight"] if "weight" in names else names:
        label = f"The column {name!r} of {subject}"
        if not (spelling := _WEIGHT.fullmatch(_plain(name))):
            raise InputError(
                f"{label} may hold weights. If so, name it 'weight', or 'log_weight' for natural "
                "logarithms. If not, give it another name or leave it out."
            )
        values = table[name]
        if any(spelling.groups()):
            logarithms = to_floats(values, label)
            with np.errstate(invalid="ignore"):  # the check of the weights names the fault
                values = np.exp(logarithms - logarithms.max())
        found[name] = check_weights(values, label)
    return _agreed(found, subject) if found else None


def check_weights(values: ArrayLike, name: str) -> Floats:
    """Return weights with a sum of 1. Only their ratios matter, so they may have any unit."""
    weights = to_floats(values, name, unit_of(values))
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError(
            f"{name} must be finite, not negative, and not all zero. If these are log weights, "
            "give exp(log_weight - log_weight.max())."
        )
    weights = weights / weights.max()
    return weights / weights.sum()


def percentiles(values: Floats, percents: ArrayLike, weights: Floats | None) -> Floats:
    """Return the percentiles of samples that may have weights."""
    if weights is None:
        return np.percentile(values, np.asarray(percents))
    return np.percentile(values, np.asarray(percents), weights=weights, method="inverted_cdf")


def resampled(weights: Floats, size: int) -> NDArray[np.intp]:
    """Return rows in their order, each as often as its weight says (systematic resampling)."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative, (np.arange(size) + 0.5) / size * cumulative[-1])


def _plain(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())


def _agreed(found: Mapping[str, Floats], subject: str) -> Floats:
    first, *others = found.values()
    if not all(one.shape == first.shape and abs(one - first).sum() < 1e-3 for one in others):
        raise InputError(
            f"The columns {list(found)} of {subject} give different weights. Name the right one "
            "'weight'."
        )
    return first
