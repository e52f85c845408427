"""Checks that decide no probability: whether the best model is adequate, and the flags."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mulens_astropy.event import FLOORS, SEASON
from mulens_astropy.search._stages.anomalies import Anomaly, strongest_runs
from mulens_astropy.search._stages.forms import closest_approach
from mulens_astropy.search._stages.photometry import MergedPhotometry
from mulens_astropy.search._stages.polishing import Polished
from mulens_astropy.search._stages.posterior import Posterior
from mulens_astropy.search._stages.scoring import Ranking

Flags = dict[str, str]


class Tuning(NamedTuple):
    """The numbers of this stage."""

    # The chi2 from which a run of residuals may be more than noise, and from which it must be.
    left_chi2: tuple[float, float] = (45.0, 100.0)
    # A floor above so many magnitudes is a signal that the model lacks, if it gains this chi2 at
    # the points that are so much magnified.
    largest_floor: float = 0.01
    floor_chi2: float = 25.0
    magnified: float = 1.2
    probable: float = 0.05  # the probability from which a solution is checked
    many: int = 8  # viable solutions of one form, which suggest that there are more
    least_scale: float = 0.5  # of errors that are not remarked on
    step: float = 0.5  # between seasons, in errors
    missing_light: float = 0.25  # of the star, beyond three errors, that makes a blend negative
    night: float = 0.5  # days
    same_site: float = 0.06  # in the mean time of day of two datasets
    nightly: float = 0.3  # the concentration in time of day below which there is no daylight
    largest_term: float = 25.0  # of chi2, in the gain over a simpler model
    least_support: float = 25.0  # the gain that must be left without one night or one site


TUNING = Tuning()


def unexplained(posterior: Posterior, best: Polished, data: MergedPhotometry) -> Anomaly | None:
    """The strongest run in the best model's residuals, if the model needs more than noise."""
    amplitudes = best.noise.amplitudes.copy()
    amplitudes[FLOORS] = np.minimum(amplitudes[FLOORS], TUNING.largest_floor / amplitudes[0])
    noise = replace(best.noise, amplitudes=amplitudes)
    for _ in range(3):
        noise = noise.reweighted(posterior.residuals(best.light, noise))
    own, residuals = (posterior.residuals(best.light, one) for one in (best.noise, noise))
    source = noise.sampling.spread(np.maximum(best.source_flux, 0.0))
    gains = residuals**2 + noise.normalisations() - own**2 - best.noise.normalisations()
    floor_gain = float(gains[best.light > TUNING.magnified * source].sum())
    # An outlier counts for what it costs, so that a run of them shows.
    sigmas = data.merged(residuals * np.sqrt(noise.robust_weights() / noise.weights))
    precision, runs = data.merged(source * noise.roots / np.sqrt(noise.weights)), []
    for place in range(len(data.observers)):
        here = (data.place == place) & (precision > 0)
        runs += strongest_runs(data.days[here], sigmas[here], precision[here], count=3)
    if not (runs := sorted(runs, key=lambda run: -run.delta_chi2)):
        return None
    # Bad nights make runs too, but then there are several alike.
    usual = runs[2].delta_chi2 if len(runs) > 2 else 0.0
    if runs[0].delta_chi2 > np.clip(2 * usual, *TUNING.left_chi2):
        return runs[0]
    return runs[0]._replace(delta_chi2=floor_gain) if floor_gain > TUNING.floor_chi2 else None


def flags(posterior: Posterior, ranking: Ranking, data: MergedPhotometry) -> Flags:
    """What a careful person would check, by name."""
    best = ranking.solutions[0]
    found, form = _of_data(posterior, best), best.fit.form
    if not ranking.has_event:
        return found
    found |= _of_model(posterior, best, data.days.max())
    count = np.count_nonzero(ranking.log_probabilities > math.log(TUNING.probable))
    probable = ranking.solutions[: max(int(count), 1)]
    for fit in (one.fit for one in reversed(probable)):
        for part in fit.form.parts:
            found |= part.flags(fit.values)
    if names := at_bounds(posterior, probable):
        found["at a bound"] = f"A probable solution is at a bound of {', '.join(names)}."
    if sum(one.fit.form == form for one in ranking.viable_solutions) >= TUNING.many:
        found["many solutions"] = "Many different solutions fit, so others may have been missed."
    simpler = [one for one in ranking.solutions if one.fit.form.family.name in form.family.contains]
    return found | (_of_support(posterior, best, simpler[0], data) if simpler else {})


def at_bounds(posterior: Posterior, solutions: Sequence[Polished]) -> list[str]:
    """The parameters that have reached a bound in any of some solutions."""
    names = {
        name
        for fit in (one.fit for one in solutions)
        for name, value in fit.values.items()
        for limit in posterior.space.limits(fit.form, name)
        if math.isclose(value, limit, rel_tol=1e-3)
    }
    return sorted(names)


def _label(posterior: Posterior, index: np.intp | int) -> str:
    return posterior.datasets[int(index)].name or f"dataset {index}"


def _of_data(posterior: Posterior, best: Polished) -> Flags:
    found, noise = {}, best.noise
    if count := sum(posterior.request.repeats):
        found["repeated rows"] = f"{count} rows repeat other rows, and were left out."
    if not posterior.raw.has_scatter:
        found["no scatter"] = "The data have no scatter, so their errors were taken as given."
    if (scales := posterior.raw.scales_and_floors()[0]).min() < TUNING.least_scale:
        found["errors too large"] = (
            f"The errors of {_label(posterior, scales.argmin())} are {1 / scales.min():.1f} times "
            "its scatter, and were reduced."
        )
    if not noise.is_white:
        seasons = noise.split(posterior.residuals(best.light, noise))[SEASON]
        spans, errors = noise.sampling.spans, np.sqrt(noise.white)
        steps = np.array([np.ptp(seasons[span]) / np.median(errors[span]) for span in spans])
        if steps.max() > TUNING.step:
            found["step between seasons"] = (
                f"The baseline of {_label(posterior, steps.argmax())} changes between seasons by "
                f"{steps.max():.1f} errors, which was fitted as noise."
            )
    return found


def _of_model(posterior: Posterior, best: Polished, last_day: float) -> Flags:
    found, values, sampling = {}, best.fit.values, best.noise.sampling
    peak, impact = closest_approach(values, best.fit.form.family.host(values))
    if (last_day - peak) / values["t_E"] < min(abs(impact), 0.5):
        when = "peaks after the last point" if peak > last_day else "has hardly begun to fade"
        found["rising event"] = f"The event {when}, so its parameters may yet change much."
    # Without the prior on the flux, the user has one of their own, or the blend means nothing.
    if (prior := posterior.priors.flux) is not None and prior.has_edge:
        span = sampling.spans[prior.dataset]
        flux, error = posterior.raw.flux[span], np.median(best.noise.white[span]) ** 0.5
        blend, source = np.median(flux - best.light[span]), best.source_flux[prior.dataset]
        if -blend > TUNING.missing_light * (source + blend) + 3 * error:
            found["negative blend"] = (
                f"The blend of {_label(posterior, prior.dataset)} is {blend / source:.2f} of the "
                "source's flux, so the source is brighter than the whole star."
            )
    return found


def _of_support(
    posterior: Posterior, best: Polished, rival: Polished, data: MergedPhotometry
) -> Flags:
    """Whether the best solution would lose to a simpler rival without one night or one site."""
    found, noise, sampling = {}, best.noise, best.noise.sampling
    squares = [posterior.residuals(one.light, noise) ** 2 / noise.weights for one in (best, rival)]
    gains = np.diff(np.minimum(squares, TUNING.largest_term), axis=0)[0]
    enough, order = gains.sum() - TUNING.least_support, np.argsort(data.days)
    days, totals = data.days[order], np.append(0.0, np.cumsum(data.merged(gains)[order]))
    nights = totals[np.searchsorted(days, days + TUNING.night)] - totals[:-1]
    if nights.max() > enough:
        day = posterior.space.t_ref + days[nights.argmax()] + TUNING.night / 2
        found["one night"] = f"The lead over a simpler model rests on one night, near {day:.1f}."
    phases = sampling.sums(np.exp(2j * np.pi * posterior.raw.days))
    hours = np.angle(phases) / (2 * np.pi)
    together = abs((hours[:, np.newaxis] - hours + 0.5) % 1 - 0.5) < TUNING.same_site
    in_space = abs(phases) < TUNING.nightly * sampling.sums(np.ones(days.size))
    together |= in_space[:, np.newaxis] & in_space
    if not together.all() and (together @ sampling.sums(gains)).max() > enough:
        name = _label(posterior, sampling.sums(gains).argmax())
        found["one site"] = f"The lead over a simpler model rests on the site of {name}."
    return found
