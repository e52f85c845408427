"""Prepare: find the event, fit a point lens and the noise, and list the anomalies."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mulens_astropy.event import RawFit
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._stages.anomalies import Anomaly, anomalies_in, is_in_run
from mulens_astropy.search._stages.binning import BinnedCurve, bin_curve
from mulens_astropy.search._stages.fitting import Fit, minimise, ranked
from mulens_astropy.search._stages.forms import Form
from mulens_astropy.search._stages.inputs import Request
from mulens_astropy.search._stages.peak import Peak, find_peaks
from mulens_astropy.search._stages.photometry import MergedPhotometry, Residuals
from mulens_astropy.search._stages.space import FINE_RTOL, Space, TrialEvaluator


class Tuning(NamedTuple):
    """The numbers of this stage."""

    peaks: int = 3
    weakest_peak: float = 0.2  # of the best one's chi2
    impacts: tuple[float, ...] = (0.3, 0.01, 0.06, 1.0)  # the first u_0 of the point lenses
    event_chi2: float = 40.0  # below which there is nothing to race on
    event_excess: float = 0.2  # of the source's flux, or of a lower peak, where the event ends
    weakest_anomaly: float = 12.0  # in chi2
    softness: float = 2.0  # with which a point lens is hardly pulled by an anomaly
    noise_steps: tuple[int, int] = (1, 3)  # of a fit of the noise that goes on, or begins afresh
    # A faint source fixes little more than u_0 t_E, and the race has no priors. So t_E stays
    # below a year in it, unless the point lens gains this chi2 beyond that.
    longest_t_E: float = 365.0
    long_event_chi2: float = 30.0


TUNING = Tuning()


@dataclass(frozen=True)
class LightCurve:
    """The data as the race understands them.

    Attributes
    ----------
    raw, photometry
        The latest fit of the noise, and the measurements with the weights that follow from it.
    single, smooth
        The point lens that fits all but the ``anomalies``, and its magnification at each point.
    """

    raw: RawFit
    photometry: MergedPhotometry
    evaluator: TrialEvaluator
    single: Fit
    smooth: Floats
    anomalies: Sequence[Anomaly] = ()
    has_event: bool = True

    @property
    def space(self) -> Space:
        """The settings and bounds of the models."""
        return self.evaluator.space

    def in_space(self, space: Space) -> LightCurve:
        """The same light curve with other settings."""
        return replace(self, evaluator=TrialEvaluator(space, self.photometry.visits(), FINE_RTOL))

    def residuals(self, fit: Fit) -> Residuals:
        """The full data less a model."""
        return Residuals.about(self.photometry, self.evaluator.magnification(fit.form, fit.values))

    def curves(self, residuals: Residuals) -> Floats:
        """The model of some residuals, as the noise fit takes it."""
        return np.minimum(residuals.magnification, 1e9)[np.newaxis, self.photometry.order]

    def cleaned(self, fit: Fit, is_afresh: bool = False) -> tuple[LightCurve, Residuals]:
        """The light curve with its noise fitted about a model, and that model's residuals."""
        residuals = self.residuals(fit)
        curves, steps = self.curves(residuals), TUNING.noise_steps[is_afresh]
        raw = (self.raw.restarted(curves) if is_afresh else self.raw).refitted(curves, steps)
        excess = residuals.magnification - 1
        in_event = excess > TUNING.event_excess * min(excess.max(), 1)
        data = self.photometry.in_noise(raw, in_event)
        weight = data.weight * data.merged(raw.noise.robust_weights())
        residuals = Residuals.about(data.with_weights(weight), residuals.magnification)
        # A run of outliers may be an anomaly that the model lacks, and the race must see it whole.
        # At the baseline it is more often bad frames, and counts only for what outliers cost.
        is_whole = in_event & is_in_run(replace(residuals, photometry=data))
        data = data.with_weights(np.where(is_whole, data.weight, weight))
        return replace(self, raw=raw, photometry=data), replace(residuals, photometry=data)

    def binned(
        self,
        fit: Fit,
        residuals: Residuals | None = None,
        anomalies: Sequence[Anomaly] = (),
        **options: Any,
    ) -> BinnedCurve:
        """The data binned about a model, finely at any further anomalies; see `bin_curve`."""
        t_0, u_0, t_E = (self.single.values[name] for name in ("t_0", "u_0", "t_E"))
        features = [(t_0, max(min(max(abs(u_0), 1e-3), 1.0) * t_E, 0.02))]
        features += [
            (one.time, max(one.duration / 2, 0.1)) for one in (*self.anomalies[:3], *anomalies)
        ]
        residuals = residuals or self.residuals(fit)
        source = np.where(residuals.source_flux > 0, residuals.source_flux, np.inf)
        departure = (self.smooth_residuals.flux - residuals.flux) / source
        return bin_curve(residuals, fit, self.space, features, departure=departure, **options)

    @functools.cached_property
    def smooth_residuals(self) -> Residuals:
        """The full data less the point lens."""
        return Residuals.about(self.photometry, self.smooth)

    def anomalies_about(self, residuals: Residuals, count: int) -> list[Anomaly]:
        """The strongest runs in some residuals, among them any point or two that stand out."""
        runs = anomalies_in(residuals, count=count, threshold=TUNING.weakest_anomaly)
        spikes = anomalies_in(
            residuals, count=1, min_points=1, threshold=2 * TUNING.weakest_anomaly
        )
        runs += [spike for spike in spikes if spike.n_points < 3]
        return sorted(runs, key=lambda run: -run.delta_chi2)


def prepare(request: Request, point_lens: Form) -> LightCurve:
    """Find the peak among the seasons, and fit a point lens and the noise in turn."""
    raw = RawFit.of(request.datasets)
    photometry = MergedPhotometry.of(raw, request.coords)
    peaks = find_peaks(photometry)
    t_ref = float(round(peaks[0].time))
    photometry = replace(photometry, days=photometry.days - t_ref)
    shortest = point_lens.parameters["t_E"].bounds[0]
    space = replace(request.space(t_ref), narrowed={"t_E": (shortest, TUNING.longest_t_E)})
    evaluator = TrialEvaluator(space, photometry.visits(), FINE_RTOL)
    strong = [one for one in peaks if one.delta_chi2 >= TUNING.weakest_peak * peaks[0].delta_chi2]
    single = ranked(
        _fit_peak(photometry, evaluator, point_lens, peak._replace(time=peak.time - t_ref))
        for peak in strong[: TUNING.peaks]
    )[0]
    found = LightCurve(
        raw, photometry, evaluator, single, evaluator.magnification(single.form, single.values)
    )
    for _ in range(2):
        found, residuals = found.cleaned(found.single, is_afresh=True)
        found = replace(found, anomalies=found.anomalies_about(residuals, 4))
        found = _refit_point_lens(found)
    # A lens's orbit is best described from the time at which its caustics are seen.
    peak = found.single.values["t_0"]
    anomaly = found.anomalies[0].time if found.anomalies else peak
    found = found.in_space(replace(found.space, peak=round(peak, 2), anomaly=round(anomaly, 2)))
    constant = Residuals.about(found.photometry, np.ones(found.smooth.size))
    gain = np.sum(constant.sigmas**2 - found.smooth_residuals.sigmas**2)
    return replace(found, has_event=max(gain, peaks[0].delta_chi2) > TUNING.event_chi2)


def _fit_peak(data: MergedPhotometry, evaluator: TrialEvaluator, form: Form, peak: Peak) -> Fit:
    """The best of point lenses of low and high magnification, with a cost on the full data."""

    def residuals(fit: Fit) -> Residuals:
        return Residuals.about(data, evaluator.magnification(form, fit.values))

    starts = [
        Fit(form, {"t_0": peak.time, "u_0": u_0, "t_E": peak.width / min(u_0, 0.7)})
        for u_0 in TUNING.impacts
    ]
    curve = bin_curve(
        residuals(starts[0]), starts[0], evaluator.space, [(peak.time, peak.width / 2)]
    )
    best = ranked(minimise(curve.softened(TUNING.softness), start, 30) for start in starts)[0]
    return best.costing(
        float(np.hypot(TUNING.softness, residuals(best).sigmas[data.place == 0]).sum())
    )


def _refit_point_lens(found: LightCurve) -> LightCurve:
    curve = found.binned(found.single, found.smooth_residuals).softened(TUNING.softness)
    fit = minimise(curve, found.single.nearby(0.3), 30)
    if math.isclose(fit.values["t_E"], TUNING.longest_t_E):
        unbounded = curve.changed(narrowed={})
        if (longer := minimise(unbounded, fit, 30)).cost < fit.cost - TUNING.long_event_chi2:
            found, fit = found.in_space(unbounded.space), longer
    return replace(found, single=fit, smooth=found.evaluator.magnification(fit.form, fit.values))
