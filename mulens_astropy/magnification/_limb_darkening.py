"""The brightness profile of a source."""

from dataclasses import dataclass
from typing import Any

from mulens_astropy.exceptions import InputError
from mulens_astropy.magnification._checks import check_number


@dataclass(frozen=True, init=False, repr=False)
class LimbDarkening:
    r"""The linear limb-darkening law, given by either of its two customary coefficients.

    With :math:`\nu = \sqrt{1 - r^2/\rho^2}`, the brightness at radius :math:`r` is
    :math:`1 - u (1 - \nu)` times that at the centre, or :math:`1 - \Gamma (1 - 3\nu/2)` times
    the mean. The two are easily confused, so they are given by keyword only.

    Parameters
    ----------
    u : float, optional
        The coefficient of stellar-atmosphere tables, from 0 (uniform) to 1 (a black limb).
    gamma : float, optional
        The coefficient :math:`\Gamma = 2u / (3 - u)`, also from 0 to 1.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> mu.LimbDarkening(u=0.5).gamma
    0.4
    """

    u: float
    gamma: float

    def __init__(self, *, u: float | None = None, gamma: float | None = None) -> None:
        if (u is None) == (gamma is None):
            raise InputError("LimbDarkening takes exactly one of u= and gamma=.")
        if gamma is None:
            u = check_number(u, "The limb-darkening coefficient u", 0, 1)
            gamma = 2 * u / (3 - u)
        else:
            gamma = check_number(gamma, "The limb-darkening coefficient gamma", 0, 1)
            u = 3 * gamma / (2 + gamma)
        object.__setattr__(self, "u", u)
        object.__setattr__(self, "gamma", gamma)

    def __repr__(self) -> str:
        if len(repr(self.u)) < len(repr(self.gamma)):
            return f"LimbDarkening(u={self.u!r})"
        return f"LimbDarkening(gamma={self.gamma!r})"


def check_limb_darkening(value: Any) -> LimbDarkening | None:
    """Return a profile or None, refusing a bare number, which could be either coefficient."""
    if value is None or isinstance(value, LimbDarkening):
        return value
    raise InputError(
        "limb_darkening must be LimbDarkening(u=...), LimbDarkening(gamma=...) or None, "
        f"not {value!r}."
    )
