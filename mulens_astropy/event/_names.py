"""The names, such as ``source_flux[OGLE]``, of what belongs to a dataset or a band."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import astropy.units as u

from mulens_astropy.event._photometry import FLUXES, LARGEST_FLUX, Photometry, check_source_count
from mulens_astropy.exceptions import InputError
from mulens_astropy.models import FLUX_RATIOS, HUGE, TINY

COLOUR = "source_colour"
LAWS = {"limb_darkening_gamma": "gamma", "limb_darkening_u": "u"}
# Each name of a noise model's parameter, and that parameter.
_POSITIVE = ("dof", "amplitude", "timescale", "quality")
_OF_SURVEYS = ("short_term", "short_term_floor", "long_term", "season_step", "outlier_fraction")
NOISE_FIELDS = {f"noise_{field}": field for field in (*_POSITIVE, *_OF_SURVEYS)}
NOISE_KINDS = ("error_scale", "error_floor", *NOISE_FIELDS)
SMALLEST_SCALE = 0.01

_BRACKETS = re.compile(r"(\w+)\[(.*)\]", re.DOTALL)


class Range(NamedTuple):
    """The values that a name may take, and their unit."""

    low: float
    high: float
    unit: u.UnitBase | None = None


# What can be varied. A colour can only be given a prior.
RANGES = {
    **dict.fromkeys(FLUXES, Range(-LARGEST_FLUX, LARGEST_FLUX)),
    **dict.fromkeys(FLUX_RATIOS, Range(-HUGE, HUGE)),
    **dict.fromkeys(LAWS, Range(0.0, 1.0)),
    **dict.fromkeys(NOISE_FIELDS, Range(TINY, HUGE)),
    **{f"noise_{field}": Range(0.0, 1e5) for field in _OF_SURVEYS},
    "noise_short_term_floor": Range(0.0, 1e5, u.mag),
    "noise_outlier_fraction": Range(0.0, 1.0),
    "noise_timescale": Range(TINY, HUGE, u.day),
    "error_scale": Range(SMALLEST_SCALE, HUGE),
    "error_floor": Range(0.0, HUGE, u.mag),
}


class Name(NamedTuple):
    """What stands before the brackets, and the indices of the photometry that they pick out."""

    kind: str
    datasets: tuple[int, ...]


def parse_name(text: str, photometry: Sequence[Photometry], n_sources: int) -> Name | None:
    """What a name stands for; None if it is not of a known kind."""
    match = _BRACKETS.fullmatch(text)
    if match is None or match[1] not in (*RANGES, COLOUR):
        return None
    kind, key = match.groups()
    check_source_count(kind, n_sources)
    if kind in (*LAWS, *FLUX_RATIOS):
        bands = [one.band for one in photometry]
        if key not in bands:
            raise InputError(f"{text!r} must name one of the bands {bands}, without quotes.")
        return Name(kind, tuple(index for index, band in enumerate(bands) if band == key))
    if kind == COLOUR:  # the names of datasets may hold commas too
        halves = [(key[: at.start()], key[at.end() :]) for at in re.finditer(", ?", key)]
        choices: list[tuple[int, ...]] = [
            (first, second)
            for left, right in halves
            for first in _matches(left, photometry)
            for second in _matches(right, photometry)
            if first != second
        ]
    else:
        choices = [(index,) for index in _matches(key, photometry)]
    if len(choices) != 1:
        wanted = "two datasets, each" if kind == COLOUR else "a single dataset,"
        raise InputError(
            f"{text!r} must pick out {wanted} by its position or by one of the names "
            f"{[one.label for one in photometry]}, without quotes."
        )
    return Name(kind, choices[0])


def _matches(key: str, photometry: Sequence[Photometry]) -> list[int]:
    return [index for index, one in enumerate(photometry) if key in (str(one.position), one.label)]
