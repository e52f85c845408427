"""Seed and race, on binned data: from a point lens to every fit that deserves polishing.

Each step takes a `Race` and returns another. The cost is a robust chi2, and not the posterior.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mulens_astropy.search._stages.anomalies import Anomaly, anomalies_in
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.candidates import Candidates
from mulens_astropy.search._stages.fitting import Fit, are_alike, distinct, minimise, ranked
from mulens_astropy.search._stages.forms import Effect, Family
from mulens_astropy.search._stages.preparing import LightCurve
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._stages.space import FINE_RTOL, TYPICAL_LIMB_DARKENING

Heats = Sequence[tuple[int, float]]  # the evaluations for each fit, and the number that go on


class Tuning(NamedTuple):
    """The numbers of this stage. Those of fits and starts are for an effort of 1."""

    signal_chi2: float = 40.0  # of an anomaly that calls for the whole search
    quiet_effort: float = 0.25  # the share of the search that is run with no such signal
    window: float = 10.0  # in cost, within which a fit competes with the leader
    first_softness: float = 3.0
    softness: float = 5.0
    rounds: int = 3  # of searching round the leaders
    leaders: int = 6
    jumps: int = 8  # random starts round each leader
    neighbours: int = 90
    neighbour_heats: Heats = ((6, 45), (6, 24), (20, 20))
    rivals: int = 8  # that get an effect by which the best of their family has gained
    rival_heats: Heats = ((8, 12), (20, 12))
    distant_heats: Heats = ((10, 8), (25, 8))
    survivors: int = 16  # of each new binning


TUNING = Tuning()


class Entry(NamedTuple):
    """Starts that race each other, on their own ``curve`` if they have one.

    The parameters that are ``held`` do not move in the first heat.
    """

    topic: str
    starts: Sequence[Fit]
    heats: Heats
    curve: BinnedCurve | None = None
    held: Sequence[str] = ()


@dataclass(frozen=True)
class Race:
    """The state of a search. The costs of the ``candidates`` are on ``curve``.

    Attributes
    ----------
    signals : list
        The anomalies that the best candidate left when the data were last binned.
    trials, searched : tuple
        Where the fits stopped, and the leaders whose neighbours have been raced.
    counts : Counter
        The number of starts for each topic.
    spacing : float
        Within which fits are taken to be the same.
    """

    light_curve: LightCurve
    curve: BinnedCurve
    candidates: Candidates
    signals: list[Anomaly]
    runner: Runner
    effects: Sequence[Effect]
    effort: float
    seed: int
    counts: Counter[str] = field(default_factory=Counter)
    trials: tuple[Fit, ...] = ()
    searched: tuple[Fit, ...] = ()
    starts: tuple[Fit, ...] = ()  # the user's, as they have been fitted
    spacing: float = 1.0

    @property
    def best(self) -> Fit:
        """The leading candidate."""
        return self.candidates.best

    @property
    def is_quiet(self) -> bool:
        """Whether a single lens leads and leaves no signal, so that a short search will do."""
        return not (self.signals or self.best.form.family.contains)

    def random(self) -> np.random.Generator:
        """Random numbers that depend on the seed, and on how far the race has come."""
        return np.random.default_rng([self.seed, self.counts.total()])


def start_race(
    light_curve: LightCurve, runner: Runner, effects: Sequence[Effect], effort: float, seed: int
) -> Race:
    """The race that has only the point lens."""
    curve = light_curve.binned(light_curve.single).softened(TUNING.first_softness)
    single = minimise(curve, light_curve.single.nearby(0.3), 30)
    # Each parameter costs what it does in the Bayesian information criterion.
    candidates = Candidates([single], math.log(max(light_curve.photometry.days.size, 1000)))
    signals = [one for one in light_curve.anomalies if one.delta_chi2 > TUNING.signal_chi2]
    counts = Counter([single.form.family.name])
    return Race(light_curve, curve, candidates, signals, runner, effects, effort, seed, counts)


def run(race: Race, entries: Iterable[Entry]) -> tuple[Race, list[Fit]]:
    """Fit each entry in heats, so that most of the work goes to the best, and keep the winners."""
    winners, penalty = [], race.candidates.penalty
    for topic, starts, heats, curve, held in entries:
        fits, stopped, count = list(starts), list[Fit](), 0
        for heat, (evaluations, survivors) in enumerate(heats):
            still = () if heat else held
            fit = partial(minimise, curve or race.curve, evaluations=evaluations, held=still)
            done = race.runner.map(fit, fits)
            count += 0 if heat else len(done)
            done = ranked(done + (fits[len(done) :] if heat else []), penalty)
            fits = distinct(done, max(round(survivors), 1), race.spacing, penalty)
            stopped += [one for one in done if one not in fits]
        if curve is not None:
            fits = [one.costing(race.curve.cost(one)) for one in fits]
        race = replace(
            race,
            candidates=race.candidates.with_fits(fits),
            counts=race.counts + Counter({topic: count}),
            trials=(*race.trials, *stopped, *fits),
        )
        winners += fits
    return race, winners


def add_starts(starts: Sequence[Fit], race: Race) -> Race:
    """Fit the user's own starting models."""
    race, winners = run(race, [Entry("starts", starts, [(40, len(starts))])])
    return replace(race, starts=tuple(winners))


def add_family(family: Family, race: Race) -> Race:
    """Race a family's seeds, and search on from its leaders."""
    before, race = race.best, run(race, family.entries(race))[0]
    if family.has_many_minima:
        return _darken_limbs(_settle(_rebin(race), TUNING.rounds * race.effort, is_static=True))
    return _rebin(race) if family.is_costly and race.best is not before else race


def add_effect(effect: Effect, family: Family, race: Race) -> Race:
    """Give an effect to the best model of a family, and to its rivals if that gains."""
    pool = race.candidates
    plain = [fit for fit in pool.of(family).fits if effect not in fit.form.effects]
    plain = distinct(plain, len(plain), 1.5, pool.penalty)
    if not plain or not effect.parameters(family):
        return race
    race, rich = run(race, effect.entries(race, plain))
    rich, margin = ranked(rich, pool.penalty), 3 * TUNING.window
    if not rich or pool.score(rich[0]) > min(pool.score(plain[0]), pool.score(race.best) + margin):
        return race
    reach = pool.score(plain[0]) + margin + 2 * (plain[0].cost - rich[0].cost)
    rivals = plain[1 : round(TUNING.rivals * race.effort) + 1]
    starts = [one for fit in rivals if pool.score(fit) < reach for one in effect.copied(fit, rich)]
    return run(race, [Entry(effect.name, starts + effect.twins(rich[0]), TUNING.rival_heats)])[0]


def follow_motions(race: Race) -> Race:
    """Search on from the leaders if they move or leave a signal, and refit them at rest."""
    if race.signals or race.best.form.motions:
        race = _settle(_rebin(race), TUNING.rounds * race.effort)
    # Motion may have carried a fit over a barrier, to a minimum that a static lens has too.
    pool, count = race.candidates, round(TUNING.leaders * race.effort) + 1
    for family in [family for family in pool.families if family.has_many_minima]:
        moving = [fit for fit in pool.of(family).fits if fit.form.motions]
        chosen = distinct(moving, count, 0.5, pool.penalty)
        starts = [fit.without(*fit.form.motions).nearby(0.1) for fit in chosen]
        race = run(race, [Entry(family.name, starts, [(20, len(starts))])])[0]
    return race


def add_spacecraft(race: Race) -> Race:
    """Bring in the data of distant spacecraft, with each of the motions that they allow."""
    light_curve, old = race.light_curve, race.candidates
    if len(places := range(len(light_curve.photometry.observers))) == 1:
        return race
    distant = light_curve.binned(race.best, places=places[1:]).softened(TUNING.softness)
    curve = light_curve.binned(race.best, places=places).softened(TUNING.softness)
    kept = Candidates([fit.costing(curve.cost(fit)) for fit in old.champions.values()], old.penalty)
    # Such data tell apart motions that are much alike.
    race = replace(race, curve=curve, candidates=kept, spacing=0.1)
    limit = old.score(old.best) + 5 * TUNING.window
    bases = [fit for fit in old.leaders(TUNING.leaders) if old.score(fit) < limit]
    bases += [*old.families.values(), light_curve.single]
    for effect in race.effects:
        plain = [fit.without(effect) for fit in bases]
        plain = [Fit(fit.form, curve.space.standard(fit.form, fit.values), 0.0) for fit in plain]
        found = race.runner.map(partial(effect.distant_starts, distant), distinct(plain, 9))
        race = run(race, [Entry(effect.name, one, TUNING.distant_heats) for one in found])[0]
    return _rebin(replace(race, light_curve=light_curve.cleaned(race.best, is_afresh=True)[0]))


def _rebin(race: Race) -> Race:
    """Clean and bin the data again about the best model, and fit the candidates to that."""
    light_curve, residuals = race.light_curve.cleaned(race.best)
    signals = anomalies_in(residuals, count=2, threshold=TUNING.signal_chi2)
    places = range(len(race.curve.evaluator.visits))
    curve = light_curve.binned(race.best, residuals, anomalies=signals, splits=120, places=places)
    excess = curve.cost(race.best) / curve.cells[0].size
    curve = curve.softened(max(TUNING.softness, 2 * math.sqrt(excess)))
    survivors = race.candidates.survivors(round(TUNING.survivors * race.effort) + 4, race.spacing)
    refit = partial(minimise, curve, evaluations=6 * race.runner.has_time())
    pool = Candidates(race.runner.map(refit, survivors, required=True), race.candidates.penalty)
    return replace(race, light_curve=light_curve, curve=curve, candidates=pool, signals=signals)


def _settle(race: Race, rounds: float, is_static: bool = False) -> Race:
    """Race the leaders' neighbours, and bin again about the best, until nothing new appears."""
    for _ in range(math.ceil(rounds)):
        has_gained = False
        for family in [family for family in race.candidates.families if family.has_many_minima]:
            race, is_new = _spread(race, family, is_static)
            has_gained |= is_new
        race = _rebin(race)
        if not has_gained:
            break
    return race


def _spread(race: Race, family: Family, is_static: bool) -> tuple[Race, bool]:
    """Race the neighbours of a family's leaders; also whether that found anything new."""
    pool = (race.candidates.static() if is_static else race.candidates).of(family)
    if not (leaders := pool.leaders(TUNING.leaders, spacing=1.5)):
        return race, False
    is_quiet = race.is_quiet
    effort, lead = race.effort * (TUNING.quiet_effort if is_quiet else 1.0), pool.score(leaders[0])
    # The poorer the best fit is, the less its lead says.
    reach = lead + 5 * TUNING.window + 0.5 * max(leaders[0].cost - race.curve.cells[0].size, 0)
    random, jumps, searched = race.random(), TUNING.jumps * effort, []
    starts = family.jumps(leaders[0], round(2 * jumps), random)
    for fit in [fit for fit in leaders if pool.score(fit) < reach]:
        is_known = any(are_alike(fit, old) for old in race.searched)
        if len(starts) < TUNING.neighbours * effort and not is_known:
            searched.append(fit)
            starts += family.neighbours(race.curve.space, fit)
            starts += family.jumps(fit, round(jumps), random)
            starts += [twin for effect in fit.form.effects for twin in effect.twins(fit)[:2]]
    heats = [(evaluations, count * effort) for evaluations, count in TUNING.neighbour_heats]
    known, race = pool.leaders(100), replace(race, searched=(*race.searched, *searched))
    race, found = run(race, [Entry(family.name, starts, heats, held=family.held)])
    return race, not is_quiet and any(
        not any(are_alike(fit, old) and old.cost < fit.cost + 3 for old in known)
        for fit in found
        if pool.score(fit) < lead + TUNING.window
    )


def _darken_limbs(race: Race) -> Race:
    """Give all sources a typical limb darkening, if the best model gains enough by it."""
    best, light_curve = race.best, race.light_curve
    if not best.form.family.has_caustics or light_curve.space.limb_darkening is not None:
        return race
    uniform = light_curve.binned(best, splits=150, rtol=FINE_RTOL).softened(TUNING.softness)
    dark = uniform.changed(limb_darkening=TYPICAL_LIMB_DARKENING)
    if abs(dark.cost(best) - uniform.cost(best)) < 0.3 * TUNING.window:
        return race
    costs = [minimise(curve, best.nearby(0.05), 8).cost for curve in (uniform, dark)]
    if costs[0] - costs[1] < TUNING.window:
        return race
    return _settle(_rebin(replace(race, light_curve=light_curve.in_space(dark.space))), 1)
