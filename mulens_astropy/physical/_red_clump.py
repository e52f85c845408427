"""The red clump as a standard of colour and brightness (Yoo et al. 2004, ApJ 603, 139)."""

import warnings
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from numpy.typing import ArrayLike

from mulens_astropy.exceptions import DataError, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical._inputs import check_shapes, over_samples
from mulens_astropy.physical._samples import (
    check_size,
    galactic_degrees,
    generator,
    magnitudes,
    magnitudes_or_nan,
    plain_samples,
)
from mulens_astropy.physical._stars import check_band, clump_colour, mapped_extinction

# The clump's own V-I (Bensby et al. 2013, A&A 549, A147), and its dereddened I at each degree of
# longitude from -5 to +5 (Nataf et al. 2013, ApJ 769, 88).
_CLUMP_COLOUR = 1.06
_CLUMP_MAGNITUDES = (
    *(14.616, 14.605, 14.589, 14.554, 14.503),
    *(14.443, 14.396, 14.373, 14.350, 14.329, 14.303),
)
_LONGITUDES = np.arange(-5, 6)

# Each pair is for colour and magnitude.
_BIN = np.array([0.04, 0.1])
_HALF_WINDOW = np.array([0.5, 1.5])
_LEAST_HALF_HEIGHT = 0.5
_LEAST_SIGNIFICANCE = 4.0
_FEWEST_STARS = 20

# The start and the bounds of the parameters of `_log_density`, in its order.
_START, _LOWEST, _HIGHEST = np.transpose(
    [
        (0.0, -0.3, 0.3),  # the clump's colour, from the middle of the window
        (0.0, -0.7, 0.7),  # its magnitude
        (0.08, 0.01, 0.3),  # its spread in colour
        (0.25, 0.03, 0.45),  # its spread in magnitude at one colour; the turn-off is wider
        (0.0, -3.0, 3.0),  # the tilt that differential reddening gives it
        (0.0, -0.3, 0.3),  # the giant branch's colour
        (-0.05, -0.3, 0.3),  # its change of colour with magnitude
        (0.1, 0.02, 0.4),  # its spread in colour
        (0.6, 0.01, 1.5),  # the exponent of its luminosity function
        (0.4, 0.001, 0.999),  # the clump's share of the giants
        (0.1, 0.001, 0.9),  # the foreground's share of all stars
    ]
)


class ColourMagnitude(NamedTuple):
    """A place in a colour-magnitude diagram.

    Attributes
    ----------
    colour, magnitude : Quantity
        Each is one value or an array of samples.

    Examples
    --------
    >>> from mulens_astropy.physical import deredden
    >>> colour, magnitude = deredden(colour=2.0, magnitude=20.0, clump=(2.3, 16.0),
    ...                              intrinsic=(1.06, 14.44))
    >>> print(f"{colour:.2f}, {magnitude:.2f}")
    0.76 mag, 18.44 mag
    """

    colour: u.Quantity
    magnitude: u.Quantity


def red_clump(
    *,
    colour: ArrayLike,
    magnitude: ArrayLike,
    guess: tuple[ArrayLike, ArrayLike] | None = None,
    size: int = 4000,
    seed: int | None = 0,
) -> ColourMagnitude:
    """Return the centroid of the red clump in a catalogue of the stars near an event.

    The stars within 0.5 mag of the clump in colour and 1.5 mag in brightness are fitted, by maximum
    likelihood, as a Gaussian clump, a giant branch with an exponential luminosity function, and a
    foreground. Check the result with `~mulens_astropy.plotting.plot_colour_magnitude`.

    Parameters
    ----------
    colour, magnitude : array-like or `~astropy.units.Quantity`
        One value for each star. Stars with a masked or non-finite value are left out.
    guess : pair, optional
        The clump's rough colour and magnitude. By default it is the brightest significant peak.
    size : int, optional
        The number of samples to return.
    seed : int or None, optional
        The seed of the samples. None gives new ones at each call.

    Returns
    -------
    ColourMagnitude
        Samples of the centroid, whose spread is its statistical error.

    Examples
    --------
    A simulated clump on a giant branch:

    >>> import numpy as np
    >>> from mulens_astropy.physical import red_clump
    >>> rng = np.random.default_rng(1)
    >>> I = np.append(rng.normal(16, 0.25, 400), 19 - rng.exponential(1.6, 2000))
    >>> clump = red_clump(colour=rng.normal(2.3, 0.08, I.size), magnitude=I)
    >>> print(f"{clump.colour.mean():.1f}, {clump.magnitude.mean():.1f}")
    2.3 mag, 16.0 mag
    """
    stars = read_catalogue(colour, magnitude)
    if guess is None:
        centre = _find_clump(stars)
    else:
        centre = np.array([np.median(one.value) for one in read_pair(guess, "guess")])
    # The second fit has its window centred on the clump.
    for _ in range(2):
        offset, covariance = _fit_clump(stars, centre)
        centre = centre + offset
    rng = generator(seed, "clump", stars)
    samples = rng.multivariate_normal(centre, covariance, check_size(size))
    return ColourMagnitude(*(samples.T * u.mag))


def deredden(
    *,
    colour: ArrayLike,
    magnitude: ArrayLike,
    clump: tuple[ArrayLike, ArrayLike] | None = None,
    coords: SkyCoord | str | None = None,
    bands: tuple[str, str] | None = None,
    intrinsic: tuple[ArrayLike, ArrayLike] | None = None,
) -> ColourMagnitude:
    """Return a star's colour and magnitude without the dust that it shares with the red clump.

    The star and the clump must be on one photometric scale, whose zero points then cancel.

    Parameters
    ----------
    colour, magnitude : float, array-like or `~astropy.units.Quantity`
        The star's observed values.
    clump : pair, optional
        The clump's observed colour and magnitude, such as `red_clump` returns. Its samples are
        independent of the star's, and are repeated or cut to match them in number. Without it, the
        star's values must be calibrated, and the extinction in `bands` is from the map of genulens.
    coords : `~astropy.coordinates.SkyCoord` or str, optional
        The event's position. The clump has V-I = 1.06 (Bensby et al. 2013) and the I of Nataf et
        al. (2013), within 5 degrees of longitude 0.
    bands : pair of str, optional
        The bands of the colour, of which the second is that of the magnitude, as for `theta_star`.
        The default is V and I. In others, the clump has the colours of genulens's isochrones.
    intrinsic : pair, optional
        The clump's dereddened colour and magnitude, or samples of them, in place of `coords`.

    Returns
    -------
    ColourMagnitude

    Examples
    --------
    >>> from mulens_astropy.physical import deredden
    >>> source = deredden(colour=2.0, magnitude=20.0, clump=(2.3, 16.0),
    ...                   coords="17:55:23.5 -30:12:26")
    >>> print(f"{source.colour:.2f}, {source.magnitude:.2f}")
    0.76 mag, 18.44 mag
    """
    if (coords is None) == (intrinsic is None):
        raise InputError(
            "Give either coords, or intrinsic, the clump's dereddened colour and magnitude in your "
            "bands."
        )
    star = {"colour": magnitudes(colour, "colour"), "magnitude": magnitudes(magnitude, "magnitude")}
    if clump is not None:
        standard = _bulge_clump(coords, bands) if intrinsic is None else intrinsic
    elif coords is None or bands is None:
        raise InputError("Give the clump, or else coords and bands for the extinction map.")
    else:
        blue, red = (mapped_extinction(coords)[band] for band in _read_bands(bands))
        clump, standard = (blue - red, red), (0, 0)
    terms = [*read_pair(clump, "clump"), *read_pair(standard, "intrinsic")]

    def corrected(colour: u.Quantity, magnitude: u.Quantity) -> list[u.Quantity]:
        shape = check_shapes(colour=colour, magnitude=magnitude)
        shape = shape or max((term.shape for term in terms), key=np.prod)
        matched = [np.resize(term, shape) for term in terms]
        return [colour - matched[0] + matched[2], magnitude - matched[1] + matched[3]]

    return ColourMagnitude(*over_samples(corrected, **star))


def read_pair(pair: tuple[ArrayLike, ArrayLike], name: str) -> ColourMagnitude:
    """Check a colour and a magnitude that were given together."""
    try:
        colour, magnitude = pair
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (colour, magnitude), not {pair!r:.60}.") from None
    return ColourMagnitude(
        plain_samples(magnitudes(colour, f"The colour in {name}")),
        plain_samples(magnitudes(magnitude, f"The magnitude in {name}")),
    )


def read_catalogue(colour: ArrayLike, magnitude: ArrayLike) -> Floats:
    """Return a row of colour and magnitude for each star that has both."""
    if np.ndim(colour) != 1 or np.shape(colour) != np.shape(magnitude):
        raise InputError(
            "colour and magnitude must hold one value for each star, but their shapes are "
            f"{np.shape(colour)} and {np.shape(magnitude)}."
        )
    columns = magnitudes_or_nan(colour, "colour"), magnitudes_or_nan(magnitude, "magnitude")
    stars = np.column_stack(columns)
    # This also drops placeholders, such as 99.999 for a magnitude and 9.999 for a colour.
    return stars[(np.abs(stars) < [9.9, 50]).all(axis=1)]


def _read_bands(bands: tuple[str, str]) -> list[str]:
    if not isinstance(bands, list | tuple) or len(bands) != 2:
        raise InputError(f"bands must be a pair such as ('F087', 'F146'), not {bands!r:.60}.")
    return [check_band(band, "the colour") for band in bands]


def _bulge_clump(coords: SkyCoord | str, bands: tuple[str, str] | None) -> tuple[float, float]:
    longitude = galactic_degrees(coords)[0]
    if not _LONGITUDES[0] <= longitude <= _LONGITUDES[-1]:
        raise InputError(
            "The clump's brightness is tabulated within 5 degrees of Galactic longitude 0, but the "
            f"event is at {longitude:.2f}. Pass intrinsic=(1.06, I) in place of coords."
        )
    brightness = np.interp(longitude, _LONGITUDES, _CLUMP_MAGNITUDES)
    known = {"V": _CLUMP_COLOUR, "I": 0.0}
    blue, red = (
        known[band] if band in known else clump_colour(band, _CLUMP_COLOUR)
        for band in _read_bands(("V", "I") if bands is None else bands)
    )
    return blue - red, brightness + red


def _find_clump(stars: Floats) -> Floats:
    """Return the brightest place with more stars than the sequence above and below it implies.

    The main sequence can peak too, where the catalogue becomes incomplete, but that is fainter.
    """
    from scipy import ndimage

    corner = stars.min(axis=0, initial=50) - _HALF_WINDOW
    cells = ((stars - corner) / _BIN).astype(int)
    counts = np.zeros(cells.max(axis=0, initial=0) + 16)
    np.add.at(counts, tuple(cells.T), 1)
    inside = ndimage.convolve(counts, np.ones((7, 7)), mode="constant")
    # Sequences slant, so the comparison is with the densest colour nearby.
    ridge = ndimage.maximum_filter1d(inside, 15, axis=0)
    brighter, fainter = np.roll(ridge, 8, axis=1), np.roll(ridge, -8, axis=1)
    # The giant branch triples over these 1.6 mag. A steeper change is an end of the catalogue.
    expected = np.sqrt(np.maximum(brighter, fainter / 3) * np.maximum(fainter, brighter))
    significance = (inside - expected) / np.sqrt(inside + expected / 2 + 1)
    regions, count = ndimage.label((significance > _LEAST_SIGNIFICANCE) & (inside > 1.4 * expected))
    if not count:
        raise DataError(
            f"No red clump stands out among the {len(stars)} stars. Take them from a wider area, "
            "or pass its rough place as guess=(colour, magnitude)."
        )
    peaks = ndimage.maximum_position(significance, regions, np.arange(1, count + 1))
    return corner + (np.array(min(peaks, key=lambda peak: peak[1])) + 0.5) * _BIN


def _fit_clump(stars: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """Return the clump's offset from the centre of a window, and the offset's covariance."""
    from scipy.optimize import approx_fprime, minimize

    x, y = (stars - centre).T
    # The window stops where the catalogue does.
    height = min(_HALF_WINDOW[1], -y.min(initial=0), y.max(initial=0))
    inside = (np.abs(x) < _HALF_WINDOW[0]) & (np.abs(y) <= height)
    x, y = x[inside], y[inside]
    missing = DataError(
        f"The {x.size} stars near colour {centre[0]:.2f} and magnitude {centre[1]:.2f} show no red "
        "clump. Take them from a wider area and at least a magnitude either side of it, or pass a "
        "better guess=(colour, magnitude)."
    )
    if x.size < 2 * _FEWEST_STARS or height < _LEAST_HALF_HEIGHT:
        raise missing
    with warnings.catch_warnings():
        # In older SciPy, SLSQP steps a rounding error beyond a bound, clips it and warns.
        warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
        best = minimize(
            lambda parameters: -_log_density(parameters, x, y, height).mean(),
            _START,
            method="SLSQP",
            bounds=np.column_stack([_LOWEST, _HIGHEST]),
            tol=1e-4 / x.size,
        ).x
    free = (best > _LOWEST + 1e-6) & (best < _HIGHEST - 1e-6)
    if not free[[0, 1, 3]].all():
        raise missing
    # The scatter of the stars' scores estimates the Fisher information.
    scores = approx_fprime(best, _log_density, 1e-7, x, y, height)[:, free]
    covariance = np.linalg.pinv(scores.T @ scores)
    share, foreground = best[-2:]
    share_error = np.sqrt(covariance[free[:-2].sum(), free[:-2].sum()]) if free[-2] else 0
    if share * (1 - foreground) * x.size < _FEWEST_STARS or share < 2 * share_error:
        raise missing
    return best[:2], covariance[:2, :2]


def _log_density(parameters: Floats, x: Floats, y: Floats, height: float) -> Floats:
    """Return the logarithm of the density of stars, normalised over the window."""
    clump_x, clump_y, clump_dx, clump_dy, tilt = parameters[:5]
    branch_x, branch_slope, branch_dx, exponent, share, foreground = parameters[5:]
    width = _HALF_WINDOW[0]
    luminosity_function = exponent * np.exp(exponent * y) / (2 * np.sinh(exponent * height))
    clump = _gaussian(x, clump_x, clump_dx, width)
    clump *= _gaussian(y, clump_y + tilt * (x - clump_x), clump_dy, height)
    branch = _gaussian(x, branch_x + branch_slope * y, branch_dx, width) * luminosity_function
    # The disc's main sequence is bluer than the clump, and enters the window from that side.
    disc = luminosity_function * (0.2 / (2 * width) + 0.8 * _gaussian(x, -width, 0.15, width))
    return np.log((1 - foreground) * (share * clump + (1 - share) * branch) + foreground * disc)


def _gaussian(x: Floats, mean: Floats | float, sigma: float, limit: float) -> Floats:
    """Return the density of a Gaussian that is truncated at plus and minus `limit`."""
    from scipy.special import ndtr

    area = ndtr((limit - mean) / sigma) - ndtr((-limit - mean) / sigma) + 1e-12
    return np.exp(-0.5 * ((x - mean) / sigma) ** 2) / (np.sqrt(2 * np.pi) * sigma * area)
