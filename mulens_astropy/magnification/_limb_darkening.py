"""The brightness profile of a source."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mulens_astropy._numbers import check_number
from mulens_astropy.exceptions import InputError, MethodError
from mulens_astropy.kernels.profile import Profile, make_profile


@dataclass(frozen=True, init=False, repr=False)
class LimbDarkening:
    r"""A limb-darkening law and its coefficients.

    Give exactly one keyword. With :math:`\nu = \sqrt{1 - r^2/\rho^2}`, each stands for the
    brightness at radius :math:`r` shown below.

    Parameters
    ----------
    u : float, optional
        The linear law, :math:`1 - u (1 - \nu)`, from 0 (uniform) to 1 (a black limb).
    gamma : float, optional
        The linear law with unit mean, :math:`1 - \Gamma (1 - 3\nu/2)`, also from 0 to 1.
        :math:`\Gamma = 2u / (3 - u)`.
    quadratic : (float, float), optional
        :math:`(a, b)` of :math:`1 - a (1 - \nu) - b (1 - \nu)^2`.
    square_root : (float, float), optional
        :math:`(c, d)` of :math:`1 - c (1 - \nu) - d (1 - \sqrt\nu)`. From :math:`\Gamma` and
        :math:`\Lambda`, they are :math:`(6\Gamma, 5\Lambda) / (4 + 2\Gamma + \Lambda)`.

    Notes
    -----
    The keywords are also attributes. Those of the other laws are None.

    Examples
    --------
    >>> import mulens_astropy as mu
    >>> mu.LimbDarkening(u=0.5).gamma
    0.4
    >>> mu.LimbDarkening(square_root=(0.1, 0.6))
    LimbDarkening(square_root=(0.1, 0.6))
    """

    u: float | None = None
    gamma: float | None = None
    quadratic: tuple[float, float] | None = None
    square_root: tuple[float, float] | None = None
    _profile: Profile = field(init=False, compare=False, default=make_profile())

    def __init__(
        self,
        *,
        u: float | None = None,
        gamma: float | None = None,
        quadratic: tuple[float, float] | None = None,
        square_root: tuple[float, float] | None = None,
    ) -> None:
        if sum(given is not None for given in (u, gamma, quadratic, square_root)) != 1:
            raise InputError(
                "LimbDarkening takes exactly one of u=, gamma=, quadratic= and square_root=."
            )
        state = self.__dict__
        if quadratic is not None:
            a, b = state["quadratic"] = _check_pair(quadratic, "quadratic")
            state["_profile"] = self._normalised(a + 2 * b, 0.0, -b)
        elif square_root is not None:
            c, d = state["square_root"] = _check_pair(square_root, "square_root")
            state["_profile"] = self._normalised(c, d, 0.0)
        elif gamma is not None:
            gamma = check_number(gamma, "The limb-darkening coefficient gamma", 0, 1)
            state.update(u=3 * gamma / (2 + gamma), gamma=gamma, _profile=make_profile(gamma))
        else:
            u = check_number(u, "The limb-darkening coefficient u", 0, 1)
            state.update(u=u, gamma=2 * u / (3 - u), _profile=make_profile(2 * u / (3 - u)))

    def _normalised(self, linear: float, root: float, square: float) -> Profile:
        """The profile that drops from 1 by these multiples of 1 - nu^(1, 1/2, 2)."""
        nu = np.linspace(0, 1, 1001) ** 2
        brightness = 1 - linear * (1 - nu) - root * (1 - np.sqrt(nu)) - square * (1 - nu**2)
        if not -1e-12 <= brightness.min() <= brightness.max() <= 2:
            raise InputError(
                f"{self!r} is unphysical: its brightness runs from {brightness.min():.3g} to "
                f"{brightness.max():.3g} times that at the centre, and must stay from 0 to 2."
            )
        mean = 1 - linear / 3 - root / 5 - square / 2
        return make_profile(2 * linear / 3 / mean, 4 * root / 5 / mean, square / 2 / mean)

    def __repr__(self) -> str:
        names = ("gamma", "u", "quadratic", "square_root")
        texts = {name: repr(value) for name in names if (value := getattr(self, name)) is not None}
        name = min(texts, key=lambda name: len(texts[name]))
        return f"LimbDarkening({name}={texts[name]})"


def _check_pair(pair: Any, law: str) -> tuple[float, float]:
    if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair) != (2,):
        raise InputError(f"{law} must be the law's two coefficients, not {pair!r:.60}.")
    first, second = (check_number(value, f"A coefficient of {law}", -3, 3) for value in pair)
    return first, second


def linear_gamma(law: LimbDarkening | None) -> float:
    """Gamma, for a method that has only the linear law."""
    gamma = 0.0 if law is None else law.gamma
    if gamma is None:
        raise MethodError(
            f"The method has only the linear law, but the source has {law}. "
            "Use method='auto', or LimbDarkening(u=...)."
        )
    return gamma


def check_limb_darkening(value: Any) -> LimbDarkening:
    """Return a profile, refusing a bare number, which could be either coefficient."""
    if isinstance(value, LimbDarkening):
        return value
    raise InputError(
        f"limb_darkening must be LimbDarkening(u=...) or LimbDarkening(gamma=...), not {value!r}."
    )
