"""Report: the events and the tables of a search's result."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from mulens_astropy._warnings import record_warnings
from mulens_astropy.data import MulensData
from mulens_astropy.event import Event, chi2_and_fluxes, lone_outliers
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.search._anomalies import find_anomalies
from mulens_astropy.search._result import SearchResult
from mulens_astropy.search._solution import Recipe, Solution
from mulens_astropy.search._stages import checking, wording
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import ALWAYS_LISTED, Parameter, Part
from mulens_astropy.search._stages.inputs import good_rows
from mulens_astropy.search._stages.posterior import Posterior
from mulens_astropy.search._stages.preparing import LightCurve
from mulens_astropy.search._stages.racing import Race
from mulens_astropy.search._stages.refining import Finalists, Refiner
from mulens_astropy.search._stages.scoring import Ranking

_MEASURED = 12  # a rho of so many times its error needs no limit


def report(
    race: Race,
    finalists: Finalists,
    posterior: Posterior,
    ranking: Ranking,
    parts: Sequence[Part],
    parameters: dict[str, Parameter],
) -> SearchResult:
    """The result, given every part and parameter that the search knows."""
    best, light_curve, space = ranking.solutions[0], finalists.light_curve, posterior.space
    with record_warnings(AccuracyWarning) as warnings:
        events, recipes = _events(posterior, ranking)
        limits = _rho_limits(race, light_curve, ranking)
        table = _solution_table(ranking, events, light_curve, parameters, limits)
    data, datasets = light_curve.photometry, list(events[0].datasets)
    flags = checking.flags(posterior, ranking, data)
    left = checking.unexplained(posterior, best, data) if ranking.has_event else None
    summary = [wording.outcome(table, ranking, left, space.t_ref), *flags.values()]
    if race.runner.timed_out:
        summary.append("The time limit cut the search short, so solutions may be missing.")
    single = space.model(light_curve.single.form, light_curve.single.values)
    smooth = Event(single, datasets, source_flux=dict.fromkeys(posterior.flat, 0.0))
    labels, shares = table["label"].tolist(), table["probability"].tolist()
    rows = zip(labels, events, shares, recipes, ranking.peaks, strict=True)
    return SearchResult(
        table=table,
        events=events,
        adequate=ranking.has_event and left is None,
        summary=" ".join(summary),
        coverage=wording.coverage(race, posterior, ranking, datasets, parts, warnings),
        timed_out=race.runner.timed_out,
        cleaning=_cleaning_table(posterior, datasets, best.noise.amplitudes[0]),
        anomalies=find_anomalies(smooth),
        trials=_trial_table(finalists.trials, race.best),
        probabilities=ranking.classes,
        flags=flags,
        solutions=[Solution(*row) for row in rows],
    )


def _events(posterior: Posterior, ranking: Ranking) -> tuple[list[Event], list[Recipe]]:
    """Each solution's event and posterior, on datasets with the errors of the most probable one."""
    scales = ranking.solutions[0].noise.amplitudes[0]
    outliers = lone_outliers([one.noise for one in ranking.viable_solutions or ranking.solutions])
    datasets = posterior.raw.finished_datasets(posterior.datasets, scales, outliers)
    recipes = [
        posterior.recipe(one.fit, posterior.event(one.fit, datasets, one.noise.models(scales)))
        for one in ranking.solutions
    ]
    if not any("flux[" in key or "colour[" in key for key in posterior.request.priors):
        return [recipe.event for recipe in recipes], recipes
    # An event shows a solution under the user's priors on fluxes only if it holds those fluxes.
    objectives = (recipe.objective() for recipe in recipes)
    return [one.to_event(one.x0).replace(datasets=datasets) for one in objectives], recipes


def _rho_limits(race: Race, light_curve: LightCurve, ranking: Ranking) -> list[float]:
    """The upper limit on rho of each viable solution that does not measure it, or else NaN."""
    doubtful = {
        index: one.fit
        for index, one in enumerate(ranking.solutions)
        if ranking.viable[index]
        and _MEASURED * one.errors.get("rho", 0.0) > one.fit.values.get("rho", 1.0)
    }
    limits = race.runner.map(Refiner(light_curve).rho_limit, list(doubtful.values()))
    found = dict(zip(doubtful, limits, strict=False))
    return [found.get(index, math.nan) for index in range(len(ranking.solutions))]


def _solution_table(
    ranking: Ranking,
    events: Sequence[Event],
    light_curve: LightCurve,
    parameters: dict[str, Parameter],
    limits: list[float],
) -> QTable:
    fits, logs = [one.fit for one in ranking.solutions], ranking.log_probabilities
    space = light_curve.space
    chi2, source, blend = np.array([_chi2_and_fluxes(event) for event in events]).T
    table = QTable(
        {
            "kind": [fit.form.family.name for fit in fits],
            "label": _labels(fits, light_curve),
            "effects": [", ".join(effect.name for effect in fit.form.effects) for fit in fits],
            "n_parameters": [len(fit.values) for fit in fits],
            "chi2": chi2,
            "delta_chi2": chi2 - chi2.min(),
            "score": 2 * (logs[0] - logs),
            "viable": ranking.viable,
            "probability": np.exp(logs),
        },
        meta={"noise_factor": 1.0},  # chi2 allows for the noise itself
    )
    for name in dict.fromkeys(
        [*ALWAYS_LISTED, *(n for fit in fits for n in fit.form.names(fit.values))]
    ):
        parameter = parameters[name.partition("[")[0]]
        values = np.array([fit.values.get(name, math.nan) for fit in fits])
        errors = np.array([one.errors.get(name, math.nan) for one in ranking.solutions])
        table[name] = (values + space.t_ref * parameter.is_epoch) * (parameter.unit or 1)
        table[f"{name}_err"] = errors * (parameter.unit or 1)
        if name == "rho":
            table["rho_limit"] = np.array(limits)
            table["rho_err"][np.isfinite(limits)] = math.nan
    table["source_flux"], table["blend_flux"] = source, blend
    has_frame = [fit.form.has_sides for fit in fits]
    table["t_0_par"] = np.where(has_frame, space.t_ref + space.peak, math.nan) * u.day
    return table


def _chi2_and_fluxes(event: Event) -> tuple[float, ...]:
    """An event's chi2, and the source and blend flux of its largest dataset."""
    total, fluxes = chi2_and_fluxes(event)
    row = fluxes[int(np.argmax([good_rows(data) for data in event.datasets]))]
    return total, float(row[1:].sum()), float(row[0])


def _labels(fits: Sequence[Fit], light_curve: LightCurve) -> list[str]:
    """Each solution's name in the field's words, numbered if a better one has the same."""
    space, distant = light_curve.space, light_curve.photometry.visits()[1:]

    def words(part: Part, fit: Fit) -> list[str]:
        return part.words_with_spacecraft(fit, space, distant) if distant else part.words(fit)

    keys = [([w for part in fit.form.parts for w in words(part, fit)], fit.form) for fit in fits]
    labels, seen = [], Counter[Any]()
    for fit, own in zip(fits, keys, strict=True):
        others = [one for one, its in zip(fits, keys, strict=True) if its == own and one is not fit]
        further = [word for part in fit.form.parts for word in part.contrast(fit, others)]
        label = ", ".join(own[0] + further)
        seen[key := (label, fit.form)] += 1
        labels.append(label + f", minimum {seen[key]}" * (seen[key] > 1))
    return labels


def _cleaning_table(posterior: Posterior, cleaned: Sequence[MulensData], last: Floats) -> QTable:
    """What was done to each dataset that was given. ``last`` are the scales of the last fit."""
    request, rows, used = posterior.request, [], iter(enumerate(cleaned))
    scales, floors = posterior.raw.scales_and_floors()
    for index, (given, repeats) in enumerate(zip(request.given, request.repeats, strict=True)):
        name, count = given.name or f"dataset {index}", good_rows(given) + repeats
        notes = [f"{repeats} repeated rows were masked"] if repeats else []
        if index in request.unused:
            numbers = count, math.nan, math.nan
            notes.append(request.unused[index])
        else:
            position, data = next(used)
            numbers = count - good_rows(data), scales[position] * last[position], floors[position]
            if conditions := posterior.corrections[position]:
                notes.append(f"corrected for {' and '.join(conditions)}")
            if position in posterior.flat:
                notes.append("misses the event, so its source flux is held at 0")
        rows.append((name, count, *numbers, "; ".join(notes)))
    names = ["dataset", "n_good", "n_masked", "error_scale", "error_floor", "note"]
    return QTable(rows=rows, names=names, units={"error_floor": u.mag})


def _trial_table(trials: Sequence[Fit], best: Fit) -> QTable:
    """Where each fit of a binary lens stopped."""
    costs = np.array([fit.cost for fit in trials], float)
    columns = {name: np.array([fit.values[name] for fit in trials], float) for name in "sq"}
    return QTable(columns | {"delta_chi2": costs - costs.min(initial=best.cost)})
