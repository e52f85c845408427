"""From photometry with no starting values to every solution that competes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import astropy.units as u
from astropy.coordinates import SkyCoord

from mulens_astropy._warnings import record_warnings
from mulens_astropy.data import MulensData
from mulens_astropy.event import Objective
from mulens_astropy.exceptions import AccuracyWarning
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import LensModel
from mulens_astropy.search._families import EFFECTS, FAMILIES
from mulens_astropy.search._pools import AnyExecutor
from mulens_astropy.search._result import SearchResult
from mulens_astropy.search._stages import polishing, racing, refining, reporting, scoring
from mulens_astropy.search._stages.forms import Form
from mulens_astropy.search._stages.inputs import Request, all_parameters, read_request
from mulens_astropy.search._stages.posterior import Posterior
from mulens_astropy.search._stages.preparing import prepare
from mulens_astropy.search._stages.racing import Race
from mulens_astropy.search._stages.running import Runner
from mulens_astropy.search._tasks import Progress, check_progress, report_progress


def find_solutions(
    datasets: MulensData | Iterable[MulensData],
    *,
    coords: SkyCoord | str | None = None,
    kinds: Sequence[str] = ("1L1S", "1L2S", "2L1S"),
    effects: Sequence[str] = ("finite source", "parallax", "lens orbit", "xallarap"),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    priors: Mapping[str, Any] | None = None,
    limb_darkening: Mapping[str, LimbDarkening] | None = None,
    starts: Sequence[LensModel] = (),
    optimizer: Callable[[Objective], Any] | None = None,
    effort: float = 1.0,
    time_limit: float | u.Quantity | None = None,
    seed: int = 0,
    executor: AnyExecutor = None,
    progress: Progress = True,
) -> SearchResult:
    """Find the event in some photometry, and every model that competes to explain it.

    It never returns one answer: the result has the probability of each solution, the rivals that
    lost, and what was and was not searched. :doc:`/search` describes the result and the method, and
    :doc:`/posterior` the noise and the priors behind the probabilities.

    Parameters
    ----------
    datasets : MulensData or list of MulensData
        The photometry as it was read, which is not changed. It may span many seasons.
    coords : `~astropy.coordinates.SkyCoord` or str, optional
        The event's place on the sky, without which there is no parallax.
    kinds : list of str, optional
        The numbers of lenses and sources to list. ``"3L1S"`` and ``"2L2S"`` may be added: they are
        tried where the best binary lens leaves an anomaly.
    effects : list of str, optional
        Any of ``"finite source"``, ``"parallax"``, ``"lens orbit"`` and ``"xallarap"``.
    bounds : dict, optional
        A pair (low, high) for any parameter, in place of the default. None keeps one side's
        default. Epochs are full dates.
    priors : dict, optional
        Frozen `scipy.stats` distributions, as for `~mulens_astropy.Event.objective`. Each replaces
        the default prior in the models that have its key. A prior on an epoch is in full dates.
    limb_darkening : dict, optional
        A `~mulens_astropy.LimbDarkening` for each band.
    starts : list of lens models, optional
        Models to fit as well as the search's own, such as a published solution.
    optimizer : callable, optional
        Does the last fit of each solution, as in `grid`: it gets an objective, and returns the best
        values or a result that has them as its ``x``.
    effort : float, optional
        A factor on the number of starts, from 0.1 to 100.
    time_limit : float [s] or Quantity, optional
        The time on the clock after which no new fit starts. What has been found is then returned.
    seed : int, optional
        The same seed gives the same result, on any executor, unless the time limit is reached.
    executor : `concurrent.futures.Executor` or ``dask.distributed.Client``, optional
        Where to run the fits. The default is this thread.
    progress : bool or callable, optional
        Whether to show a bar on a terminal, or a function to call with the steps done and in all.

    Returns
    -------
    SearchResult

    Raises
    ------
    DataError
        If there are too few points to search, or too many.

    Examples
    --------
    A simulated planet:

    >>> import numpy as np
    >>> import mulens_astropy as mu
    >>> planet = mu.BinaryLens(t_0=2460000, u_0=0.3, t_E=20, s=1.4, q=0.001, alpha=143)
    >>> data = mu.simulate(planet, np.linspace(2459960, 2460040, 400), mag_err=0.01, seed=1)
    >>> found = mu.search.find_solutions(data, effects=[], effort=0.2, progress=False)
    >>> best = found.table[0]
    >>> print(best["label"], round(best["s"], 1), round(best["q"], 3))
    wide planet, inner 1.4 0.001
    """
    check_progress(progress)
    runner = Runner(executor, time_limit)
    request = read_request(
        datasets,
        FAMILIES,
        EFFECTS,
        coords=coords,
        kinds=kinds,
        effects=effects,
        bounds=bounds,
        priors=priors,
        limb_darkening=limb_darkening,
        starts=starts,
        optimizer=optimizer,
        effort=effort,
        seed=seed,
    )
    with record_warnings(AccuracyWarning):  # those of the solutions go in the coverage
        return _search(request, runner, progress)


def _search(request: Request, runner: Runner, progress: Progress) -> SearchResult:
    """Prepare, seed and race, polish, score, report."""
    light_curve = prepare(request, Form(FAMILIES[0]))
    effects = [one for one in request.effects if not one.obstacle(request.coords is not None)]
    race = racing.start_race(light_curve, runner, effects, request.effort, request.seed)
    steps = _race_steps(request, race) if light_curve.has_event else []
    with report_progress(progress, 0, len(steps) + 1) as report:
        for count, step in enumerate(steps, start=1):
            race = step(race) if runner.has_time() else race
            report(count)
        listed = {*request.families, *(form.family for form, _ in request.starts)}
        finalists = refining.refine(race, listed)
        posterior = Posterior.of(request, finalists)
        polished = polishing.polish(posterior, finalists.fits, runner)
        has_spacecraft = len(light_curve.photometry.observers) > 1
        constant = polishing.without_event(posterior)
        ranking = scoring.rank(polished, constant, posterior.space, has_spacecraft)
        parts, parameters = (*FAMILIES, *EFFECTS), all_parameters(FAMILIES, EFFECTS)
        result = reporting.report(race, finalists, posterior, ranking, parts, parameters)
        report(len(steps) + 1)
    return result


def _race_steps(request: Request, race: Race) -> list[Callable[[Race], Race]]:
    """Each family in turn with its effects, and then the families and effects that are costly.

    A family takes its seeds from those before it, so they are raced even if they are not listed.
    """
    last = max(map(FAMILIES.index, request.families))
    cheap = [family for family in FAMILIES[: last + 1] if not family.is_costly]
    steps: list[Callable[[Race], Race]] = [
        partial(racing.add_starts, request.start_fits(race.light_curve.space))
    ]
    for family in cheap:
        steps.append(partial(racing.add_family, family))
        steps += [partial(racing.add_effect, e, family) for e in race.effects if not e.is_costly]
    steps.append(racing.follow_motions)
    steps += [partial(racing.add_family, family) for family in request.families if family.is_costly]
    for effect in [effect for effect in race.effects if effect.is_costly]:
        steps += [partial(racing.add_effect, effect, family) for family in cheap]
    return [*steps, racing.add_spacecraft]
