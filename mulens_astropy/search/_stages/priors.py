"""The priors of the search: those that the families declare, and that on the source's flux."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from mulens_astropy.data import MulensData, flux_columns
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._stages.forms import Form, StudentPrior, Values
from mulens_astropy.search._stages.space import Space

_LN_10 = math.log(10)
# The source's flux is broad in dex, and falls off within 0.15 dex above that of the whole star.
_FLUX_WIDTH, _FLUX_SKEW, _FLUX_MARGIN = 1.5, -10.0, 0.1
# In errors: the least flux that shows a star, and the most light that its baseline may lack.
_LEAST_STAR = 3.0


class Terms(NamedTuple):
    """-2 ln(density) at some value, and half of its first two derivatives."""

    cost: float
    slope: float = 0.0
    curvature: float = 0.0


@functools.lru_cache
def _frozen(distribution: Any, *numbers: float) -> Any:
    """SciPy is slow to freeze a distribution, and the solutions have most of theirs in common."""
    return distribution(*numbers)


def student_terms(prior: StudentPrior, value: float) -> Terms:
    """Those of Student's t, with the curvature of the parabola that bounds it."""
    z, dof = (value - prior.centre) / prior.width, prior.dof
    constant = math.lgamma(dof / 2) - math.lgamma((dof + 1) / 2) + math.log(math.pi * dof) / 2
    cost = (dof + 1) * math.log1p(z * z / dof) + 2 * (constant + math.log(prior.width))
    curvature = (dof + 1) / (dof + z * z) / prior.width**2
    return Terms(cost, curvature * (value - prior.centre), curvature)


class FluxPrior(NamedTuple):
    """A skew-normal prior on the base-10 logarithm of one dataset's source flux."""

    dataset: int
    edge: float
    skew: float

    @classmethod
    def of(cls, dataset: int, data: MulensData) -> FluxPrior:
        """The prior for a dataset. The blend of difference fluxes means nothing."""
        flux, error = (one[~np.asarray(data["bad"], bool)] for one in flux_columns(data))
        star, noise = float(np.median(flux)), float(np.median(error))
        is_faint = np.quantile(flux, 0.1) < noise or star < _LEAST_STAR * noise
        if is_faint or "difference" in str(data.meta.get("assumed")):
            return cls(dataset, math.log10(noise) + 1, 0.0)
        return cls(dataset, math.log10(star + _LEAST_STAR * noise) + _FLUX_MARGIN, _FLUX_SKEW)

    @property
    def has_edge(self) -> bool:
        """Whether the flux of the whole star limits that of the source."""
        return self.skew < 0

    def terms(self, log_flux: float) -> Terms:
        """Those of the density in the natural logarithm, over that of a standard normal's peak.

        The evidence of the noise fit has that peak in place of this prior.
        """
        z, skew = (log_flux - self.edge) / _FLUX_WIDTH, self.skew
        tail = float(special.log_ndtr(skew * z))
        ratio = math.exp(-0.5 * (skew * z) ** 2 - tail) / math.sqrt(2 * math.pi)
        cost = z * z - 2 * tail + 2 * math.log(_FLUX_WIDTH * _LN_10 / 2)
        curvature = 1 + skew**2 * ratio * (ratio + skew * z)
        return Terms(cost, (z - skew * ratio) / _FLUX_WIDTH, curvature / _FLUX_WIDTH**2)

    def frozen(self) -> Any:
        """The same distribution from SciPy."""
        return _frozen(stats.skewnorm, self.skew, self.edge, _FLUX_WIDTH)


def _fitted_name(form: Form, name: str) -> str:
    """A parameter's name in an objective."""
    return f"log_{name}" if form.parameter(name).is_logarithmic else name


def as_vector(form: Form, values: Values) -> Values:
    """An objective's vector for some values, by name."""
    pairs = ((_fitted_name(form, name), name) for name in form.names(values))
    return {key: values[name] if key == name else math.log10(values[name]) for key, name in pairs}


def from_vector(form: Form, like: Values, x: Floats) -> Values:
    """The inverse of `as_vector`, for the parameters of some other values."""
    pairs = zip(form.names(like), x.tolist(), strict=True)
    return {name: 10**one if form.parameter(name).is_logarithmic else one for name, one in pairs}


def vector_rates(form: Form, values: Values) -> Floats:
    """The derivative of each element of `as_vector` by its parameter."""
    pairs = ((form.parameter(name), values[name]) for name in form.names(values))
    return np.array([1 / (value * _LN_10) if one.is_logarithmic else 1.0 for one, value in pairs])


def _keys(form: Form, name: str) -> set[str]:
    """The keys with which a user replaces a parameter's prior."""
    other = getattr(form.parameter(name).prior, "key", "") or name
    return {name, f"log_{name}", other, other.removeprefix("log_")}


@dataclass(frozen=True)
class Priors:
    """The default priors that the user's ``own`` leave in force, for ``span`` days of data."""

    space: Space
    own: Mapping[str, Any]
    span: float
    flux: FluxPrior | None

    def of(self, form: Form, name: str) -> StudentPrior | float | None:
        """A parameter's prior, as Student's t or the width of a uniform one; None if replaced."""
        parameter = form.parameter(name)
        prior = parameter.prior
        if _keys(form, name) & self.own.keys():
            return None
        if isinstance(prior, StudentPrior):
            centre = prior.centre + self.space.peak * parameter.is_epoch
            return prior._replace(centre=centre, key=prior.key or _fitted_name(form, name))
        low, high = self.limits(form, name)
        return min(high - low, prior or (self.span if parameter.is_epoch else math.inf))

    def replacements(self, form: Form, log_normalisations: Mapping[str, float]) -> float:
        """The sum of those that belong to the user's priors in place of a form's own.

        Any other prior of the user's is a further measurement, which favours no form by itself.
        """
        keys = {key for name in form.parameters for key in _keys(form, name)}
        return sum(value for key, value in log_normalisations.items() if key in keys)

    def limits(self, form: Form, name: str) -> tuple[float, float]:
        """A parameter's bounds, as it is fitted."""
        low, high = self.space.limits(form, name)
        if form.parameter(name).is_logarithmic:
            return math.log10(low), math.log10(high)
        return low, high

    def quadratic(self, form: Form, values: Values) -> tuple[float, Floats, Floats]:
        """-2 ln(density) of `as_vector`, and the two sides of its normal equations."""
        names, x = form.names(values), as_vector(form, values)
        cost, curvature, descent = 0.0, np.zeros((len(names),) * 2), np.zeros(len(names))
        for index, name in enumerate(names):
            prior = self.of(form, name)
            if isinstance(prior, StudentPrior):
                # A prior on another value is on a crossing time: the parameter times t_E.
                own = [index] if prior.key in x else [index, names.index("t_E")]
                terms = student_terms(prior, sum(x[_fitted_name(form, names[k])] for k in own))
                cost += terms.cost
                descent[own] -= terms.slope
                curvature[np.ix_(own, own)] += terms.curvature
            elif prior is not None:
                cost += 2 * math.log(prior)
        return cost, curvature, descent

    def frozen(self, form: Form, values: Values) -> dict[str, Any]:
        """The same priors for an objective. A uniform one without bounds is about the values."""
        found = {}
        for name in form.names(values):
            if isinstance(prior := self.of(form, name), StudentPrior):
                found[prior.key] = _frozen(stats.t, prior.dof, prior.centre, prior.width)
            elif prior is not None:
                low, high = self.limits(form, name)
                start = (
                    low
                    if high - low == prior
                    else min(max(values[name] - prior / 2, low), high - prior)
                )
                found[_fitted_name(form, name)] = _frozen(stats.uniform, start, prior)
        return found

    def describe(self, forms: list[Form]) -> str:
        """The priors of some forms, in words."""
        parts = {}
        for form in forms:
            for name in form.parameters:
                if isinstance(prior := self.of(form, name), StudentPrior):
                    centre = prior.centre + self.space.t_ref * form.parameter(name).is_epoch
                    parts[prior.key] = f"t({prior.dof:g}, {centre:.10g}, {prior.width:g})"
                elif prior is not None:
                    parts[_fitted_name(form, name)] = f"uniform over {prior:.4g}"
        if self.flux is not None:
            parts["log_source_flux"] = (
                f"skewnorm({self.flux.skew:g}, {self.flux.edge:.2f}, {_FLUX_WIDTH})"
            )
        parts |= dict.fromkeys(self.own, "the user's")
        counts = {part.name: part.frequency for form in forms for part in form.parts}
        return (
            "In the terms of scipy.stats: "
            + "; ".join(f"{key} {text}" for key, text in parts.items())
            + ". Prior weights: "
            + ", ".join(f"{name} {count:g}" for name, count in counts.items())
            + "."
        )
