"""The caustics of a planet, to leading order in its mass ratio."""

import cmath
import math

from astropy.table import QTable

from mulens_astropy._numbers import check_number, check_positive
from mulens_astropy.exceptions import InputError

# Beyond this mass ratio a companion is no longer a small perturbation of its host.
LARGEST_SMALL_Q = 0.05

Box = tuple[str, float, float, float, float]


def estimate_caustics(*, s: float, q: float) -> QTable:
    """Return the places and sizes of a planet's caustics, from closed formulas.

    They are those of Chung et al. (2005) and Han (2006), which hold for small ``q`` and fail as
    the caustics approach one another. `mulens_astropy.geometry.caustics` gives exact curves.

    Parameters
    ----------
    s : float
        The planet's separation, in Einstein radii. The lens must be close or wide, not resonant.
    q : float
        Its mass ratio, at most 0.05.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each ``caustic``, in the order of `~mulens_astropy.geometry.caustics`: the
        middle (``x``, ``y``), from the centre of mass, and the ``width`` along the binary axis and
        ``height`` across it, of the box that holds it.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> central, planetary = mu.search.estimate_caustics(s=1.5, q=0.001)
    >>> print(planetary["x"].round(2), planetary["width"].round(3))
    0.83 0.075
    """
    s = check_number(check_positive(s, "s"), "s", 1e-3, 1e6)
    q = check_number(check_positive(q, "q"), "q", highest=LARGEST_SMALL_Q)
    if s > math.sqrt((1 + math.cbrt(q)) ** 3 / (1 + q)):
        planetary = _diamond(s, q)
    elif (1 - s**4) ** 3 > 27 * s**8 * q / (1 + q) ** 2:
        planetary = _triangles(s, q)
    else:
        raise InputError(
            f"s={s:g}, q={q:g} is a resonant lens, whose one caustic these formulas do not "
            "describe. mulens_astropy.geometry.caustics computes it."
        )
    return QTable(rows=[_central(s, q), *planetary], names=("caustic", "x", "y", "width", "height"))


def _central(s: float, q: float) -> Box:
    """The four cusps of Chung et al. (2005), which all lie on the planet's side of the host."""
    total, host = s + 1 / s, -s * q / (1 + q)
    # This is 3 total (1 - sqrt(1 - 32 / (3 total)**2)) / 4, free of its cancellation.
    cos = 8 / (3 * total + math.sqrt(9 * total**2 - 32))
    side = q * (total + 2 * cos**3 - 4 * cos) / (total - 2 * cos) ** 2
    back, front = min(q / (total + 2), side), q / (total - 2)
    height = 4 * q * (1 - cos**2) ** 1.5 / (total - 2 * cos) ** 2
    return "central", host + (back + front) / 2 / (1 + q), 0.0, front - back, height


def _diamond(s: float, q: float) -> list[Box]:
    """A wide planet is a point mass in its host's shear of 1 / s**2 (Han 2006)."""
    x, size = (s - 1 / s) / (1 + q), 4 * math.sqrt(q) / s
    return [("planetary", x, 0.0, size / math.sqrt(s**2 - 1), size / math.sqrt(s**2 + 1))]


def _triangles(s: float, q: float) -> list[Box]:
    """So is a close planet. In its own Einstein radii, it maps z to z - 1 / z* + shear z*."""
    shear = s**-2
    # On the critical curve 1 / z*^2 = e - shear, with |e| = 1. At the two side cusps,
    # 1 - shear / e has a phase of +-120 degrees, and so this value.
    cusp = cmath.rect((math.sqrt(4 * shear**2 - 3) - 1) / 2, 2 * math.pi / 3)
    conjugate = (shear / (1 - cusp) - shear) ** -0.5
    side = math.sqrt(q) * (conjugate.conjugate() - 1 / conjugate + shear * conjugate)
    base, tip = abs(side.imag), 2 * math.sqrt(q) * shear / math.sqrt(1 + shear)
    x, y = (s - 1 / s) * (1 - q) / (1 + q), (base + tip) / 2
    return [("planetary", x, sign * y, 2 * abs(side.real), tip - base) for sign in (-1, 1)]
