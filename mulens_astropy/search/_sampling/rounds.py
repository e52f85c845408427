"""Sample the solutions in rounds, until each has enough samples, and make the tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from astropy.table import QTable
from scipy.special import logsumexp

from mulens_astropy.exceptions import InputError
from mulens_astropy.sampling import effective_size, resample
from mulens_astropy.search._families import EFFECTS, FAMILIES
from mulens_astropy.search._sampling.modes import Mode, Run, Sampler, Task
from mulens_astropy.search._sampling.weighing import Weights, weigh
from mulens_astropy.search._stages.forms import ALWAYS_LISTED, Form
from mulens_astropy.search._stages.inputs import read_seed
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._tasks import Progress, report_progress

if TYPE_CHECKING:
    from mulens_astropy.search._result import SearchResult


class Tuning(NamedTuple):
    """The numbers of this stage."""

    # The effective samples that a solution needs from some probability on. Below that, those that
    # it needs and those that are asked of it fall as these powers of its probability.
    enough: float = 400.0
    probable: float = 0.05
    needed: float = 3.0
    asked: float = 1.5
    first_round: float = 1800.0  # for all rows together; where there are many, most will merge
    fewest: float = 30.0  # that are asked of any solution
    doubt: float = 1.3  # the factor by which a probability may yet grow
    rounds: int = 3
    copies: int = 2  # the equally weighted samples that are made of each draw


TUNING = Tuning()


class Sampled(NamedTuple):
    """The members of a `SampledPosterior`."""

    table: QTable
    summary: str
    pool: QTable
    runs: list[Run]


def form_of(row: Any) -> Form:
    """That of a row of a table of solutions."""
    family = next(one for one in FAMILIES if one.name == row["kind"])
    return Form(family, tuple(one for one in EFFECTS if one.name in row["effects"].split(", ")))


def sample_solutions(
    found: SearchResult,
    runs: list[Run],
    seed: int,
    sampler: Sampler | None,
    runner: Runner,
    progress: Progress,
) -> Sampled:
    """Go on from the runs of the first rows, if there are any."""
    _check(found, seed, sampler)
    viable = np.flatnonzero(found.table["viable"])
    modes = [Mode.of(found.solutions[row], form_of(found.table[row])) for row in viable]
    runs, work = runs.copy(), partial(_sample, modes, sampler)
    rest = range(len(runs), len(modes))
    with report_progress(progress, 0, len(rest) + TUNING.rounds) as report:
        shares = [one.probability for one in found.solutions[: len(modes)]]
        part = min(TUNING.first_round / sum(map(_goal, shares)), 1.0)
        goals = {row: _goal(shares[row], part) for row in rest}
        tasks = [Task(row, goal, None, seed, runner.deadline) for row, goal in goals.items()]
        runs += runner.map(work, tasks, required=int(not runs), report=report)
        weights = weigh(modes, runs)
        for count in range(1, TUNING.rounds if sampler is None else 1):
            goals = _further_goals(weights)
            tasks = [Task(k, goal, runs[k], seed, runner.deadline) for k, goal in goals.items()]
            if not (done := runner.map(work, tasks)):
                break
            for task, run in zip(tasks, done, strict=False):
                is_cut = not runner.has_time() and _size(run) < _size(runs[task.row])
                runs[task.row] = runs[task.row] if is_cut else run
            weights = weigh(modes, runs)
            report(len(rest) + count)
        table = _table(found, runs, weights, len(modes))
        pool = _pool(runs, weights, np.random.default_rng(seed))
        report(len(rest) + TUNING.rounds)
    return Sampled(table, _summary(table, runner.timed_out), pool, runs)


def _check(found: SearchResult, seed: object, sampler: object) -> None:
    read_seed(seed)
    if sampler is not None and not callable(sampler):
        raise InputError(f"sampler must be a function of an objective, not {sampler!r:.80}.")
    if not np.any(found.table["viable"]):
        raise InputError(f"No solution is viable, so there is nothing to sample. {found.summary}")
    if found.solutions[0]._peak is None:
        raise InputError(
            "This result was stored by a release that had no posterior. Search its data again, "
            "with starts=[event.model for event in found.events]."
        )


def _sample(modes: Sequence[Mode], sampler: Sampler | None, task: Task) -> Run:
    return modes[task.row].sample(task, sampler)


def _size(run: Run) -> float:
    return effective_size(run.draws.log_weights)


def _need(probability: float, power: float = TUNING.needed) -> float:
    return TUNING.enough * min(probability / TUNING.probable, 1.0) ** power


def _goal(probability: float, share: float = 1.0) -> float:
    return max(share * _need(TUNING.doubt * probability, TUNING.asked), TUNING.fewest)


def _further_goals(weights: Weights) -> dict[int, float]:
    """The goal of each row that has too few samples for its share of a mode that has too few."""
    goals, total = {}, weights.total
    for row, own in enumerate(weights.of_draws):
        whole = weights.of_mode(row)
        probability = math.exp(logsumexp(whole) - total)
        share, need = math.exp(logsumexp(own) - logsumexp(whole)), _need(probability)
        if effective_size(whole) < need and effective_size(own) < share * need:
            goals[row] = _goal(probability, min(TUNING.doubt * share, 1.0))
    return goals


def _table(found: SearchResult, runs: Sequence[Run], weights: Weights, count: int) -> QTable:
    """A row for each viable one. Those that the time limit left out have no samples."""
    rows: list[tuple[float, ...]] = []
    for row, run in enumerate(runs):
        own = weights.of_mode(leader := int(weights.leaders[row]))
        size, share = effective_size(own), float(logsumexp(own))
        is_enough = size >= _need(probability := math.exp(share - weights.total))
        evidence = share - run.log_weight if leader == row else -math.inf
        numbers = probability * (leader == row), evidence, size**-0.5, run.log_weight, size
        rows.append((*numbers, is_enough, leader))
    rows += [(0.0, *[math.nan] * 3, 0.0, False, row) for row in range(len(runs), count)]
    names = "probability", "log_evidence", "log_evidence_err", "log_weight", "n_effective"
    table = QTable(rows=rows, names=(*names, "converged", "merged_into"))
    for index, name in enumerate(("label", "kind", "effects")):
        table.add_column(found.table[name][:count], index, name)
    return table


def _pool(runs: Sequence[Run], weights: Weights, random: np.random.Generator) -> QTable:
    """Equally weighted samples of each mode, end to end, with epochs as full dates."""
    templates = {name: run.table[name] for run in runs[::-1] for name in run.table.colnames}
    names = [name for run in runs for name in run.table.colnames if not name.startswith("log_")]
    edges, chosen, rows = np.cumsum([0, *(len(run.table) for run in runs)]), [], list[int]()
    for leader in np.unique(weights.leaders).tolist():
        own = np.hstack([np.arange(*edges[k : k + 2]) for k in weights.members(leader)])
        chosen.append(own[resample(weights.of_mode(leader), TUNING.copies * own.size, random)])
        rows += [leader] * chosen[-1].size
    pool = QTable({"solution": rows})
    for name in dict.fromkeys([*ALWAYS_LISTED, *names]):
        parts = [_column(run.table, name) for run in runs]
        unit = getattr(templates.get(name), "unit", None) or _units().get(name)
        pool[name] = np.hstack(parts)[np.hstack(chosen)] * (unit or 1)
    return pool


def _units() -> dict[str, Any]:
    return {name: one.unit for family in FAMILIES for name, one in family.parameters.items()}


def _column(table: QTable, name: str) -> np.ndarray:
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    return np.asarray(table[name].value) + (table[name].info.meta or {}).get("t_ref", 0.0)


def _summary(table: QTable, timed_out: bool) -> str:
    leaders = table[table["merged_into"] == np.arange(len(table))]
    count, merged = len(leaders), len(table) - len(leaders)
    sentences = [f"There {'is one solution' if count == 1 else f'are {count} solutions'}."]
    if merged:
        sentences.append(f"{merged} further row{'s' * (merged > 1)} proved to be part of another.")
    short = [
        f"{row['label']} has {row['n_effective']:.0f} of {_need(row['probability']):.0f}"
        for row in leaders[~leaders["converged"] & (leaders["n_effective"] > 0)]
    ]
    if short:
        sentences.append(
            "The samples have not converged, so their intervals and probabilities are not yet "
            f"reliable. In effective samples, {'; '.join(short)}."
        )
    if left := np.count_nonzero(leaders["n_effective"] == 0):
        sentences.append(f"{left} of the solutions were not sampled, and are left out.")
    if short or left:
        cause = "The time limit was reached. " * timed_out
        return " ".join([*sentences, f"{cause}To go on, pass this posterior as resume=."])
    return " ".join([*sentences, "The samples have converged."])
