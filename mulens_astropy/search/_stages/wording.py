"""The sentences of a search's result: its summary and its coverage."""

import math
from collections.abc import Sequence

from astropy.table import QTable

from mulens_astropy.data import MulensData
from mulens_astropy.search._stages import checking, scoring
from mulens_astropy.search._stages.anomalies import Anomaly
from mulens_astropy.search._stages.forms import Effect, Part
from mulens_astropy.search._stages.inputs import good_rows
from mulens_astropy.search._stages.polishing import Polished
from mulens_astropy.search._stages.posterior import Posterior
from mulens_astropy.search._stages.racing import Race
from mulens_astropy.search._stages.scoring import Ranking


def outcome(table: QTable, ranking: Ranking, left: Anomaly | None, t_ref: float) -> str:
    """The outcome in a sentence or two. ``left`` is any anomaly that the best model leaves."""
    best, ((name, share), *_) = table[0], ranking.classes.items()
    if not ranking.has_event:
        return "The data show no event: no model is clearly better than a constant flux."
    if left is not None:
        return (
            f"No model describes the data. The best ({best['label']}) leaves an anomaly of chi2 = "
            f"{left.delta_chi2:.0f} at {t_ref + left.time:.2f}, which may be from a variable star, "
            "a further body or bad photometry."
        )
    percent = "over 99.9%" if share > 0.999 else f"{share:.1%}"
    leading = f"The most probable class is {name} ({percent})."
    singles = table[[not one.fit.form.family.contains for one in ranking.solutions]]
    if singles["viable"].any():
        text = "A single lens is viable, so no companion is detected."
        return text if best["kind"] in singles["kind"] else f"{text} {leading}"
    count = sum(ranking.viable)
    text = "1 solution is" if count == 1 else f"{count} solutions are"
    text += f" viable; the best is: {best['label']}. {leading}"
    if not len(singles):
        return f"{text} No single lens was compared."
    return f"{text} A single lens is worse by {singles['chi2'].min() - best['chi2']:.0f} in chi2."


def coverage(
    race: Race,
    posterior: Posterior,
    ranking: Ranking,
    datasets: Sequence[MulensData],
    parts: Sequence[Part],
    warnings: list[str],
) -> dict[str, str]:
    """What was searched and what was not."""
    request, space, days = posterior.request, posterior.space, posterior.raw.days
    masked = days.size - sum(map(good_rows, datasets))
    topics = {
        "data": f"{days.size} good points from {days.min():.1f} to {days.max():.1f} in "
        f"{len(datasets)} of {len(request.given)} datasets; {masked} were masked."
    }
    for part in parts:
        count = race.counts[part.name]
        tried = f"Fitted from {count} start{'s' * (count > 1)}."
        topics[part.name] = tried if count else f"Not tried, as {_reason(part, race, posterior)}."
    if request.starts:
        topics["starts"] = f"{race.counts['starts']} of the user's models were fitted."
    forms = list(dict.fromkeys(one.fit.form for one in ranking.solutions))
    if any("rho" in form.parameters for form in forms):
        topics["limb darkening"] = _limb_darkening(posterior)
    limits = {
        (name, request.bounds.get(name) or space.limits(form, name)): None
        for form in forms
        for name in form.parameters
    }
    bounded = [f"{n} from {a:.10g} to {b:.10g}" for n, (a, b) in limits if b - a < math.inf]
    topics["bounds"] = f"In standard units: {'; '.join(bounded)}."
    if names := checking.at_bounds(posterior, ranking.viable_solutions):
        topics["bounds"] += f" A viable solution is at a bound of {', '.join(names)}."
    topics["priors"] = posterior.priors.describe(forms)
    topics["noise"] = _noise(ranking.solutions[0])
    topics["never tried"] = "Keplerian lens orbits, eccentric source orbits and external shear."
    if warnings:
        topics["accuracy"] = f"{len(warnings)} light curves may miss their tolerance. {warnings[0]}"
    if race.runner.timed_out:
        topics["time limit"] = (
            "The time limit was reached, so solutions may be missing, unpolished or without limits."
        )
    return topics


def _reason(part: Part, race: Race, posterior: Posterior) -> str:
    request = posterior.request
    if part not in (*request.families, *request.effects):
        return "it was not asked for"
    if isinstance(part, Effect) and (obstacle := part.obstacle(request.coords is not None)):
        return obstacle
    if race.runner.timed_out:
        return "the time limit was reached"
    if not race.light_curve.has_event:
        return "the data show no event"
    if isinstance(part, Effect) and not any(map(part.parameters, race.candidates.families)):
        return "no model that was fitted can have it"
    return "the simpler models leave no signal for it"


def _noise(best: Polished) -> str:
    rule = f"A solution is viable from a probability of {scoring.TUNING.viable:g}."
    if best.noise.is_white:
        return (
            f"The best solution's residuals are white, so only its error scales were fitted. {rule}"
        )
    return f"Each solution has its own error scales, floors, correlated noise and outliers. {rule}"


def _limb_darkening(posterior: Posterior) -> str:
    if laws := posterior.request.limb_darkening:
        return f"The limb darkening is the user's, in {', '.join(laws)}."
    if posterior.space.limb_darkening is not None:
        return "Sources have a typical limb darkening, of Gamma = 0.45."
    return "A single lens's one source has a limb darkening of Gamma = 0.45; others are uniform."
