"""Sample one solution, on an emulator that is checked against its posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from astropy.table import QTable
from scipy.special import logsumexp

from mulens_astropy._numbers import to_floats
from mulens_astropy.event import Objective, emulate
from mulens_astropy.exceptions import InputError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.sampling import Draws, Proposal, adapt, chain_size, explore
from mulens_astropy.search._sampling.charts import Chart
from mulens_astropy.search._solution import Peak, Recipe, Solution
from mulens_astropy.search._stages.forms import Form
from mulens_astropy.search._stages.scoring import log_seen

Sampler = Callable[[Objective], Any]
_FEWEST_ROWS, _MOST_ROWS = 50, 2000  # of the user's sampler


class Tuning(NamedTuple):
    """The numbers of this stage."""

    probes: int = 16  # the models for which an emulator is made
    # It is compared with the posterior at the root of ``checks`` times the effective samples.
    checks: float = 3.0
    most_checks: int = 24
    trial: float = 25.0  # the effective samples after which that is first done
    # The scatter in ln(density) that it may have, which moves no mean by more than so many sigma.
    scatter: float = 0.15
    samples_per_walker: float = 12.0
    walkers: tuple[int, int] = (6, 30)
    explored: float = 4.0  # the growth of the goal for which a solution is explored again
    draws_per_sample: float = 30.0  # in the first round; each later one has twice as many
    doublings: int = 4
    margin: float = 1.25  # of effective samples, some of which thinning and corrections cost
    kept: float = 2.0  # the samples that are kept for each effective one


TUNING = Tuning()
# An emulator that holds the outliers, one that judges them anew, and the posterior itself.
_QUICK, _ROBUST, _EXACT = range(3)


class Run(NamedTuple):
    """One solution's draws, whose weights add up to its probability on the search's scale.

    Attributes
    ----------
    table : `~astropy.table.QTable`
        The `Objective.samples` of the draws.
    log_weight : float
        ln of that probability, less ln of the integral of its objective's density.
    goal, rounds : float and int
        The effective samples that were asked for, and how often it has been sampled.
    fidelity : int
        That of the first stand-in for its posterior that passed the check.
    """

    draws: Draws
    table: QTable
    log_weight: float
    goal: float
    rounds: int
    fidelity: int


class Task(NamedTuple):
    """To sample a row of the search, towards ``goal`` effective samples, after its ``last`` run."""

    row: int
    goal: float
    last: Run | None
    seed: int
    deadline: float  # as from `time.time`


@dataclass(frozen=True)
class Mode:
    """A solution and its chart."""

    form: Form
    recipe: Recipe
    peak: Peak
    chart: Chart

    @classmethod
    def of(cls, solution: Solution, form: Form) -> Mode:
        """That of a solution whose peak is known."""
        recipe = solution._recipe
        assert solution._peak is not None
        start = recipe.event.objective(recipe.names).x0
        return cls(form, recipe, solution._peak, Chart(form, recipe.names, start, recipe.bounds))

    def sample(self, task: Task, sampler: Sampler | None) -> Run:
        """Explore it or go on from the last proposal, and draw. Or take the user's samples."""
        goal, last, rounds = task.goal, task.last, task.last.rounds if task.last else 0
        random = np.random.default_rng([task.seed, task.row, rounds])
        objective = self.recipe.objective()
        exact = _Target(self, objective)
        covariance = self.chart.covariance(np.array(self.peak.root))
        proposal = Proposal.about(np.zeros(len(covariance)), covariance)

        def drawn(target: _Target, proposal: Proposal, goal: float) -> tuple[Draws, _Target]:
            budget = round(TUNING.draws_per_sample * goal * 2 ** min(rounds, TUNING.doublings))
            draws = adapt(target, proposal, TUNING.margin * goal, budget, random, task.deadline)
            draws = draws.thinned(math.ceil(TUNING.kept * goal), random)
            count = round(min(math.sqrt(TUNING.checks * goal), TUNING.most_checks))
            return _checked(
                draws if len(draws.points) else self._peak(draws), target, count, random
            )

        if sampler is not None:
            given = self._points_from(sampler, objective)
            proposal = proposal.fitted(given, np.zeros(len(given)), random)
            target = exact.emulated(random.choice(given, TUNING.probes), _QUICK)
        elif last is not None and goal < TUNING.explored * last.goal:
            proposal = last.draws.proposal
            target = exact.emulated(_typical(last.draws, TUNING.probes, random), last.fidelity)
        else:
            target = exact.emulated(proposal.draw(TUNING.probes, random), _QUICK)
            walkers = int(np.clip(goal / TUNING.samples_per_walker, *TUNING.walkers))
            proposal = explore(target, proposal, walkers, random)
            if goal > TUNING.explored * TUNING.trial:  # find out early if the emulator will do
                draws, target = drawn(target, proposal, TUNING.trial)
                proposal = draws.proposal
        draws, target = drawn(target, proposal, goal)
        if sampler is not None:
            weights = np.full(len(given), logsumexp(draws.log_weights) - math.log(len(given)))
            draws, target = draws._replace(points=given, log_weights=weights), exact
        table = target.table(draws, random)
        seen = float(log_seen(np.array(self.peak.gain - len(covariance))))
        return Run(draws, table, exact.log_weight + seen, goal, rounds + 1, target.fidelity)

    def _peak(self, draws: Draws) -> Draws:
        """Where every draw was ruled out, the maximum stands for them as one sample."""
        root = math.sqrt(2 * math.pi) * np.array(self.peak.root)
        weight = self.peak.log_density + np.linalg.slogdet(root)[1]
        return draws._replace(points=np.zeros((1, len(root))), log_weights=np.array([weight]))

    def _points_from(self, sampler: Sampler, objective: Objective) -> Floats:
        """What the user's sampler returns, thinned to samples that are about independent."""
        size, result = len(objective.names), sampler(objective)
        chain = to_floats(result, "The sampler's result")
        if chain.ndim < 2 or chain.shape[-1] != size or chain.size < _FEWEST_ROWS * size:
            raise InputError(
                f"The sampler must return at least {_FEWEST_ROWS} equally weighted rows of "
                f"{objective.names}, but its result has the shape {chain.shape}."
            )
        points = self.chart.points(chain.reshape(-1, size))
        points = self.chart.folded(points) if np.isfinite(chain).all() else points
        count = min(chain_size(points), _MOST_ROWS) if np.isfinite(points).all() else 0
        chosen = points[np.linspace(0, len(points) - 1, count).astype(int)]
        if count <= size or not np.isfinite(objective(self.chart.vectors(chosen)[0])).all():
            raise InputError(
                "The sampler's rows are not samples of its objective: some are NaN or ruled out, "
                "or the chain has hardly moved."
            )
        return chosen


class _Target:
    """A solution's posterior as a density of the points of its chart."""

    def __init__(self, mode: Mode, objective: Objective) -> None:
        self._mode, self._objective, self.exact, self.fidelity = mode, objective, self, _EXACT
        self.images, self.folded = mode.chart.images, mode.chart.folded
        self.log_weight = mode.peak.log_density - objective.log_probability(objective.x0)

    def emulated(self, probes: Floats, fidelity: int) -> _Target:
        """A stand-in for this one, which is good near the maximum and near some points."""
        if fidelity == _EXACT:
            return self
        event, vectors = self._mode.recipe.event, self._mode.chart.vectors(probes)[0]
        other = _Target(self._mode, emulate(event, self._objective, vectors, fidelity == _ROBUST))
        other.exact, other.fidelity = self, fidelity
        return other

    def log_density(self, points: Floats) -> Floats:
        """That of each point, with those of its images."""
        (vectors, counts), peak = self._mode.chart.vectors(points), self._mode.peak
        found, is_inside = np.full(len(points), -np.inf), counts > 0
        vectors = vectors[is_inside]
        logs = self._objective.log_probability(vectors) + self.log_weight
        # Where a body has no effect, the simpler model stands for it. The search takes the usual
        # fall from the maximum, which is 1 in chi2 for each parameter, and so do most points.
        falls, usual = 2 * (peak.log_density - logs), len(peak.root)
        logs += log_seen(peak.gain - np.maximum(falls, usual + falls.clip(max=0)))
        found[is_inside] = (
            logs + np.log(counts[is_inside]) - self._mode.chart.log_jacobians(vectors)
        )
        return found

    def residuals(self, points: Floats) -> list[Floats]:
        """Those of the objective at each point."""
        return [self._objective.residuals(row) for row in self._mode.chart.vectors(points)[0]]

    def table(self, draws: Draws, random: np.random.Generator) -> QTable:
        """The parameters and fluxes of some draws."""
        vectors = np.vstack([self._objective.x0, self._mode.chart.vectors(draws.points)[0]])
        table = self._objective.samples(vectors, weights=np.ones(len(vectors)), seed=random)
        if self.exact is not self:  # an emulator lacks the noise's normalisation
            first = self.exact._objective.samples(vectors[:1])
            for name in ("chi2", "deviance"):
                table[name] += first[name][0] - table[name][0]
        del table["weight"]
        return table[1:]


def _typical(draws: Draws, count: int, random: np.random.Generator) -> Floats:
    return draws.thinned(count, random).points


def _checked(
    draws: Draws, target: _Target, count: int, random: np.random.Generator
) -> tuple[Draws, _Target]:
    """The draws with weights for the posterior itself, and a stand-in that is true to it there."""
    exact = target.exact
    while target is not exact:
        tried = _typical(draws, count, random)
        misses = exact.log_density(tried) - target.log_density(tried)
        if np.isfinite(misses).all() and misses.std() < TUNING.scatter:
            return draws._replace(log_weights=draws.log_weights + misses.mean()), target
        worst = tried[np.argsort(-abs(misses))[: TUNING.probes // 4]]
        probes = np.vstack([worst, _typical(draws, TUNING.probes, random)])
        better = exact.emulated(probes, target.fidelity + 1)
        changes = better.log_density(draws.points) - target.log_density(draws.points)
        draws, target = draws._replace(log_weights=draws.log_weights + changes), better
        draws = draws.thinned(len(changes), random)  # without any that are now ruled out
    return draws, exact
