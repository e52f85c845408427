"""The one posterior: the cleaned data, their noise, and the priors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mulens_astropy.data import MulensData
from mulens_astropy.event import (
    Design,
    Event,
    Noise,
    NoiseStep,
    Objective,
    Quadratic,
    RawFit,
    Tangent,
    make_design,
    regress,
)
from mulens_astropy.exceptions import ParameterError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._solution import Recipe
from mulens_astropy.search._stages.fitting import Fit, ranked
from mulens_astropy.search._stages.forms import Form, Values
from mulens_astropy.search._stages.inputs import Request
from mulens_astropy.search._stages.priors import FluxPrior, Priors, as_vector, vector_rates
from mulens_astropy.search._stages.refining import Finalists
from mulens_astropy.search._stages.space import FINE_RTOL, Space

# A dataset that sees less than this part of the change in magnification misses the event.
_FLAT, _ROUNDING = 1e-8, 1e-11
# A parameter that gains less than this in chi2 may be fitting a drift that the datasets share.
_CLEAR_GAIN = 25.0


@dataclass(frozen=True)
class Posterior:
    """The statement of the problem, for datasets that were cleaned about the closest finalist.

    Attributes
    ----------
    raw, datasets, corrections
        The fit that cleaned them, the result, and the conditions for which each was corrected.
    reference : NoiseStep
        The noise that is left about that finalist, from which the fit of every other starts.
    flat : list of int
        The positions of the datasets that miss the event.
    """

    request: Request
    raw: RawFit
    datasets: Sequence[MulensData]
    corrections: list[list[str]]
    reference: NoiseStep
    priors: Priors
    flat: Sequence[int]

    @classmethod
    def of(cls, request: Request, finalists: Finalists) -> Posterior:
        """Clean the data, and set the priors."""
        light_curve = finalists.light_curve
        curves, plain = (
            light_curve.curves(light_curve.residuals(ranked(finalists.fits, penalty)[0]))
            for penalty in (0.0, _CLEAR_GAIN)
        )
        raw = light_curve.raw.finished(curves)
        (datasets, corrections), (reference, fit) = raw.cleaned(), raw.remaining(curves, plain)
        sampling, smooth = raw.noise.sampling, light_curve.smooth[light_curve.photometry.order]
        ranges = np.array([np.ptp(smooth[span]) for span in sampling.spans])
        is_flat = ranges < max(_FLAT * ranges.max(), _ROUNDING)
        # The dataset that measures the source best carries the prior on its flux.
        signals = ~is_flat * fit.coefficients[:, 1] / np.sqrt(fit.covariances[:, 1, 1])
        index, flux = int(signals.argmax()), None
        if signals[index] > 0 and not request.has_flux_prior(index):
            flux = FluxPrior.of(index, datasets[index])
        space = replace(light_curve.space, days=light_curve.photometry.days)
        priors = Priors(space, request.priors, max(float(np.ptp(raw.days)), 1.0), flux)
        flat = np.flatnonzero(is_flat).tolist()
        return cls(request, raw, datasets, corrections, reference, priors, flat)

    @property
    def space(self) -> Space:
        """The settings and bounds of the models."""
        return self.priors.space

    def design(self, light: Floats | None) -> Design:
        """What the noise is fitted about: the sources' flux at each point, or a constant."""
        curves = np.empty((0, self.raw.days.size)) if light is None else light[np.newaxis]
        return make_design(self.reference.noise.sampling, curves, self.raw.flux)

    def residuals(self, light: Floats, noise: Noise) -> Floats:
        """Those of the sources' flux at each point, whitened for some noise."""
        return regress(noise, self.design(light)).whitened.residuals

    def with_bands(self, fit: Fit) -> Fit:
        """A fit in which each band but the largest dataset's has its own flux ratio."""
        main = max(self.datasets, key=len).band
        used = [data for k, data in enumerate(self.datasets) if k not in self.flat]
        bands = sorted({data.band for data in used if data.band and data.band != main})
        shared = [name for name, one in fit.form.parameters.items() if one.is_by_band]
        return fit.changed(**{f"{n}[{band}]": fit.values[n] for n in shared for band in bands})

    def event(
        self, fit: Fit, datasets: Sequence[MulensData], noise: Any = None, **settings: Any
    ) -> Event:
        """The event of a fit, with any further settings of its model."""
        form, options = fit.form, dict[str, Any]()
        for effect in form.effects:
            laws = [name for name in effect.settings(form.family, self.space) if "limb" in name]
            options |= dict.fromkeys(laws, self.request.limb_darkening)
        for name in fit.values.keys() - form.parameters.keys():
            kind, _, band = name[:-1].partition("[")
            options.setdefault(kind, {})[band] = fit.values[name]
        model, held = self.space.model(form, fit.values, **settings), dict.fromkeys(self.flat, 0.0)
        return Event(model, datasets, source_flux=held, noise=noise, **options)

    def recipe(self, fit: Fit, event: Event) -> Recipe:
        """What makes this posterior an objective of a fit's event."""
        own = self.request.priors_of(event.model)
        priors = self.priors.frozen(fit.form, fit.values) | own
        if (flux := self.priors.flux) is not None:
            priors[f"log_source_flux[{flux.dataset}]"] = flux.frozen()
        limits = {name: self.space.limits(fit.form, name) for name in fit.form.parameters}
        bounds = {name: pair for name, pair in limits.items() if np.isfinite(pair).any()}
        return Recipe(event, list(as_vector(fit.form, fit.values)), priors, bounds, list(own))

    def objective(self, fit: Fit) -> Objective | None:
        """That of a fit's form in white noise, with the user's priors; None if they rule it out."""
        event = self.event(fit, self.datasets, rtol=FINE_RTOL)
        own = self.request.priors_of(event.model)
        try:
            return event.objective(list(as_vector(fit.form, fit.values)), own)
        except ParameterError:
            if own:
                return None
            raise


class FixedNoise:
    """The posterior of one form while its ``noise`` is held, for `minimise`.

    It keeps the curves that it has computed, since they serve in any noise.
    """

    def __init__(self, posterior: Posterior, objective: Objective) -> None:
        self.space, self.noise = posterior.space, posterior.reference.noise
        self._priors, self._objective = posterior.priors, objective
        self._tangents: dict[tuple[float, ...], Tangent] = {}

    def tangent(self, form: Form, values: Values) -> Tangent:
        """The curves of some values."""
        x = np.array([*as_vector(form, values).values()])
        if (key := tuple(x.round(11).tolist())) not in self._tangents:
            self._tangents[key] = Tangent(self._objective, x)
        return self._tangents[key]

    def at(self, form: Form, values: Values) -> Quadratic:
        """The likelihood and the user's priors near some values."""
        return self.tangent(form, values).in_noise(self.noise)

    def linearise(self, form: Form, values: Values) -> tuple[float, Floats, Floats]:
        """The cost, and the two sides of the normal equations in the order of `Form.names`."""
        cost, curvature, descent = self._priors.quadratic(form, values)
        try:
            found = self.at(form, values)
        except ParameterError:
            return math.inf, curvature, descent
        if (prior := self._priors.flux) is not None:
            # For a given lens the flux is well measured, so Laplace's method integrates it out.
            if not (flux := found.source_flux[prior.dataset]) > 0:
                return math.inf, curvature, descent
            terms = prior.terms(math.log10(flux))
            slopes = found.flux_rates[prior.dataset] / (flux * math.log(10))
            cost, descent = cost + terms.cost, descent - terms.slope * slopes
            curvature += terms.curvature * np.outer(slopes, slopes)
        rates = vector_rates(form, values)
        curvature = (curvature + found.curvature) * np.outer(rates, rates)
        return cost + found.chi2 + found.penalty, curvature, (descent + found.descent) * rates
