"""The noise of photometry as it was read, and the cleaned datasets that follow from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mulens_astropy._numbers import unit_of
from mulens_astropy.data import MulensData, flux_columns, record_rescaling
from mulens_astropy.event._conditions import TREND_ROWS, read_conditions
from mulens_astropy.event._noise_fit import (
    LEAST_SCALE,
    NoiseStep,
    Regression,
    converge,
    first_noise,
    make_design,
    regress,
    rough_scales,
)
from mulens_astropy.event._shared_noise import with_shared_noise
from mulens_astropy.event._survey_noise import (
    LONG,
    SEASON,
    TERMS,
    WHITE,
    Noise,
    Sampling,
    Series,
    SurveyNoise,
    lone_outliers,
)
from mulens_astropy.kernels.jit import Booleans, Floats, Integers

_ROWS = {name: row for row, name in enumerate(TERMS)}
# What a trend must gain in -2 ln(evidence), and the change in an error that is worth a note.
_LEAST_GAIN, _NOTABLE = 2.0, 1.2
_SWOLLEN = 4.0  # a term's amplitude over the median of its prior


@dataclass(frozen=True, eq=False)
class RawFit:
    """A fit of the noise that also has trends with the conditions, and scatter from poor seeing.

    Arrays run over the good ``rows`` of each dataset in turn, in order of time. Methods take the
    ``curves`` of a model at those rows, such as one magnification for each source.

    Attributes
    ----------
    regressors, names : ndarray and list
        The curves of the trends, as large as their priors are wide; each dataset's conditions.
    trend : ndarray
        The fitted sum of those curves.
    has_scatter : bool
        False for data that were simulated without noise, whose errors stay as they are.
    """

    datasets: Sequence[MulensData]
    rows: list[Integers]
    days: Floats
    measured: Floats
    regressors: Floats
    names: list[list[str]]
    trend: Floats
    noise: Noise
    has_scatter: bool = True

    @classmethod
    def of(cls, datasets: Sequence[MulensData]) -> RawFit:
        """The first guess, which needs no model."""
        rows, series, conditions = [], [], []
        for data in datasets:
            days, good = data.jd.value, np.flatnonzero(~np.asarray(data["bad"], bool))
            rows.append(own := good[np.argsort(days[good], kind="stable")])
            conditions.append(read_conditions(data, own, days[own]))
            flux, error = flux_columns(data)
            series.append(Series(days[own], flux[own], error[own], conditions[-1].seeing))
        noise = first_noise(Sampling.of(series), rough_scales(series))
        regressors = np.hstack([one.curves for one in conditions])
        regressors *= np.sqrt(noise.sampling.profiles[_ROWS["long_term"]])
        regressors *= noise.sampling.spread(noise.amplitudes[0])
        days, flux = (np.concatenate([one[column] for one in series]) for column in (0, 1))
        names = [one.names for one in conditions]
        used = regressors if regressors.any() else regressors[:0]
        return cls(datasets, rows, days, flux, used, names, np.zeros(days.size), noise)

    @property
    def flux(self) -> Floats:
        """The measured flux less the trends."""
        return self.measured - self.trend

    def variances(self) -> Floats:
        """The white, the short-term and the longer-term variance of each point, without floors.

        A floor would take up any anomaly that the model lacks.
        """
        terms, parts, _ = self.noise.variances
        white = terms[[_ROWS[name] for name in ("scale", "jitter", "seeing", "poor_seeing")]].sum(
            axis=0
        )
        short = white * self.noise.sampling.spread(self._relative("short_term", white) ** 2)
        return np.array([white, short, parts[LONG] + parts[SEASON]])

    def refitted(self, curves: Floats, steps: int = 30, tolerance: float = 0.2) -> RawFit:
        """The fit about a model."""
        return self._converged(curves, steps, tolerance)[0]

    def restarted(self, curves: Floats) -> RawFit:
        """The fit begun afresh in each dataset whose noise has taken up some model's misfit."""
        noise, sampling = self.noise, self.noise.sampling
        design = make_design(sampling, curves, self.flux)
        coefficients = sampling.spread(regress(noise, design).coefficients.T)
        rest = design.rows[-1] - (coefficients * design.rows[:-1]).sum(axis=0)
        error = np.sqrt(sampling.profiles[0])
        series = [Series(self.days[span], rest[span], error[span]) for span in sampling.spans]
        fresh, rows = first_noise(sampling, rough_scales(series)), slice(1, _ROWS["seeing"])
        is_swollen = (noise.amplitudes[rows] > _SWOLLEN * fresh.amplitudes[rows]).any(axis=0)
        amplitudes = np.where(is_swollen, fresh.amplitudes, noise.amplitudes)
        return replace(self, noise=replace(noise, amplitudes=amplitudes))

    def cost(self, curves: Floats) -> float:
        """-2 ln(likelihood) of another model in this noise, with its outliers judged afresh."""
        design, noise = make_design(self.noise.sampling, curves, self.flux), self.noise
        noise = noise.reweighted(regress(noise, design).whitened.residuals)
        residuals = regress(noise, design).whitened.residuals
        return float(residuals @ residuals + noise.normalisations().sum())

    def finished(self, curves: Floats) -> RawFit:
        """The fit about a model with the trends that the data need, or with white noise alone."""
        sampling, n_free = self.noise.sampling, 1 + len(curves)
        full, evidence = self.restarted(curves)._converged(
            curves, 4 if self.regressors.size else 30
        )
        if self.regressors.size:
            fit = regress(full.noise, make_design(sampling, curves, self.measured, self.regressors))
            regressors, names = self.regressors.copy(), [list(own) for own in self.names]
            for index, rows in enumerate(n_free + own for own in TREND_ROWS):
                # The Savage-Dickey ratio of the evidence with a trend and without it.
                means, spreads = fit.coefficients[:, rows], fit.covariances[:, rows][:, :, rows]
                gains = np.einsum("di,dij,dj->d", means, np.linalg.inv(spreads), means)
                for dataset in np.flatnonzero(gains + np.linalg.slogdet(spreads)[1] < _LEAST_GAIN):
                    regressors[rows - n_free, sampling.spans[dataset]] = 0.0
                    names[dataset][index] = ""
            full, evidence = replace(full, regressors=regressors, names=names)._converged(curves)
        scales, none = full.noise.amplitudes[0], self.regressors[:0]
        white = replace(self, regressors=none, noise=first_noise(sampling, scales, is_white=True))
        white, other = white._converged(curves, 6)
        if (scales < 2 * LEAST_SCALE).all():
            given = first_noise(sampling, np.ones(scales.size), is_white=True)
            return replace(white, noise=given, has_scatter=False)
        return white if other < evidence else full

    def scales_and_floors(self) -> tuple[Floats, Floats]:
        """The k and e_min of Yee et al. (2012) that give each dataset's typical white noise."""
        sampling, amplitudes = self.noise.sampling, self.noise.amplitudes
        ratios = self.variances()[0] / sampling.profiles[0]
        scales = np.sqrt([np.median(ratios[span]) for span in sampling.spans])
        return scales, amplitudes[0] * amplitudes[1] / scales

    def cleaned(self) -> tuple[list[MulensData], list[list[str]]]:
        """Copies of the datasets with the trends off and the white noise as their errors.

        Also the names of the conditions for which each was corrected.
        """
        sampling, white = self.noise.sampling, self.noise.variances.parts[WHITE]
        ratios, datasets, notes = self.variances()[0] / sampling.profiles[0], [], []
        pairs = np.transpose(self.scales_and_floors()).tolist()
        for index, (given, rows) in enumerate(zip(self.datasets, self.rows, strict=True)):
            span, unit = sampling.spans[index], unit_of(given["flux"]) or 1.0
            scale, floor = pairs[index]
            data = given.with_scaled_errors(scale, floor=floor)
            record_rescaling(data, scale, floor, "")
            errors, shift, factor = (
                flux_columns(data)[1].copy(),
                np.zeros(len(data)),
                np.ones(len(data)),
            )
            shift[rows], factor[rows] = -self.trend[span], np.sqrt(white[span]) / errors[rows]
            data["flux"], data["flux_err"] = data["flux"] + shift * unit, errors * factor * unit
            names = [name for name in self.names[index] if name and shift.any()]
            if not names and ratios[span].max() > (_NOTABLE * scale) ** 2:
                names = ["excess scatter"]
            if names:
                data["flux_correction"], data["error_correction"] = shift * unit, factor
            datasets.append(data)
            notes.append(names)
        return datasets, notes

    def remaining(self, curves: Floats, plain: Floats) -> tuple[NoiseStep, Regression]:
        """The noise that the `cleaned` datasets have about a model, and the linear fit in it.

        ``plain`` are the curves of the simplest model that fits nearly as well.
        """
        noise = self._in_cleaned()
        design = make_design(noise.sampling, curves, self.flux)
        step, fit = converge(noise, design, 0 if noise.is_white else 8)
        other = regress(step.noise, make_design(noise.sampling, plain, self.flux))
        residuals = fit.whitened.residuals, other.whitened.residuals
        shared = with_shared_noise(step.noise, self.days, *residuals, fit.coefficients[:, 1])
        return (step, fit) if shared is step.noise else converge(shared, design, 8)

    def _in_cleaned(self) -> Noise:
        """The same noise as it is in the `cleaned` datasets, with a scale of 1."""
        noise, error = self.noise, np.sqrt(self.noise.variances.parts[WHITE])
        columns = self.days, self.flux, error
        series = [Series(*(one[span] for one in columns)) for span in noise.sampling.spans]
        sampling = Sampling.of(series)
        other = first_noise(sampling, np.ones(len(series)), noise.is_white)
        if noise.is_white:
            return other
        for name in ("short_term", "short_term_floor", "long_term", "season_step"):
            found = self._relative(name, sampling.profiles[_ROWS[name]])
            other.amplitudes[_ROWS[name], found > 0] = found[found > 0]
        return replace(noise, sampling=sampling, amplitudes=other.amplitudes)

    def finished_datasets(
        self, cleaned: Sequence[MulensData], scales: Floats, is_outlier: Booleans
    ) -> list[MulensData]:
        """Copies of the cleaned datasets with their errors scaled again, and outliers flagged."""
        copies = [
            one.with_scaled_errors(k) for one, k in zip(cleaned, scales.tolist(), strict=True)
        ]
        for data, rows, span, scale in zip(
            copies, self.rows, self.noise.sampling.spans, scales.tolist(), strict=True
        ):
            record_rescaling(data, scale, 0.0, "")
            data["bad"][rows[is_outlier[span]]] = True
        return copies

    def _relative(self, name: str, profile: Floats) -> Floats:
        """The amplitude that a term has in each dataset, over another profile of variance.

        It is a ratio of sums, as a floor's profile can be 0 at the baseline of a difference flux.
        """
        (terms, parts, _), sums = self.noise.variances, self.noise.sampling.sums
        own, other = (sums(one / parts[WHITE]) for one in (terms[_ROWS[name]], profile))
        return np.sqrt(own / (other + 1e-300))

    def _converged(
        self, curves: Floats, steps: int = 30, tolerance: float = 0.2
    ) -> tuple[RawFit, float]:
        design = make_design(self.noise.sampling, curves, self.measured, self.regressors)
        step, fit = converge(self.noise, design, steps, tolerance)
        coefficients = step.noise.sampling.spread(fit.coefficients.T[design.n_free :])
        trend = np.einsum("ji,ji->i", coefficients, self.regressors)
        return replace(self, noise=step.noise, trend=trend), step.evidence


def fit_noise(
    datasets: Sequence[MulensData], curves: Floats
) -> tuple[list[MulensData], dict[int, SurveyNoise]]:
    """Cleaned copies of some datasets, and the noise that is left in them, about a model."""
    raw = RawFit.of(datasets).refitted(curves, 6).finished(curves)
    noise = raw.remaining(curves, curves)[0].noise
    scales = noise.amplitudes[0]
    cleaned = raw.finished_datasets(raw.cleaned()[0], scales, lone_outliers([noise]))
    return cleaned, noise.models(scales)
