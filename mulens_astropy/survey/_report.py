"""The report of a search, and of any samples: what a referee would ask, in that order."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import Row

from mulens_astropy import __version__
from mulens_astropy._warnings import record_warnings
from mulens_astropy.exceptions import MulensWarning
from mulens_astropy.models import all_values
from mulens_astropy.search import SampledPosterior, SearchResult, handicaps
from mulens_astropy.survey import _figures
from mulens_astropy.survey._estimates import Estimate, Result, search_of, viable_estimates
from mulens_astropy.survey._html import (
    definitions,
    element,
    figure,
    measurement,
    number,
    page,
    table,
)
from mulens_astropy.survey._positions import sexagesimal
from mulens_astropy.tables import solution_table

_MOST_RIVALS = 4
_MOST_SHOWN = 11  # further solutions with a figure of their own
_SIDE_BY_SIDE = 4  # solutions in one table of parameters
_LEAST_GAIN = 1.0  # in chi2: a smaller gain by a less probable row needs no reason
_BRIEF = ("t_E", "u_0", "s", "q", "rho", "pi_E")
_EPOCHS = {"pi_E_N": "t_0_par", "ds_dt": "t_0_kep", "xi_period": "t_0_xi"}


def report_page(result: Result, name: str, warnings: Sequence[str] = ()) -> str:
    """The page."""
    found, viable = search_of(result), viable_estimates(result)
    shown = viable or [Estimate(found, 0)]
    parts = [
        element("h1", name),
        *_verdict(result),
        definitions(_facts(result).items()),
        element("h2", _best_heading(found)),
        *_solution(shown[0], with_band=True),
        *_overview(result, viable),
        *_parameters(result, shown),
        *_posterior(result),
        *_other_solutions(shown[1:]),
        *_rivals(result, shown[0].index),
        *_trials(found),
        *_cleaning(found, warnings),
        "<h2>Coverage</h2>",
        definitions(pair for pair in found.coverage.items() if pair[0] not in ("position", "data")),
        f"<footer><p>Written by mulens_astropy {__version__}.</p></footer>",
    ]
    return page(name, parts)


def _verdict(result: Result) -> Iterator[str]:
    found = search_of(result)
    if found.flags:  # whose sentences are in the summary
        yield f"<p>Flags: {' '.join(element('span', name, 'flag') for name in found.flags)}</p>"
    is_sound = found.adequate and not found.timed_out
    yield element("p", found.summary, "summary" if is_sound else "summary doubtful")
    if isinstance(result, SampledPosterior):
        yield element("p", result.summary, "summary" if result.converged else "summary doubtful")


def _best_heading(found: SearchResult) -> str:
    if not found.table["viable"].any():
        return "The best model, which is not viable"
    return "The best solution" if found.adequate else "The best model, which does not fit"


def _facts(result: Result) -> dict[str, str]:
    found = search_of(result)
    model, facts = found.events[0].model, {"position": "None was given."}
    if model.coords is not None:
        facts["position"] = found.coverage.get("position", f"{sexagesimal(model.coords)}.")
        place = model.coords.galactic
        facts["Galactic"] = f"l = {place.l.wrap_at('180d').deg:.3f}°, b = {place.b.deg:.3f}°"
    facts["data"] = found.coverage["data"]
    facts["dates"] = model.time_system
    frames = [event.model.t_0_par for event in found.events if "pi_E_N" in event.model.param_names]
    if frames:
        facts["t_0_par"] = f"{frames[0]:.3f}, the epoch of the geocentric frame of any parallax"
    # A class has none at all only if no solution of it was found, or sampled.
    classes = [f"{name} {_probability(p)}" for name, p in result.probabilities.items() if p]
    if classes:
        doubt = " These are only among the models that were tried, none of which fits."
        is_misfit = found.table["viable"].any() and not found.adequate
        facts["probabilities"] = f"{'; '.join(classes)}.{doubt if is_misfit else ''}"
    return facts


def _overview(result: Result, viable: list[Estimate]) -> Iterator[str]:
    found, is_sampled = search_of(result), isinstance(result, SampledPosterior)
    lost = np.flatnonzero(~found.table["viable"]).tolist()
    order = [one.index for one in viable] + lost
    searched = [row.get("probability", math.nan) for row in found.table]
    measured = {one.index: one.probability for one in viable if is_sampled}
    betters = _betters(found.table["chi2"], order, len(viable))
    columns: dict[str, list[Any]] = {"": [index + 1 for index in order]}
    rows, first = found.table[order], found.table["chi2"][order[0]]
    columns |= {name: rows[name].tolist() for name in ("label", "effects")}
    columns["probability"] = [_probability(measured.get(k, searched[k])) for k in order]
    columns["before sampling"] = [_probability(searched[k]) * (k in measured) for k in order]
    columns["viable"] = ["yes" if row["viable"] else "no" for row in rows]
    columns["χ²"] = [f"{row['chi2']:.1f}" for row in rows]
    columns["Δχ²"] = [
        f"{row['chi2'] - first:z.1f}" + " *" * (index in betters)
        for index, row in zip(order, rows, strict=True)
    ]
    columns |= {_heading(found, name): [_value(row, name) for row in rows] for name in _BRIEF}
    yield "<h2>Solutions</h2>"
    cells, faint = list(zip(*columns.values(), strict=True)), range(len(viable), len(order))
    yield table(list(columns), cells, wrapped=("label", "effects"), faint=faint)
    yield element(
        "p",
        "These are the best fits, in order of probability, which also weighs the priors and how "
        "wide a range of parameters fits. Δχ² counts from the first row. χ² includes the "
        "normalisation of each row's own noise, so it need not be near the number of points.",
        "note",
    )
    if merged := sorted(set(range(len(found.table))) - set(order)):
        numbers = ", ".join(str(index + 1) for index in merged)
        yield element("p", f"Sampling showed that these rows are parts of others: {numbers}.")
    if betters:
        yield from _reasons(result, betters, measured)


def _betters(chi2: Sequence[float], order: list[int], n_viable: int) -> dict[int, int]:
    """For each row that fits better than a leading one above it, the first of those."""
    betters: dict[int, int] = {}
    for place, index in enumerate(order):
        for leader in order[: min(place, max(n_viable, 1))]:
            if chi2[leader] - chi2[index] >= _LEAST_GAIN:
                betters.setdefault(index, leader)
    return betters


def _reasons(result: Result, betters: dict[int, int], measured: dict[int, float]) -> Iterator[str]:
    found, rows = search_of(result), []
    has_galaxy = isinstance(result, SampledPosterior) and "lens_mass" in result.samples.colnames
    for index, causes in handicaps(found, betters).items():
        own, other = found.table[index], found.table[better := betters[index]]
        gain, deficit = other["chi2"] - own["chi2"], own["score"] - other["score"]
        if index in measured:
            deficit = (
                2 * math.log(measured[better] / measured[index]) if measured[index] else np.inf
            )
            causes = causes + ["the Galactic model weights it too"] * has_galaxy
        cost = number(gain + deficit, ".1f")
        rows.append([index + 1, f"{gain:.1f} over row {better + 1}", cost, "; ".join(causes)])
    yield "<h3>* Why a lower χ² is less probable</h3>"
    yield element(
        "p",
        "Each of these rows gains less in χ² than it loses by its priors and by the narrow range "
        "of parameters that fits. The loss is in the same units, -2 ln of a probability. A further "
        "body or motion also counts only if it changes the light curve clearly.",
        "note",
    )
    yield table(["row", "gain", "loss", "reason"], rows, wrapped=("reason",))


def _parameters(result: Result, shown: list[Estimate]) -> Iterator[str]:
    found = search_of(result)
    yield "<h2>Parameters</h2>"
    if isinstance(result, SampledPosterior):
        with record_warnings(MulensWarning):  # the page says at its top if they are rough
            cells = solution_table(result, latex=False, min_probability=0)
        names = [f"{row[0]} [{row[1]}]" if row[1] else row[0] for row in cells]
        titles = [_figures.title(found, one.index) for one in shown if one.samples is not None]
        titles.append("combined")
        columns = {
            title: ["" if cell == "-" else cell.replace("+/-", "±") for cell in cells[name]]
            for title, name in zip(titles, cells.colnames[2:], strict=False)
        }
        note = "Medians and 68% intervals of the samples."
    else:
        keys = [name for name in found.table.colnames if f"{name}_err" in found.table.colnames]
        keys += ["pi_E", *_EPOCHS.values()]
        names = [_heading(found, key) for key in keys]
        columns = {
            _figures.title(found, one.index): [_estimate(one, key) for key in keys] for one in shown
        }
        note = (
            "Best fits, with errors from the curvature of the posterior. They can be far off in a "
            "curved valley, so sample the solutions for a paper."
        )
    yield element("p", f"{note} A limit is at 3 sigma.", "note")
    for start in range(0, len(columns), _SIDE_BY_SIDE):
        titles = list(columns)[start : start + _SIDE_BY_SIDE]
        rows = zip(names, *(columns[title] for title in titles), strict=True)
        yield table(["", *titles], [row for row in rows if any(row[1:])], wrapped=("",))


def _posterior(result: Result) -> Iterator[str]:
    if not isinstance(result, SampledPosterior):
        return
    yield "<h2>The samples</h2>"
    names = ["solution", "ln (evidence times prior weight)", "effective samples", "converged"]
    rows = [
        [
            _figures.title(result.found, one.index),
            measurement(row["log_evidence"] + row["log_weight"], row["log_evidence_err"]),
            number(row["n_effective"], ".0f"),
            "yes" if row["converged"] else "no",
        ]
        for one in viable_estimates(result)
        for row in [result.table[one.index]]
    ]
    yield table(names, rows, wrapped=("solution",))
    if "q" in result.samples.colnames and np.isfinite(result.samples["q"]).any():
        yield figure(
            partial(_figures.posterior_figure, result),
            "The posterior in (s, q). Each solution has samples in proportion to its probability.",
        )


def _other_solutions(others: list[Estimate]) -> Iterator[str]:
    if others:
        yield "<h2>The other viable solutions</h2>"
    if len(others) > _MOST_SHOWN:
        yield f"<p>These are the {_MOST_SHOWN} most probable of {len(others)}.</p>"
    for one in others[:_MOST_SHOWN]:
        yield from _solution(one, with_band=False)


def _solution(one: Estimate, with_band: bool) -> Iterator[str]:
    row = one.row
    yield element("h3", _figures.title(one.found, one.index))
    effects = f" with {row['effects']}" if row["effects"] else ""
    caption = f"{row['kind']}{effects}; χ² = {row['chi2']:.1f}."
    yield figure(partial(_figures.solution_figure, one, with_band), caption)
    yield _fluxes(one)


def _fluxes(one: Estimate) -> str:
    fluxes, rows = one.fluxes(), []
    kinds = [name for name in fluxes.colnames if name.startswith(("source_flux", "blend_flux"))]
    kinds = [name for name in kinds if not name.endswith("_err")]
    for row, data in zip(fluxes, one.event.datasets, strict=True):
        magnitude = ""
        if (source := row["source_flux"]) > 3 * np.nan_to_num(row["source_flux_err"]):
            error = 2.5 / math.log(10) * row["source_flux_err"] / source
            magnitude = measurement(data.zero_point - 2.5 * math.log10(source), error)
        values = [measurement(row[name], row[f"{name}_err"]) for name in kinds]
        labels = row["dataset"], data.band or "", row["n_points"]
        is_difference = "difference" in str(data.meta.get("assumed"))
        note = "The blend of difference fluxes means nothing." * is_difference
        rows.append([*labels, *values, f"{data.zero_point:g}", magnitude, note])
    names = ["dataset", "band", "points", *kinds, "zero point", "source [mag]", "note"]
    return table(names, rows, wrapped=("dataset", "note"))


def _rivals(result: Result, best: int) -> Iterator[str]:
    found = search_of(result)
    kinds = found.table["kind"].tolist()
    order = [one.index for one in viable_estimates(result)]
    order += np.flatnonzero(~found.table["viable"]).tolist()
    firsts = {kinds[index]: index for index in reversed(order)}
    others = [index for index in order if index in firsts.values() and index != best]
    rivals = sorted(list(dict.fromkeys([*others, *order[1:]]))[:_MOST_RIVALS], key=order.index)
    if not rivals:
        return
    yield "<h2>The rivals</h2>"
    yield figure(
        partial(_figures.rivals_figure, found, best, rivals),
        "The residuals of the best of each kind, and of the next in the table, on one scale. A "
        "rival's residuals follow the solid line if the first solution is right.",
    )
    rival = firsts["1L1S"] if "1L1S" in kinds and kinds[best] != "1L1S" else rivals[0]
    yield figure(
        partial(_figures.cumulative_figure, found, best, rival),
        f"Where the first solution gains on number {rival + 1} ({found.table['label'][rival]}). A "
        "real anomaly is a step that the datasets share.",
    )


def _trials(found: SearchResult) -> Iterator[str]:
    yield "<h2>Where the search looked</h2>"
    if not len(found.trials):
        yield "<p>No binary lens was fitted.</p>"
        return
    yield figure(
        partial(_figures.trials_figure, found),
        f"Where each of {len(found.trials)} fits of a binary lens stopped; poor ones were given up "
        "early. Stars are the rows of the table, filled if they are viable.",
    )


def _cleaning(found: SearchResult, warnings: Sequence[str]) -> Iterator[str]:
    yield "<h2>Cleaning</h2>"
    names = ["dataset", "good rows", "masked", "error scale", "error floor [mag]", "note"]
    rows = [
        [
            *(row[name] for name in ("dataset", "n_good", "n_masked")),
            number(row["error_scale"], ".2f"),
            number(row["error_floor"].value, ".4f"),
            row["note"],
        ]
        for row in found.cleaning
    ]
    yield table(names, rows, wrapped=("dataset", "note"))
    datasets = found.events[0].datasets
    assumed = [(data.name, data.meta["assumed"]) for data in datasets if data.meta.get("assumed")]
    if assumed:
        yield f"<h3>Assumed in reading the files</h3>{definitions(assumed)}"
    if warnings:
        yield "<h3>Warnings</h3>"
        yield from (element("p", text) for text in warnings)
    credits = dict.fromkeys(data.meta["credit"] for data in datasets if data.meta.get("credit"))
    yield from (element("p", f"Credit: {text}") for text in credits)


def _heading(found: SearchResult, name: str) -> str:
    unit = found.table[name].unit if name in found.table.colnames else None
    return f"{name} [{unit}]" if unit else name


def _estimate(one: Estimate, name: str) -> str:
    """A parameter with its error, or the reference epoch of an effect."""
    model = one.event.model
    for parameter, epoch in _EPOCHS.items():
        if name == epoch:
            return f"{getattr(model, name):.3f}" if parameter in model.param_names else ""
    if name == "pi_E" and "pi_E_N" in model.param_names and (size := all_values(model)["pi_E"]):
        error = one.error({key: one.row[key] / size for key in ("pi_E_N", "pi_E_E")})
        return measurement(size, error)
    return _value(one.row, name, one.error({name: 1.0}))


def _value(row: Row, name: str, error: float = math.nan) -> str:
    """A parameter or its limit; empty if the row lacks it."""
    if math.isfinite(limit := row.get(f"{name}_limit", math.nan)):
        return f"< {limit:.2g}"
    if name == "pi_E":
        return number(math.hypot(row.get("pi_E_N", math.nan), row.get("pi_E_E", 0.0)), "#.3g")
    form = ".3f" if name.startswith("t_0") else "#.3g" if name in ("q", "rho") else "#.4g"
    return measurement(u.Quantity(row[name]).value, error, form)


def _probability(share: float) -> str:
    """Two digits, but never a 1 for what is not certain."""
    return "> 0.99" if share >= 0.995 else number(share, ".2g")
