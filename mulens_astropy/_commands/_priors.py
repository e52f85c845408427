"""The priors that the options ``--colour``, ``--blend`` and ``--blend-range`` stand for."""

import argparse
import math
from typing import Any

from scipy import stats

from mulens_astropy.exceptions import InputError

_KEYS = {"colour": "source_colour", "blend": "blend_flux", "blend_range": "blend_flux"}


def chosen_priors(options: argparse.Namespace) -> dict[str, Any]:
    """The search's argument ``priors``."""
    priors = {}
    for option, kind in _KEYS.items():
        for *datasets, first, second in getattr(options, option):
            if (key := f"{kind}[{', '.join(datasets)}]") in priors:
                raise InputError(f"There are two priors on {key}. Give only one.")
            priors[key] = _distribution(f"--{option.replace('_', '-')}", first, second)
    return priors


def _distribution(flag: str, *texts: str) -> Any:
    try:
        first, second = map(float, texts)
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        raise InputError(f"{flag} must end in two finite numbers, not {' '.join(texts)!r}.")
    if flag.endswith("range"):
        if first >= second:
            raise InputError(f"{flag} must have LOW below HIGH, unlike {first:g} and {second:g}.")
        return stats.uniform(first, second - first)
    if second <= 0:
        raise InputError(f"The ERROR of {flag} must be above 0, not {second:g}.")
    return stats.norm(first, second)
