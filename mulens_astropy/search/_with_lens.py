"""The work of `SampledPosterior.with_lens`.

Each sample is weighted by the Galactic model's density of its t_E, theta_E and parallax, over that
of the search's priors on them. The mean weight is the factor on a solution's evidence. Both
densities are normalised, so solutions that measure different quantities can be compared.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable, vstack

from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.physical import (
    DRAWS,
    ENOUGH_SAMPLES,
    FEWEST_SAMPLES,
    NO_LENS,
    Galaxy,
    Lenses,
    Samples,
    SimulatedEvents,
    radius_samples,
    resampled,
)
from mulens_astropy.search._sampling.modes import Mode, Task
from mulens_astropy.search._sampling.rounds import TUNING, form_of, sample_solutions
from mulens_astropy.search._solution import Recipe
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._unseen import unseen_parallax, unseen_source

if TYPE_CHECKING:
    from mulens_astropy.search._sampled import SampledPosterior

_PARALLAX = ("pi_E_N", "pi_E_E")
_SIZE = ("log_t_star", "t_star", "log_rho", "rho")  # the keys of a prior on the source's size
_COMPANIONS = {"q": ("q", "q_21"), "s": ("s", "s_21"), "q_2": ("q_31",), "s_2": ("s_31",)}
_NEGLIGIBLE = 1e-30  # a probability
# A probable solution is sampled further if the weights leave fewer than these, up to that goal.
_FEW_SAMPLES, _LARGEST_GOAL = 200, 3000
_LEAST_DRAWN, _ALL_DRAWN = 200, 4000
_GOLDEN = (math.sqrt(5) - 1) / 2


class _Group(NamedTuple):
    """What some solutions measure besides t_E."""

    has_parallax: bool
    has_theta_E: bool


def with_lens(
    posterior: SampledPosterior,
    theta_star: u.Quantity | None,
    coords: SkyCoord | str | None,
    **options: Any,
) -> SampledPosterior:
    """The posterior under a Galactic model, for the other options of `physical.Galaxy`."""
    found = posterior.found
    if "lens_mass" in posterior._pool.colnames:
        raise InputError(
            "This posterior has the Galactic model already, which must not count twice. Give all "
            "the measurements to one call of with_lens, on the result of sample()."
        )
    coords = found.events[0].model.coords if coords is None else coords
    if coords is None:
        raise InputError("The Galactic model needs the event's place on the sky: pass coords=...")
    dates = np.append(found.table["t_0_par"].value, found.table["t_0"].value)
    frame = {"coords": coords, "t_0_par": dates[np.isfinite(dates)][0]}
    radii = None if theta_star is None else _Radii.of(theta_star, posterior)
    galaxy = Galaxy(**frame, has_parallax=True, **options)
    lenses = _lenses(posterior, galaxy, radii, frame)
    table, n_left = _reweighted(posterior, lenses)
    is_short = (table["probability"] > TUNING.probable) & (n_left < _FEW_SAMPLES)
    # One that has not converged was cut short, perhaps by the user's limit on the time.
    if is_short.any() and posterior.converged:
        factors = {row: TUNING.enough / n_left[row] for row in np.flatnonzero(is_short).tolist()}
        posterior = _sampled_further(posterior, factors, int(galaxy.rng.integers(2**31)))
        lenses = _lenses(posterior, galaxy, radii, frame)
        table, n_left = _reweighted(posterior, lenses)
    parts = [
        _drawn(posterior._pool, row, lenses[row], table["probability"][row], galaxy.rng)
        for row in sorted(lenses)
    ]
    result = replace(posterior, table=table, _pool=_stacked(parts))
    result = replace(result, summary=_summary(posterior, result, lenses, radii is not None))
    if not result.converged:
        warn(result.summary, AccuracyWarning)
    return result


def _lenses(
    posterior: SampledPosterior, galaxy: Galaxy, radii: _Radii | None, frame: dict[str, Any]
) -> dict[int, Lenses]:
    """Those of each solution, with weights that add up to the factor on its evidence."""
    groups: dict[_Group, list[int]] = {}
    for row in np.unique(posterior._pool["solution"]).tolist():
        names = posterior.found.solutions[row]._recipe.names
        group = _Group("pi_E_N" in names, "log_rho" in names and radii is not None)
        groups.setdefault(group, []).append(row)
    shares, lenses = np.maximum(np.asarray(posterior.table["probability"]), _NEGLIGIBLE), {}
    # The solutions of a group share their events and cells, so twins share the noise of those.
    for group, rows in groups.items():
        samples = _samples(posterior, rows, shares[rows], group, radii)
        enough = ENOUGH_SAMPLES if shares[rows].sum() > TUNING.probable else FEWEST_SAMPLES
        likelihood = _likelihood(posterior, rows, group, radii is not None, frame)
        joint = galaxy.lenses(samples, likelihood, enough)
        for row in rows:
            own = joint.select(joint.samples["solution"] == row)
            events = replace(own.events, weight=own.events.weight / shares[row])
            lenses[row] = replace(own, events=events)
    if not any(one.n_events for one in lenses.values()):
        raise InputError(NO_LENS)
    return lenses


def _sampled_further(
    posterior: SampledPosterior, factors: dict[int, float], seed: int
) -> SampledPosterior:
    """The posterior with more samples of some solutions, by a factor for each."""
    found, runs = posterior.found, posterior._runs.copy()
    for row, run in enumerate(posterior._runs):
        if factor := factors.get(posterior.table["merged_into"][row]):
            task = Task(row, min(factor * run.goal, _LARGEST_GOAL), run, seed, math.inf)
            runs[row] = Mode.of(found.solutions[row], form_of(found.table[row])).sample(task, None)
    return type(posterior)(
        found, *sample_solutions(found, runs, seed, None, Runner(None, None), False)
    )


@dataclass(frozen=True)
class _Radii:
    """Sorted samples of theta_star in mas, each over the root of any flux that it came from."""

    values: Floats
    flux: str | None

    @classmethod
    def of(cls, theta_star: u.Quantity, posterior: SampledPosterior) -> _Radii:
        """Values for the rows of ``samples`` came from their flux if they follow it."""
        values, samples = radius_samples(theta_star), posterior.samples
        options = [cls(np.sort(values), None)]
        for name in samples.colnames if values.size == len(samples) else ():
            if name.startswith("source_flux[") and all(abs(_column(posterior._pool, name)) > 0):
                options.append(cls(np.sort(values / np.sqrt(abs(_column(samples, name)))), name))
        return min(options, key=lambda one: np.log(one.values).std())

    def drawn(self, pool: QTable, rows: Any) -> Floats:
        """One for each of some rows. Those of neighbouring rows spread evenly over all values."""
        values = self.values[(np.arange(rows.size) * _GOLDEN % 1 * self.values.size).astype(int)]
        return values * np.sqrt(abs(_column(pool, self.flux)[rows])) if self.flux else values


def _samples(
    posterior: SampledPosterior,
    rows: list[int],
    shares: Floats,
    group: _Group,
    radii: _Radii | None,
) -> Samples:
    """Many copies of some solutions' samples, each with the ``factor`` that undoes its priors."""
    pool, solution = posterior._pool, np.asarray(posterior._pool["solution"])
    # The Galactic model may favour an improbable solution, so that gets more than its share.
    effort = np.zeros(len(posterior.table))
    effort[rows] = np.sqrt(shares / shares.max()).clip(0.1) / np.bincount(solution)[rows]
    chosen = resampled(effort[solution], DRAWS)
    samples = {"row": chosen, "solution": solution[chosen], "weight": np.ones(DRAWS)}
    for name in ("t_E", *_PARALLAX * group.has_parallax, *["rho"] * group.has_theta_E):
        samples[name] = _column(pool, name)[chosen]
    for name, sources in _COMPANIONS.items():
        if columns := [_column(pool, one)[chosen] for one in sources if one in pool.colnames]:
            samples[name] = np.fmax.reduce(columns)
    if radii is not None:
        samples["theta_star"] = radii.drawn(pool, chosen)
    if group.has_theta_E:
        samples["theta_E"] = samples["theta_star"] / samples["rho"]

    keys = ["log_t_E", *_PARALLAX, *_SIZE * group.has_theta_E]
    samples["factor"] = np.zeros(DRAWS)
    for row, share in zip(rows, shares, strict=True):
        recipe, own = posterior.found.solutions[row]._recipe, samples["solution"] == row
        replaced = {key: recipe.priors[key] for key in keys if _is_default(recipe, key)}
        density = _density(replaced, {name: one[own] for name, one in samples.items()})
        # The priors are densities in common logarithms, and the Galactic model's in natural ones.
        density /= math.log(10) ** (1 + group.has_theta_E)
        samples["factor"][own] = share / own.mean() / density
    return samples


def _likelihood(
    posterior: SampledPosterior,
    rows: list[int],
    group: _Group,
    has_radius: bool,
    frame: dict[str, Any],
) -> Callable[[SimulatedEvents, Samples], Floats]:
    """The weight of a lens. Its effects that a solution lacks must be unseen, if they were tried.

    The user's priors on those effects hold for it too, as they do for a solution that has them.
    """
    found, keys, parallaxes, sizes = posterior.found, list[str](), {}, {}
    recipes = [one._recipe for one in found.solutions]
    if not group.has_parallax and any("pi_E_N" in one.names for one in recipes):
        parallaxes = {row: unseen_parallax(recipes[row], **frame) for row in rows}
        keys += _PARALLAX
    if has_radius and not group.has_theta_E and any("log_rho" in one.names for one in recipes):
        sizes = {row: unseen_source(recipes[row]) for row in rows}
        keys += _SIZE
    priors = {key: one.priors[key] for one in recipes for key in one.own if key in keys}

    def likelihood(events: SimulatedEvents, samples: Samples) -> Floats:
        values = events.observables()
        parallax = values["pi_E"] * np.exp(1j * values["direction"])
        values |= {"pi_E_N": parallax.real, "pi_E_E": parallax.imag}
        values["rho"] = samples.get("theta_star", np.nan) / values["theta_E"]
        weight = samples["factor"] * _density(priors, values)
        for row, unseen in parallaxes.items():
            own = samples["solution"] == row
            weight[own] *= unseen(parallax.real[own], parallax.imag[own])
        for row, unresolved in sizes.items():
            own = samples["solution"] == row
            weight[own] *= unresolved(values["rho"][own])
        return weight

    return likelihood


def _is_default(recipe: Recipe, key: str) -> bool:
    return key in recipe.priors and key not in recipe.own


def _density(priors: dict[str, Any], values: Samples) -> Floats:
    """That of some priors, in the parallax's components and the common logarithms of the rest."""
    logs = np.zeros(values["t_E"].size)
    for key, prior in priors.items():
        name = key.removeprefix("log_")
        value = values["rho"] * values["t_E"] if name == "t_star" else values[name]
        logs += prior.logpdf(value if key == name else np.log10(value))
        logs += np.log(value * math.log(10)) if key == name and name not in _PARALLAX else 0
    return np.exp(logs)


def _reweighted(posterior: SampledPosterior, lenses: dict[int, Lenses]) -> tuple[QTable, Floats]:
    """The table with the new evidences and their noise, and the samples that the weights leave."""
    table, counts = posterior.table.copy(), np.bincount(posterior._pool["solution"])
    n_left, is_rough = np.zeros(len(table)), np.zeros(len(table), bool)
    for row, own in lenses.items():
        factor, n_before = own.events.weight.sum(), table["n_effective"][row]
        table["probability"][row] *= factor
        if not factor:
            table["log_evidence"][row], table["n_effective"][row] = -math.inf, 0
            continue
        # The noise of pairing samples with events is counted once, in the number of events.
        loss = max(counts[row] * (1 / own.n_samples - 1 / own.n_pairs), 1)
        n_left[row], is_rough[row] = n_before / loss, own.is_rough
        noise = math.sqrt((loss - 1) / n_before + 1 / own.n_events)
        table["n_effective"][row] = min(n_left[row], own.n_events)
        table["log_evidence"][row] += math.log(factor)
        table["log_evidence_err"][row] = math.hypot(table["log_evidence_err"][row], noise)
    table["probability"] /= table["probability"].sum()
    weight = np.minimum(table["probability"] / TUNING.probable, 1)
    table["converged"] &= table["n_effective"] >= FEWEST_SAMPLES * weight
    table["converged"] &= ~(is_rough & (weight == 1))
    # To rule out nearly all that the light curve allows is the mark of a wrong measurement or unit.
    if posterior.table["probability"][n_left > 0].sum() < TUNING.probable:
        table["converged"] &= n_left > 0
    for name in ("n_effective", "log_evidence_err", "converged"):
        table[name] = table[name][table["merged_into"]]
    return table, n_left


def _drawn(
    pool: QTable, row: int, lenses: Lenses, probability: float, rng: np.random.Generator
) -> QTable:
    """Equally weighted samples of one solution with their lenses, unless it has none."""
    own = pool[pool["solution"] == row]
    if not lenses.n_events:
        return own
    size = max(len(own), _LEAST_DRAWN, round(_ALL_DRAWN * probability))
    lenses = lenses.select(rng.permutation(resampled(lenses.events.weight, size)))
    table = pool[lenses.samples["row"]]
    if "theta_star" in lenses.samples:
        table["theta_star"] = (lenses.samples["theta_star"] * u.mas).to(u.uas)
    table.update(lenses.table())
    return table


def _stacked(parts: list[QTable]) -> QTable:
    """Tables end to end, with NaN for the columns that some lack."""
    columns = {name: part[name] for part in parts for name in part.colnames}
    for part in parts:
        for name in columns.keys() - part.colnames:
            part[name] = np.full(len(part), np.nan) * columns[name].unit
    return vstack([part[list(columns)] for part in parts], metadata_conflicts="silent")


def _summary(
    before: SampledPosterior, after: SampledPosterior, lenses: dict[int, Lenses], has_radius: bool
) -> str:
    def interval(name: str) -> str:
        low, median, high = np.percentile(_column(after.samples, name), [15.865, 50, 84.135])
        return f"{median:.3g} ({low:.3g} to {high:.3g})"

    table, recipes = after.table, [after.found.solutions[row]._recipe for row in lenses]
    sentences = [
        f"With the Galactic model, the lens has {interval('lens_mass')} solar masses and is at "
        f"{interval('lens_distance')} kpc. These are 68% intervals over all the solutions."
    ]
    if not has_radius and np.isfinite(after.samples["rho"]).mean() > TUNING.probable:
        sentences.append("Without theta_star, rho says nothing of theta_E.")
    keys = ("t_E", "log_t_E", *_PARALLAX, *_SIZE * has_radius)
    if own := [key for key in keys if any(key in one.own for one in recipes)]:
        sentences.append(f"Your priors on {', '.join(own)} are kept, as further measurements.")
    if lost := [table["label"][row] for row, one in lenses.items() if not one.n_events]:
        sentences.append(f"The model has no lens for these solutions: {'; '.join(lost)}.")
    if not before.converged:
        return " ".join([*sentences, f"Before the weighting: {before.summary}"])
    short = [row for row in lenses if not table["converged"][row]]
    if not short:
        return " ".join([*sentences, "The samples have converged."])
    counts = (f"{table['label'][row]} has {table['n_effective'][row]:.0f}" for row in short)
    sentences.append(
        "The weights leave too few effective samples, so the intervals and probabilities are not "
        f"reliable: {'; '.join(counts)}."
    )
    if any(lenses[row].is_rough for row in short):
        sentences.append(
            "The Galactic model has few events like this one. Check the solution and the "
            "measurements, or allow remnants=True for a massive lens."
        )
    else:
        sentences.append("Check that the measurements agree with the light curve.")
    return " ".join(sentences)


def _column(table: QTable, name: str) -> Floats:
    return np.asarray(u.Quantity(table[name]).value)
