"""Bring the race's candidates to their minima, on data that are binned about each of them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.candidates import Candidates
from mulens_astropy.search._stages.fitting import Fit, are_alike, distinct, minimise, ranked
from mulens_astropy.search._stages.forms import Family
from mulens_astropy.search._stages.preparing import LightCurve
from mulens_astropy.search._stages.racing import Race
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._stages.space import FINE_RTOL
from mulens_astropy.search._twins import twin_values


class Tuning(NamedTuple):
    """The numbers of this stage. A reach is in chi2, with the race's penalty for parameters."""

    race_reach: float = 50.0  # within which a candidate is refined
    reach: float = 35.0  # within which it is then polished
    most: int = 24  # of either
    losers: int = 3  # of a family with many minima, which are listed all the same
    revived: int = 8  # of the fits of each class that the race gave up
    unlike: float = 3.0  # their spacing
    deepened: int = 5
    twinned: int = 3
    nudgings: int = 3
    barrier: float = 1.0  # in chi2
    deep_reach: float = 100.0  # within which a twin or an unlike rival still gets a fit
    limit_chi2: float = 9.0  # three sigma


TUNING = Tuning()


@dataclass(frozen=True)
class Refiner:
    """Its fits have as their cost the likelihood of the full data, in the best model's noise."""

    light_curve: LightCurve

    def curve(self, fit: Fit) -> BinnedCurve:
        """The data binned about a model."""
        places = range(len(self.light_curve.photometry.observers))
        return self.light_curve.binned(fit, places=places, splits=250, rtol=FINE_RTOL)

    def costed(self, fit: Fit) -> Fit:
        """A model with its cost."""
        light_curve = self.light_curve
        return fit.costing(light_curve.raw.cost(light_curve.curves(light_curve.residuals(fit))))

    def refine(self, fit: Fit) -> Fit:
        """The nearest minimum of chi2."""
        return self.costed(minimise(self.curve(fit), fit.nearby(0.1), 24))

    def deepen(self, fit: Fit) -> Fit:
        """The best of the shallow minima that caustic crossings make round a fit."""
        for _ in range(TUNING.nudgings if fit.form.family.has_many_minima else 0):
            curve = self.curve(fit)
            found = ranked(minimise(curve, start, 14, 0.1) for start in fit.form.family.nudges(fit))
            if not found or found[0].cost > curve.cost(fit) - TUNING.barrier:
                break
            if (better := self.refine(found[0])).cost > fit.cost - TUNING.barrier:
                return ranked([fit, better])[0]
            fit = better
        return fit

    def twins(self, task: tuple[Fit, Sequence[str], float]) -> list[Fit]:
        """The minima nearest some kinds of a fit's twins, if they are within a reach of it."""
        (fit, kinds, reach), space = task, self.light_curve.space
        visits = [(one, days + space.t_ref) for days, one in self.light_curve.photometry.visits()]
        model, curve, found = space.model(fit.form, fit.values), self.curve(fit), []
        for twin in twin_values(model, visits, kinds).values():
            start = Fit(fit.form, {name: twin[name] for name in fit.values}, radius=0.05)
            found.append(minimise(curve, start, 14, 0.1))
        limit = curve.cost(fit) + reach
        new = [one for one in distinct(found, len(found), 0.1) if not are_alike(one, fit, 0.1)]
        return [self.deepen(self.refine(twin)) for twin in new if twin.cost < limit]

    def rho_limit(self, fit: Fit) -> float:
        """The three-sigma upper limit on rho if a point source fits as well, and otherwise NaN."""
        fit = Fit(fit.form, {name: fit.values[name] for name in fit.form.parameters})
        curve = self.curve(fit)
        least, most = curve.space.limits(fit.form, "rho")

        def refit(start: Fit, rho: float) -> Fit:
            return minimise(curve, start.changed(rho=rho).nearby(0.05), 4, 0.3, held=["rho"])

        low, high = max(fit.values["rho"], least), math.inf
        fit, point = refit(fit, low), refit(fit, max(least, low / 30))
        if point.cost > (allowed := min(fit.cost, point.cost) + TUNING.limit_chi2):
            return math.nan
        while high > 1.1 * low and low < most:
            rho = min(max(3 * low, 1e-4), most) if high == math.inf else math.sqrt(low * high)
            if (trial := refit(fit, rho)).cost > allowed:
                high = rho
            else:
                low, fit = rho, trial
        return math.sqrt(low * min(high, most))


class Finalists(NamedTuple):
    """The fits to polish, best first, and the light curve with its noise fitted about the best."""

    fits: list[Fit]
    light_curve: LightCurve
    trials: list[Fit]  # where the race's fits stopped, with costs on its last binned curve


def refine(race: Race, families: Collection[Family]) -> Finalists:
    """Refine the candidates of some families that may compete, with their twins, and choose."""
    refiner, runner = Refiner(race.light_curve.cleaned(race.best, is_afresh=True)[0]), race.runner
    wanted = [fit for fit in race.candidates.fits if fit.form.family in families]
    pool = Candidates(wanted or race.candidates.fits, race.candidates.penalty)
    trials = [fit for fit in race.trials if fit.form.family.has_many_minima]
    trials = list(map(Fit.costing, trials, runner.map(race.curve.cost, trials)))
    count = round(TUNING.most * max(race.effort, 1))
    given_up = Candidates((fit for fit in trials if fit.form.family in families), pool.penalty)
    pool = _refined(refiner, race, pool, given_up, count)
    pool = pool.with_fits(_deeper_minima(refiner, runner, pool))
    # These are listed however they fare, since a referee will ask for each.
    listed = _twins_of_motions(refiner, runner, pool) + runner.map(refiner.refine, race.starts)
    pool = pool.with_fits(listed)
    chosen = _chosen(pool, count, TUNING.reach, race.spacing / 2) + listed
    chosen += _unlike(chosen, pool, pool.score(pool.best) + TUNING.reach)
    light_curve = refiner.light_curve.in_space(replace(race.light_curve.space, narrowed={}))
    return Finalists(
        distinct(chosen, len(chosen), race.spacing / 10, pool.penalty), light_curve, trials
    )


def _refined(
    refiner: Refiner, race: Race, pool: Candidates, given_up: Candidates, count: int
) -> Candidates:
    """The minima nearest the fits that the race put within reach of the one that proves best.

    The race's own leader may owe its place to a few bad frames, which the likelihood discounts.
    """
    chosen = _chosen(pool, count, TUNING.race_reach, race.spacing / 2)
    found = dict(zip(chosen, race.runner.map(refiner.refine, chosen), strict=False))
    late = [fit for fit in pool.families.values() if fit not in found]  # for the time limit
    found |= zip(late, race.runner.map(refiner.costed, late, required=len(late)), strict=True)
    leader, fits = min(found, key=lambda fit: pool.score(found[fit])), list(found.values())
    if leader.form.family.contains or pool.best.form.family.contains:
        reach = TUNING.race_reach + pool.score(leader) - pool.score(pool.best)
        more = [fit for fit in _chosen(pool, count, reach, race.spacing / 2) if fit not in chosen]
        more += _unlike(chosen + more, given_up, pool.score(leader) + TUNING.deep_reach)
        fits += race.runner.map(refiner.refine, more)
    # An outlier that a companion explains has its full weight, and pulls a refined point lens off.
    if (single := race.light_curve.single).form in pool.champions:
        best = ranked([refiner.costed(single), *(fit for fit in fits if fit.form == single.form)])
        fits = [fit for fit in fits if fit.form != single.form] + best[:1]
    return Candidates(fits, pool.penalty)


def _contenders(pool: Candidates, reach: float = TUNING.race_reach) -> Candidates:
    limit = pool.score(pool.best) + reach
    return Candidates(
        (fit for fit in pool.leaders(TUNING.most) if pool.score(fit) < limit), pool.penalty
    )


def _deeper_minima(refiner: Refiner, runner: Runner, pool: Candidates) -> list[Fit]:
    """The deepest minima near the leaders, and their twins, unless a single lens leads."""
    if not pool.best.form.family.contains:
        return []
    near, far = (
        [fit for fit in _contenders(pool, reach).fits if fit.form.family.has_many_minima]
        for reach in (TUNING.race_reach, TUNING.deep_reach)
    )
    # The leaders are often of one valley, and a rival may trail only for a shallow barrier.
    rivals = distinct(far, TUNING.deepened, TUNING.unlike, pool.penalty)
    chosen = list(dict.fromkeys(near[: TUNING.twinned] + rivals))
    deepened = ranked(runner.map(refiner.deepen, chosen), pool.penalty)
    # The race may have merged a fit with its twin, or have moved it since.
    tasks = [
        (fit, fit.form.family.twin_kinds, TUNING.deep_reach) for fit in deepened[: TUNING.twinned]
    ]
    return [*deepened, *itertools.chain(*runner.map(refiner.twins, tasks))]


def _twins_of_motions(refiner: Refiner, runner: Runner, pool: Candidates) -> list[Fit]:
    """The twins that the effects bring to the best of each family."""
    tasks = [
        (fit, kinds, math.inf)
        for fit in _contenders(pool).families.values()
        if (kinds := [kind for effect in fit.form.effects for kind in effect.twin_kinds])
    ]
    return [*itertools.chain(*runner.map(refiner.twins, tasks))]


def _unlike(chosen: list[Fit], trials: Candidates, limit: float) -> list[Fit]:
    """Fits that the race gave up, though they are near the lead and unlike any that it kept.

    A weak anomaly has many explanations, and a broad one may outweigh those of lower chi2.
    """
    near = [fit for fit in trials.static().fits if trials.score(fit) < limit]
    new = [fit for fit in near if not any(are_alike(fit, old, TUNING.unlike) for old in chosen)]
    by_class = defaultdict[str, list[Fit]](list)
    for fit in new:
        by_class[fit.form.family.class_of(fit.values)].append(fit)
    return [
        fit for own in by_class.values() for fit in distinct(own, TUNING.revived, TUNING.unlike)
    ]


def _chosen(pool: Candidates, count: int, reach: float, spacing: float) -> list[Fit]:
    """All within reach, a few losers, and the best of each family and of the main forms."""
    limit, leading = pool.score(pool.best) + reach, pool.best.form.family
    chosen = list(pool.families.values())
    for form, fit in pool.champions.items():
        if form.family == leading or not form.family.contains or pool.score(fit) < limit:
            chosen.append(fit)
    # The race has no priors, so a motion's lead in it may not last.
    for part, most in ((pool.static(), count // 2), (pool, count)):
        leaders = part.leaders(most, spacing)
        lead = pool.score(leaders[0]) if leaders else math.inf
        if lead < limit + reach:
            chosen += [fit for fit in leaders if pool.score(fit) < lead + reach]
    if leading.has_many_minima:
        losers = [fit for fit in pool.of(leading).leaders(count, 1.5) if pool.score(fit) >= limit]
        chosen += losers[: TUNING.losers]
    return distinct(chosen, len(chosen), 0.01, pool.penalty)
