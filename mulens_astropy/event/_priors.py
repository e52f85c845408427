"""Priors as terms of -2 ln(probability), as residuals, and as maps from the unit interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from astropy.modeling import Model

from mulens_astropy.event._pickling import Deferred
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.models import Values

LOG = "log_"
# A value on a limit must still be within it after the round trip through its logarithm.
SLACK = 1e-14

_LEAST_POSITIVE = 5e-324


class Prior:
    """One distribution, as a function of the value called ``target``.

    A density changes with its variable. So if ``key`` is ``t_E`` and ``varied_as`` is ``log_t_E``,
    or the reverse, it is multiplied by the derivative of one by the other.

    Attributes
    ----------
    support : tuple
        The lowest and the highest value. ``low`` and ``high`` are these, widened for rounding.
    gaussian : tuple or None
        If `penalty` is ``weight * (value - mean)**2`` there, the mean and the weight.
    """

    def __init__(self, key: str, distribution: Any, target: str, varied_as: str = "") -> None:
        self.key, self.target, distribution = key, target, _one_period(as_frozen(distribution))
        low, high = _support(key, distribution)
        self._distribution = Deferred(distribution)
        # A parameter of another astropy model may itself be called log_something.
        self.is_of_logarithm, of_log = (n.startswith(LOG) and n != target for n in (key, varied_as))
        logarithms = self.is_of_logarithm - of_log if varied_as else 0
        # Most priors are weight * (x - mean)**2 + power * ln(value), which SciPy is slow to give.
        closed = _closed_form(distribution, self.is_of_logarithm)
        self._is_closed = closed is not None
        self._mean, self._weight, self._power = closed or (0.0, 0.0, 0.0)
        self._student = _student_form(distribution)
        self._power += 2 * logarithms
        self.is_loguniform = closed is not None and closed[2] != 0
        low, high, slack = self._from_key(low), self._from_key(high), 0.0
        if self.is_of_logarithm or logarithms:
            low, slack = max(low, _LEAST_POSITIVE), SLACK
        if not low < high:
            raise InputError(f"The prior on {key!r} has no positive values, as {varied_as} needs.")
        self.support, self.low, self.high = (low, high), low * (1 - slack), high * (1 + slack)
        is_gaussian = (
            self._is_closed and not self._power and not (self.is_of_logarithm and self._weight)
        )
        self.gaussian = (self._mean, self._weight) if is_gaussian else None
        lower, self.median, upper = self.quantile(np.array([0.16, 0.5, 0.84])).tolist()
        self.width = (upper - lower) / 2
        self._shift, self.mode = 0.0, self._mean if self._weight else -math.inf
        if not (self._is_closed and not self._power):
            self.mode, self._shift = self._peak(self.quantile)
        elif self.is_of_logarithm:
            self.mode = self._from_key(self.mode)
        density = distribution.logpdf(self._to_key(self.median))
        density -= logarithms * math.log(abs(self.median) * math.log(10)) if logarithms else 0.0
        self.log_normalisation = float(density) + self.penalty(self.median) / 2

    def penalty(self, value: float) -> float:
        """-2 ln(density), less a constant that keeps it from going negative."""
        if not self.low <= value <= self.high:
            return math.inf
        x = math.log10(value) if self.is_of_logarithm else value
        if self._student:
            dof, centre, width, least = self._student
            z = (x - centre) / width
            total = (dof + 1) * math.log1p(z * z / dof) + least + self._shift
        elif self._is_closed:
            total = self._weight * (x - self._mean) * (x - self._mean) + self._shift
        else:
            return float(self.penalties(np.array(value)))
        return total + self._power * math.log(value) if self._power else total

    def penalties(self, values: Floats) -> Floats:
        """`penalty` of each of some values."""
        with np.errstate(all="ignore"):
            if self._is_closed:
                total = self._weight * (self._to_key(values) - self._mean) ** 2
            else:
                total = -2 * self._distribution.get().logpdf(self._to_key(values))
            total = total + self._shift + (self._power * np.log(values) if self._power else 0.0)
            return np.where((self.low <= values) & (values <= self.high), total, np.inf)

    def residual(self, value: float) -> float:
        """The root of `penalty`, with the sign that makes it smooth through the mode."""
        if (penalty := self.penalty(value)) == math.inf:
            raise ParameterError(
                f"{self.target} = {value} is outside the support of the prior on {self.key!r}, "
                f"which is from {self.low:.12g} to {self.high:.12g}."
            )
        return math.copysign(math.sqrt(max(penalty, 0.0)), value - self.mode)

    def quantile(self, fractions: Floats, low: float = -math.inf, high: float = math.inf) -> Floats:
        """The values below which these fractions lie, of the prior's part within two limits."""
        low, high = max(low, self.support[0]), min(high, self.support[1])
        first, last = self._to_key(np.array([low, high]))
        if self.is_loguniform:
            found = first * (last / first) ** fractions
        elif self._is_closed and not self._weight:
            found = first + fractions * (last - first)
        else:
            # Each tail is counted from its own end, where no digits are lost.
            (cdf, sf, ppf, isf), mass = self._cumulative_functions(), self.mass(low, high)
            lower, upper = cdf(first) + fractions * mass, sf(last) + (1 - fractions) * mass
            found = np.where(lower < 0.5, ppf(lower), isf(upper))
        return np.minimum(np.maximum(self._from_key(found), low), high)

    def mass(self, low: float, high: float) -> float:
        """The probability between two limits, times a constant."""
        low, high = max(low, self.support[0]), min(high, self.support[1])
        if not low < high:
            return 0.0
        (cdf, sf, *_), limits = self._cumulative_functions(), self._to_key(np.array([low, high]))
        below = cdf(limits)
        return float(np.diff(below)[0] if below[0] < 0.5 else -np.diff(sf(limits))[0])

    def _cumulative_functions(self) -> list[Callable[[Any], Floats]]:
        """The cumulative distribution, its complement, and their inverses."""
        from scipy.special import ndtr, ndtri

        if self._is_closed and self._weight:
            mean, root = self._mean, math.sqrt(self._weight)
            return [
                lambda x: ndtr((x - mean) * root),
                lambda x: ndtr((mean - x) * root),
                lambda p: mean + ndtri(p) / root,
                lambda p: mean - ndtri(p) / root,
            ]
        return [getattr(self._distribution.get(), name) for name in ("cdf", "sf", "ppf", "isf")]

    def _peak(self, quantile: Callable[[Floats], Floats]) -> tuple[float, float]:
        """The mode, and the shift that makes the penalty 0 there, or 1 if it is at a limit.

        At a limit the penalty has a gradient, and its root would have an infinite one.
        """
        from scipy.optimize import minimize_scalar

        tail = np.geomspace(1e-13, 0.01, 50)
        grid = quantile(np.r_[tail, np.linspace(0.02, 0.98, 300), 1 - tail[::-1]])
        penalties = np.nan_to_num(self.penalties(grid), nan=np.inf, posinf=np.inf, neginf=np.inf)
        best = int(penalties.argmin())
        if min(penalties[0], penalties[-1]) < penalties[best] + 1e-9:
            return -math.inf, 1 - float(penalties[best])
        centre = float(grid[best])
        found = minimize_scalar(
            lambda step: self.penalty(centre + step),
            bounds=(grid[best - 1] - centre, grid[best + 1] - centre),
            options={"xatol": 1e-9 * self.width},
        )
        return centre + float(found.x), -float(found.fun)

    def _to_key(self, values: Any) -> Any:
        return np.log10(values) if self.is_of_logarithm else values

    def _from_key(self, values: Any) -> Any:
        if not self.is_of_logarithm:
            return values
        with np.errstate(over="ignore"):
            result = np.float_power(10.0, values)
        return result if np.ndim(result) else float(result)


class Priors:
    """Some priors on an objective's values."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        self.members = list(priors)
        # A whole Gaussian is worth the time of a method call.
        whole = [one for one in priors if one.gaussian and one.low == -one.high == -math.inf]
        self._gaussians = [(one.target, *one.gaussian) for one in whole if one.gaussian]
        self._others = [(one.target, one.penalty) for one in priors if one not in whole]

    def penalty(self, values: Values) -> float:
        """The sum of the penalties."""
        total = 0.0
        for name, mean, weight in self._gaussians:
            excess = values[name] - mean
            total += weight * excess * excess
        for name, penalty in self._others:
            total += penalty(values[name])
        return total

    def penalties(self, values: Values) -> Floats | float:
        """`penalty`, where some of the values are arrays."""
        return sum((one.penalties(np.asarray(values[one.target])) for one in self.members), 0.0)

    def residuals(self, values: Values) -> Floats:
        """One residual for each prior. Raise `ParameterError` outside the support of one."""
        return np.array([one.residual(values[one.target]) for one in self.members])


def collect_priors(model: Model, priors: object, moving: Sequence[str]) -> dict[str, Any]:
    """The user's distributions by key, with those that the moving parameters carry themselves."""
    if priors is None:
        priors = {}
    if not isinstance(priors, Mapping) or not all(isinstance(key, str) for key in priors):
        raise InputError(
            "priors must be a dict such as {'t_E': scipy.stats.loguniform(1, 300)}, "
            f"not {priors!r:.80}."
        )
    collected = dict(priors)
    for name in moving:
        if (own := getattr(model, name).prior) is not None:
            if name in priors or LOG + name in priors:
                raise InputError(
                    f"{name} has a prior in priors= and in model.{name}.prior. Keep one."
                )
            collected[name] = own
    return collected


def as_frozen(distribution: Any) -> Any:
    """SciPy's newer ``Normal`` and ``Uniform`` as ``norm`` and ``uniform``; others as they are."""
    from scipy import stats

    # They came with SciPy 1.15.
    is_normal, is_uniform = (
        isinstance(distribution, getattr(stats, n, ())) for n in ("Normal", "Uniform")
    )
    if is_normal:
        # Copied or pickled, it acts as a standard normal, and only this has its parameters.
        own = {"mu": distribution.mu, "sigma": distribution.sigma}
        own |= getattr(distribution, "_parameters", {})
        return stats.norm(own["mu"], own["sigma"])
    if is_uniform:
        return stats.uniform(distribution.a, distribution.b - distribution.a)
    return distribution


def von_mises_period(key: str, distribution: Any) -> float:
    """The period of SciPy's circular von Mises distribution, or 0 for any other."""
    if getattr(getattr(distribution, "dist", None), "name", "") != "vonmises":
        return 0.0
    return float(np.ptp(_support(key, _one_period(distribution))))


def _one_period(distribution: Any) -> Any:
    """A circular von Mises distribution as its central period, since it has no quantiles."""
    from scipy import stats

    if getattr(getattr(distribution, "dist", None), "name", "") != "vonmises":
        return distribution
    return stats.vonmises_line(*distribution.args, **distribution.kwds)


def _support(key: str, distribution: Any) -> tuple[float, float]:
    from scipy import stats

    # The other newer classes are left out, since one may hold a Normal that pickling would damage.
    family = getattr(distribution, "dist", distribution)
    is_usable = isinstance(family, stats.rv_continuous)
    if is_usable and family is distribution:  # a histogram or a user's own, but not a bare family
        is_usable = not family.numargs and getattr(stats, family.name, None) is not family
    if not is_usable:
        raise InputError(
            f"The prior on {key!r} must be a frozen, continuous distribution from scipy.stats, "
            f"such as norm(20, 2), not {distribution!r:.80}. Of SciPy's newer classes, only Normal "
            "and Uniform are supported."
        )
    arguments = [*getattr(distribution, "args", ()), *getattr(distribution, "kwds", {}).values()]
    if any(hasattr(argument, "unit") for argument in arguments):
        raise InputError(
            f"SciPy drops the units of the prior on {key!r}. Give it bare numbers in the standard "
            "unit, such as days or degrees."
        )
    with np.errstate(invalid="ignore"):
        low, high = distribution.support()
    if np.ndim(low) or not low < high:
        raise InputError(f"The prior on {key!r} must be one distribution, with valid parameters.")
    return float(low), float(high)


def _closed_form(distribution: Any, logarithmic: bool) -> tuple[float, float, float] | None:
    """The mean, weight and power of a Gaussian, uniform or log-uniform distribution."""
    import scipy.stats

    family = type(getattr(distribution, "dist", None))
    if family is type(scipy.stats.uniform):
        return 0.0, 0.0, 0.0
    shapes = {"norm": (), "halfnorm": (), "truncnorm": ("a", "b"), "loguniform": ("a", "b")}
    for name, own in shapes.items():
        if family is type(getattr(scipy.stats, name)):
            given = dict(zip((*own, "loc", "scale"), distribution.args, strict=False))
            given = {"loc": 0.0, "scale": 1.0} | given | distribution.kwds
            if name != "loguniform":
                return float(given["loc"]), float(given["scale"]) ** -2, 0.0
            return None if given["loc"] or logarithmic else (0.0, 0.0, 2.0)
    return None


def _student_form(distribution: Any) -> tuple[float, float, float, float] | None:
    """The degrees of freedom, centre, width and least -2 ln(density) of Student's t."""
    import scipy.stats

    if type(getattr(distribution, "dist", None)) is not type(scipy.stats.t):
        return None
    given = dict(zip(("df", "loc", "scale"), distribution.args, strict=False))
    given = {"loc": 0.0, "scale": 1.0} | given | distribution.kwds
    dof, centre, width = (float(given[name]) for name in ("df", "loc", "scale"))
    least = -2 * float(distribution.logpdf(centre))
    return (dof, centre, width, least) if dof < math.inf else None
