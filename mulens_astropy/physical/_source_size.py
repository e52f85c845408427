"""The source's angular radius, and the Einstein radius and proper motion that follow from it."""

import itertools
from typing import NamedTuple

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike, NDArray

from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._inputs import check_shapes, over_samples, positive, require
from mulens_astropy.physical._limits import LowerLimit, UpperLimit, limit_if_unmeasured
from mulens_astropy.physical._samples import duration, generator, magnitudes, plain_samples
from mulens_astropy.physical._stars import AB_MINUS_VEGA, BANDS, check_system, surface_brightness
from mulens_astropy.physical._weights import check_weights

_Estimate = tuple[NDArray[np.floating], Floats | float, NDArray[np.bool_]]


class _Relation(NamedTuple):
    """log10(diameter / mas) is a polynomial in the colour, less 0.2 of the redder magnitude."""

    coefficients: tuple[float, ...]
    scatter: float
    bluest: float
    reddest: float

    @property
    def reach(self) -> str:
        return f"{self.bluest} to {self.reddest}"

    def at(self, colour: Floats, magnitude: Floats) -> _Estimate:
        """Return the polynomial, its scatter, and whether each colour is outside the range."""
        outside = (colour < self.bluest) | (colour > self.reddest)
        return np.polynomial.polynomial.polyval(colour, self.coefficients), self.scatter, outside


class _FromIsochrones(NamedTuple):
    """The same from the stars of that colour and magnitude in the isochrones of genulens."""

    bands: tuple[str, str]
    reach: str = "that of the bulge's stars of this magnitude"

    def at(self, colour: Floats, magnitude: Floats) -> _Estimate:
        mean, scatter, misfit = surface_brightness(self.bands, colour, magnitude)
        return mean, np.hypot(scatter, _ISOCHRONE_ERROR), np.abs(misfit) > _LARGEST_MISFIT


# Adams, Boyajian & von Braun (2018, MNRAS 473, 3608), and the 2018 WFIRST data challenge. The first
# relation that has a pair of bands is their default. A range that starts at -0.05 ends with the
# early A stars, all of whose colours are near zero.
_RELATIONS: dict[str, dict[tuple[str, str], _Relation | _FromIsochrones]] = {
    "adams2018": {
        ("V", "I"): _Relation((0.542, 0.391), 0.028, -0.05, 1.74),
        ("V", "H"): _Relation((0.538, 0.074), 0.020, -0.05, 3.62),
        ("V", "K"): _Relation((0.529, 0.062), 0.021, -0.05, 3.84),
        ("I", "H"): _Relation((0.541, 0.133), 0.025, -0.05, 1.94),
        ("I", "K"): _Relation((0.528, 0.108), 0.020, -0.05, 2.16),
    },
    "adams2018_dwarfs": {
        ("V", "I"): _Relation((0.542, 0.378), 0.029, -0.05, 1.16),
        ("V", "H"): _Relation((0.534, 0.079), 0.023, -0.05, 3.45),
        ("V", "K"): _Relation((0.523, 0.063), 0.024, -0.05, 2.21),
        ("I", "H"): _Relation((0.529, 0.166), 0.031, -0.05, 1.20),
        ("I", "K"): _Relation((0.520, 0.118), 0.023, -0.05, 1.31),
    },
    "adams2018_giants": {
        ("V", "I"): _Relation((0.535, 0.490, -0.068), 0.026, -0.01, 1.74),
        ("V", "H"): _Relation((0.532, 0.076), 0.016, -0.05, 3.62),
        ("V", "K"): _Relation((0.562, 0.051), 0.019, 2.05, 3.84),
        ("I", "H"): _Relation((0.523, 0.144), 0.020, -0.05, 1.94),
        ("I", "K"): _Relation((0.543, 0.098), 0.016, 1.13, 2.16),
    },
    "roman2018": {("Z087", "W149"): _Relation((0.986, 0.366), 0.034, -0.3, 0.6)},
    "parsec": {pair: _FromIsochrones(pair) for pair in itertools.combinations(BANDS, 2)},
}
_ISOCHRONE_ERROR, _LARGEST_MISFIT = 0.02, 0.06
# The far tail of a posterior may leave a relation's range without harm.
_TOLERATED_OUTSIDE = 0.025


def theta_star(
    *,
    colour: ArrayLike,
    magnitude: ArrayLike,
    bands: tuple[str, str],
    relation: str | None = None,
    scatter: bool = True,
    seed: int | None = 0,
) -> u.Quantity:
    """Return the angular radius of a star, from a relation of surface brightness to colour.

    Parameters
    ----------
    colour : float, array-like or `~astropy.units.Quantity`
        The dereddened magnitude in ``bands[0]`` less that in ``bands[1]``.
    magnitude : float, array-like or `~astropy.units.Quantity`
        The dereddened magnitude in ``bands[1]``.
    bands : pair of str
        The bluer and the redder of ``"V"``, ``"I"``, ``"J"``, ``"H"`` and ``"K"``, in Vega
        magnitudes, and Roman's ``"F087"``, ``"F146"`` and ``"F213"``, in AB magnitudes; or
        ``("Z087", "W149")``, in AB magnitudes.
    relation : str, optional
        ``"adams2018"`` for all stars, ``"adams2018_dwarfs"`` (with subgiants) or
        ``"adams2018_giants"``, from Adams et al. (2018); ``"roman2018"``, from the 2018 data
        challenge; or ``"parsec"``, from the isochrones of genulens for a source in the bulge. The
        default is the first of these that has the bands (:doc:`/source_size`).
    scatter : bool, optional
        Whether each sample gets a random draw of the relation's scatter, which is 4 to 8%. A single
        colour and magnitude never do. Pass False if the arrays are of different stars.
    seed : int or None, optional
        The seed of that scatter. None gives new draws at each call.

    Returns
    -------
    `~astropy.units.Quantity`
        The radius in microarcseconds.

    Warns
    -----
    AccuracyWarning
        If more than 2.5% of the colours are outside the range of the relation.

    Examples
    --------
    A giant of the bulge's red clump:

    >>> from mulens_astropy.physical import theta_star
    >>> theta_star(colour=1.06, magnitude=14.44, bands=("V", "I")).round(1)
    <Quantity 5.9 uas>
    """
    name, chosen = _choose_relation(bands, relation)
    is_ab = name == "roman2018" or bands[1] in AB_MINUS_VEGA
    check_system(magnitude, is_ab, f"the relation {name!r}")
    index, brightness = magnitudes(colour, "colour"), magnitudes(magnitude, "magnitude")
    check_shapes(colour=index, magnitude=brightness)
    data = plain_samples(index).value, plain_samples(brightness).value
    rng = generator(seed, "scatter", *data) if scatter else None

    def radius(index: u.Quantity, brightness: u.Quantity) -> list[u.Quantity]:
        mean, sigma, outside = chosen.at(index.value, brightness.value)
        if outside.sum() > _TOLERATED_OUTSIDE * outside.size:
            warn(
                f"{outside.mean():.0%} of the colours are outside the range of the relation "
                f"{name!r}, {chosen.reach} in {'-'.join(bands)}, so theta_star is extrapolated. "
                f"Check that they are dereddened, and in {'AB' if is_ab else 'Vega'} magnitudes.",
                AccuracyWarning,
            )
        log_diameter = mean - 0.2 * brightness.value
        if rng is not None and np.ndim(log_diameter):
            log_diameter = rng.normal(log_diameter, sigma)
        return [(10**log_diameter / 2 * u.mas).to(u.uas)]

    return over_samples(radius, index=index, brightness=brightness)[0]


def theta_E(
    *, theta_star: u.Quantity, rho: ArrayLike | UpperLimit, weight: ArrayLike | None = None
) -> u.Quantity | LowerLimit:
    """Return the angular Einstein radius, theta_star / rho, or a lower limit on it.

    Parameters
    ----------
    theta_star : `~astropy.units.Quantity`
        The source's angular radius.
    rho : float, array-like or UpperLimit
        The source's radius in Einstein radii. Samples whose 95% interval spans more than a factor
        of 10 are consistent with zero, and count as an upper limit at their 99.7th percentile.
    weight : array-like, optional
        The weight of each sample of `rho`, if they are not equal. It decides whether `rho` is a
        limit, and where. Samples of the result have the same weights.

    Returns
    -------
    `~astropy.units.Quantity` or LowerLimit
        The radius in mas, or a limit if `rho` is only a limit.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import UpperLimit, theta_E
    >>> theta_E(theta_star=0.8 * u.uas, rho=[0.002, 0.004])
    <Quantity [0.4, 0.2] mas>
    >>> theta_E(theta_star=0.8 * u.uas, rho=UpperLimit(0.002))
    LowerLimit(value=<Quantity 0.4 mas>)
    """
    radius = positive(theta_star, u.mas, "theta_star")
    if isinstance(rho, UpperLimit):
        limit = positive(rho.value, u.one, "The limit on rho")
        check_shapes(theta_star=radius, rho=limit)
        return LowerLimit(radius / limit)
    ratio = positive(rho, u.one, "rho")
    check_shapes(theta_star=radius, rho=ratio)
    samples = plain_samples(ratio)
    weights = None if weight is None else check_weights(weight, "weight")
    if weights is not None and weights.shape != samples.shape:
        raise InputError(f"weight has the shape {weights.shape}, but rho has {samples.shape}.")
    if ratio.size and (unmeasured := limit_if_unmeasured(samples, weights)):
        return LowerLimit(radius / unmeasured.value)
    return radius / ratio


def mu_rel(*, theta_E: u.Quantity | LowerLimit, t_E: ArrayLike) -> u.Quantity | LowerLimit:
    """Return the proper motion of the lens relative to the source, theta_E / t_E.

    Parameters
    ----------
    theta_E : `~astropy.units.Quantity` or LowerLimit
        The angular Einstein radius.
    t_E : `~astropy.units.Quantity` or array-like
        The Einstein time; bare numbers are days.

    Returns
    -------
    `~astropy.units.Quantity` or LowerLimit
        The proper motion in mas per year, in the frame of `t_E`, which for a model is geocentric.
        It is a limit if `theta_E` is.

    Examples
    --------
    >>> import astropy.units as u
    >>> from mulens_astropy.physical import mu_rel
    >>> mu_rel(theta_E=0.4 * u.mas, t_E=20 * u.day).round(1)
    <Quantity 7.3 mas / yr>
    """
    if isinstance(theta_E, LowerLimit):
        return LowerLimit(mu_rel(theta_E=theta_E.value, t_E=t_E))
    angle, time = positive(theta_E, u.mas, "theta_E"), duration(t_E, "t_E")
    check_shapes(theta_E=angle, t_E=time)
    return (angle / time).to(u.mas / u.yr)


def radius_samples(theta_star: u.Quantity) -> Floats:
    """Return a flat array of the source's angular radius, in mas."""
    values = plain_samples(positive(theta_star, u.mas, "theta_star")).value.ravel()
    require(values.size > 0, "theta_star must have at least one sample")
    return values


def _choose_relation(
    bands: tuple[str, str], name: str | None
) -> tuple[str, _Relation | _FromIsochrones]:
    if name is not None and name not in list(_RELATIONS):
        raise InputError(f"relation must be one of {list(_RELATIONS)}, not {name!r:.60}.")
    names = list(_RELATIONS) if name is None else [name]
    pair = tuple(map(str, bands)) if isinstance(bands, list | tuple) else ()
    for candidate in names:
        for known, relation in _RELATIONS[candidate].items():
            if known == pair:
                return candidate, relation
    listed = dict.fromkeys(pair for one in names if one != "parsec" for pair in _RELATIONS[one])
    supported = [f"one of {list(listed)}"] * bool(listed)
    supported += [f"two of {list(BANDS)} in that order"] * ("parsec" in names)
    raise InputError(f"bands must be {', or '.join(supported)}, not {bands!r:.60}.")
