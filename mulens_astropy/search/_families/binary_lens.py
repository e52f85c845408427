"""Two lenses and one source: a planet or a stellar binary."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from mulens_astropy.models import BinaryLens
from mulens_astropy.search._families import companions, templates
from mulens_astropy.search._families.binary_source import BINARY_SOURCE
from mulens_astropy.search._families.companions import TYPICAL_T_STAR, caustic_place, moved
from mulens_astropy.search._families.finite_source import FINITE_SOURCE
from mulens_astropy.search._families.parallax import PARALLAX
from mulens_astropy.search._families.single_lens import (
    LARGEST_U_0,
    PATH,
    SINGLE_LENS,
    path_signature,
)
from mulens_astropy.search._lens_twins import major_image
from mulens_astropy.search._stages import preparing, racing
from mulens_astropy.search._stages.anomalies import Anomaly
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, minimise
from mulens_astropy.search._stages.forms import (
    ANGLE,
    Centre,
    Family,
    Form,
    Parameter,
    Values,
    closest_approach,
)
from mulens_astropy.search._stages.photometry import Residuals
from mulens_astropy.search._stages.preparing import LightCurve
from mulens_astropy.search._stages.racing import Entry, Race
from mulens_astropy.search._stages.space import Space
from mulens_astropy.search._twins import twin_values

HEAVIEST_PLANET = 0.03  # in q
SEPARATION = Parameter((0.05, 20.0), 0.4, None, True)
MASS_RATIO = Parameter((1e-6, 1.0), 1.5, None, True)
# In those ranges, at 0.1 for each dex in s and in q. That is within a factor of a few of the
# frequency of planets (Suzuki et al. 2016) and of stellar companions.
COMPANIONS_PER_STAR = 1.5


class BinaryLensFamily(Family):
    """Its seeds come from the anomalies, a grid and a library of light curves."""

    name = "2L1S"
    lens = BinaryLens
    parameters: ClassVar = PATH | {"s": SEPARATION, "q": MASS_RATIO, "alpha": ANGLE}
    classes = ("planet", "stellar binary")
    contains: ClassVar[tuple[str, ...]] = (SINGLE_LENS.name,)
    frequency = COMPANIONS_PER_STAR
    twin_kinds = ("close-wide", "inner-outer")
    has_caustics = has_many_minima = True
    # A poor start would swell its source to hide its caustics, and one whose source was made
    # large, to smooth the way to another minimum, would shrink it at once.
    held = ("rho",)

    def class_of(self, values: Values) -> str:
        """A planet or a star, by the mass ratio."""
        return self.classes[int(values["q"] >= HEAVIEST_PLANET)]

    def ordered(self, values: Values) -> Values:
        """The heavier mass is first."""
        return values if values["q"] <= 1 else self.relabelled(values)[0]

    def relabelled(self, values: Values) -> list[Values]:
        """The other mass first."""
        return [values | {"q": 1 / values["q"], "alpha": values["alpha"] + 180}]

    def host(self, values: Values) -> float:
        """The place of the heavier mass's caustic."""
        return caustic_place(values["s"], values["q"])

    def centre(self, start: Values) -> Callable[[Values], Centre]:
        """The caustic that the source passes at the start."""
        return partial(_caustic, _passes_companion(start))

    def size(self, values: Values) -> float:
        """That of the planetary or of the central caustic."""
        return math.sqrt(values["q"]) if _passes_companion(values) else values["q"]

    def is_remote(self, values: Values) -> bool:
        """Whether the source passes far from both masses."""
        farthest = max(LARGEST_U_0, 1 + 1 / values["s"])
        return abs(values["u_0"]) > 1 and min(map(abs, _impacts(values))) > farthest

    def signature(self, values: Values) -> list[float]:
        """Lenses are alike within 0.02 dex in s, 0.15 dex in q and 5 degrees, on like paths."""
        path = path_signature(*closest_approach(values, self.host(values)), values["t_E"])
        return path + companion_signature(values["s"], values["q"], values["alpha"])

    def words(self, fit: Fit) -> list[str]:
        """Its topology, and for a planet the side of the caustics on which the source passes."""
        s, q = fit.values["s"], fit.values["q"]
        words = [f"{'close' if s < 1 else 'wide'} {'planet' if q < HEAVIEST_PLANET else 'binary'}"]
        # The limits of the three topologies (Erdl & Schneider 1993).
        is_wide = s**2 > (1 + math.cbrt(q)) ** 3 / (1 + q)
        if not is_wide and (1 - s**4) ** 3 <= 27 * s**8 * q / (1 + q) ** 2:
            words.append("resonant")
        sine = math.sin(math.radians(fit.values["alpha"]))
        if q < HEAVIEST_PLANET and sine:
            # Where the source crosses the axis, and where the planetary caustics are.
            crossing, caustic = _impacts(fit.values)[0] / sine, s - 1 / s
            if 4 * abs(crossing) > abs(caustic):
                words.append("inner" if caustic and 0 < crossing / caustic < 1 else "outer")
        return words

    def entries(self, race: Race) -> Iterator[Entry]:
        """Seeds of every sort, about each point lens that may describe the host."""
        effort = race.effort * (racing.TUNING.quiet_effort if race.is_quiet else 1.0)
        # While all fits are poor, a softer cost would slow them and a harder one mislead them.
        excess = race.candidates.families[SINGLE_LENS].cost / race.curve.days.size
        curve = race.curve.softened(max(3.0, 0.3 * math.sqrt(excess)))
        starts = list(itertools.chain(*race.runner.map(_call, _jobs(race, curve, effort))))
        # Parallax lets a wrong lens fit better than the right static one, so they race apart.
        for is_moving, share in ((False, effort), (True, effort / 3)):
            group = [start for start in starts if bool(start.form.motions) == is_moving]
            heats = [(5, 110 * share), (10, 45 * share), (20, 24 * share)]
            yield Entry(self.name, group, heats, curve, self.held)

    def neighbours(self, space: Space, fit: Fit) -> list[Fit]:
        """Its twins, lenses between and beyond those, and the same lens with other source sizes."""
        values, (s, q, alpha) = fit.values, (fit.values[name] for name in ("s", "q", "alpha"))
        lens = fit.without(*fit.form.effects)
        twins = twin_values(space.model(lens.form, lens.values), [], self.twin_kinds)
        separations = [1 / s]
        if other := twins.get("inner-outer"):
            own, theirs = s - 1 / s, other["s"] - 1 / other["s"]
            for factor in (-1, 1 / 3, -1 / 3, 2.5, -2.5):
                separations.append(major_image((own + theirs + factor * (own - theirs)) / 2))
        starts = [moved(fit, s=one) for one in separations]
        if q > HEAVIEST_PLANET:
            # A close binary's quadrupole acts as a wide one's shear (Dominik 1999; An 2005).
            if s < 1:
                ratio = min(q / max(1 - q, 0.2) ** 2, 5.0)
                starts.append(
                    moved(fit, s=(1 + q) / (s * math.sqrt(q / ratio * (1 + ratio))), q=ratio)
                )
            starts += [moved(fit, alpha=alpha + turn) for turn in (90, 180, 270)]
        starts += [moved(fit, q=min(q * factor, 1.0)) for factor in (0.4, 2.5)]
        if FINITE_SOURCE in fit.form.effects:
            rho = max(values["rho"], 0.3 * TYPICAL_T_STAR / values["t_E"])
            starts = [start.changed(rho=max(start.values["rho"], rho)) for start in starts]
            sizes = 0.3 * rho, 2 * rho, 5 * rho, max(5 * rho, 0.1 * min(q, 0.1) ** 0.5)
            starts += [fit.changed(rho=size) for size in sizes]
        return starts

    def jumps(self, fit: Fit, count: int, random: np.random.Generator) -> list[Fit]:
        """Lenses that differ on scales from a source radius to the caustic's size."""
        starts, (s, q, alpha) = [], (fit.values[name] for name in ("s", "q", "alpha"))
        reach = min(max(2 * math.sqrt(q), abs(math.log(s)) / 3), 0.3)
        for _ in range(count):
            steps = (10 ** random.uniform(-1, 0) * random.normal(size=4)).tolist()
            start = moved(
                fit,
                s=s * math.exp(reach * steps[0]),
                q=min(q * math.exp(steps[1]), 1.0),
                alpha=alpha + steps[2] * min(3 + 100 * math.sqrt(q), 25),
            )
            if FINITE_SOURCE in fit.form.effects:
                rho = max(start.values["rho"], 0.3 * TYPICAL_T_STAR / start.values["t_E"])
                start = start.changed(rho=rho * math.exp(2 * abs(steps[3]) - 0.3))
            starts.append(start)
        return starts

    def nudges(self, fit: Fit) -> list[Fit]:
        """The lens with its caustic crossings shifted by about one measurement or source size."""
        starts = [moved(fit, q=min(fit.values["q"] * k, 1.0)) for k in (0.85, 0.95, 1.06, 1.2)]
        if FINITE_SOURCE in fit.form.effects:
            starts += [fit.changed(rho=fit.values["rho"] * k) for k in (0.5, 0.75, 1.4, 2.0)]
        return [start.nearby(0.05) for start in starts]


BINARY_LENS = BinaryLensFamily()


def companion_signature(s: float, q: float, angle: float) -> list[float]:
    """The part of a signature that tells two companions apart."""
    turn, unit = math.radians(angle), math.radians(5)
    return [
        math.log10(s) / 0.02,
        math.log10(q) / 0.15,
        math.cos(turn) / unit,
        math.sin(turn) / unit,
    ]


def _caustic(of_companion: bool, values: Values) -> Centre:
    s, q = values["s"], values["q"]
    x, share = caustic_place(s, q, of_companion), (1.0 if of_companion else -q) / (1 + q)
    by_q = (-q if of_companion else 1.0) / (1 + q)
    return Centre(x, {"s": share * (s + 1 / s) * (s > 1), "q": x * by_q})


def _impacts(values: Values) -> list[float]:
    """The impact parameters about the caustics of the host and of the companion."""
    s, q = values["s"], values["q"]
    return [closest_approach(values, caustic_place(s, q, one))[1] for one in (False, True)]


def _passes_companion(values: Values) -> bool:
    if values["s"] <= 1:
        return False
    host, companion = _impacts(values)
    return abs(companion) < abs(host) * math.sqrt(values["q"])


def _jobs(race: Race, curve: BinnedCurve, effort: float) -> list[Callable[[], list[Fit]]]:
    """Independent pieces of work, each of which gives some starts."""
    form = Form(BINARY_LENS, (FINITE_SOURCE,) * (FINITE_SOURCE in race.effects))
    anomalies, jobs = race.light_curve.anomalies, list[Callable[[], list[Fit]]]()
    for number, (host, found) in enumerate(_hosts(race)):
        screen = companions.Screen(curve, host, form, companions.first_t_star(anomalies))
        for turn in race.random().random(0 if number else math.ceil(effort)):
            jobs.append(partial(companions.grid_seeds, screen, round(70 * min(effort, 1)), turn))
        for anomaly in found:
            share = anomaly.delta_chi2 / found[0].delta_chi2
            count = max(round(effort * (20 if number else 30) * share**0.4), 3)
            jobs.append(partial(companions.planet_seeds, screen, anomaly, count))
            if not race.is_quiet and share > 0.1:
                jobs.append(partial(companions.caustic_seeds, screen, anomaly, count))
    if not race.is_quiet and anomalies:
        times = templates.observed_peaks(curve, anomalies[0])
        t_E, count = min(race.light_curve.single.values["t_E"], 120), round(20 * effort) + 1
        match = partial(templates.template_seeds, curve, form, times, t_E, count)
        jobs += [partial(match, q) for q in templates.MASS_RATIOS]
    return jobs


def _call(job: Callable[[], list[Fit]]) -> list[Fit]:
    return job()


def _hosts(race: Race) -> list[tuple[Fit, list[Anomaly]]]:
    """Point lenses that may describe the host, each with the anomalies that it leaves."""
    light_curve, singles = race.light_curve, race.candidates.of(SINGLE_LENS)
    options = [light_curve.single]
    if race.signals:
        options += [_without_anomaly(light_curve), _unblended(light_curve)]
        static, best = min(fit.cost for fit in singles.static().fits), singles.best
        if PARALLAX in best.form.effects and static - best.cost > max(100, 0.2 * static):
            # A larger parallax is more likely to be mimicking an anomaly.
            options += [best] * (math.hypot(best.values["pi_E_N"], best.values["pi_E_E"]) < 1.5)
    if not race.is_quiet:
        # Of two bumps, the broader is the host's, even if it is so faint that it passed for noise.
        for pair in [fit.values for fit in race.candidates.of(BINARY_SOURCE).static().fits[:1]]:
            own = "" if abs(pair["u_0"]) > abs(pair["u_0_2"]) else "_2"
            options.append(
                options[0].changed(t_0=pair["t_0" + own], u_0=pair["u_0" + own], t_E=pair["t_E"])
            )
    hosts: list[tuple[Fit, list[Anomaly]]] = []
    for host in options:
        if not any(_is_same_host(host, other) for other, _ in hosts):
            found = light_curve.anomalies_about(light_curve.residuals(host), 2 if hosts else 3)
            hosts.append(
                (host, [one for one in found if one.delta_chi2 > 0.03 * found[0].delta_chi2])
            )
    return hosts


def _without_anomaly(light_curve: LightCurve) -> Fit:
    """The point lens that fits the data outside the strongest anomaly."""
    first, data, single = light_curve.anomalies[0], light_curve.photometry, light_curve.single
    outside = abs(data.days - (first.start + first.stop) / 2) > 0.75 * first.duration
    if np.count_nonzero(outside & (data.place == 0)) < 10:
        return single
    residuals = Residuals.about(data.with_weights(data.weight * outside), light_curve.smooth)
    curve = light_curve.binned(single, residuals).softened(preparing.TUNING.softness)
    return minimise(curve, single.nearby(0.3), 30)


def _unblended(light_curve: LightCurve) -> Fit:
    """The point lens with no blend, if the best one needs a blend that is very negative."""
    single, residuals = light_curve.single, light_curve.smooth_residuals
    source, blend = residuals.fluxes[np.diff(light_curve.photometry.edges).argmax()]
    if single.values["u_0"] < 0.5 or not -0.98 * source < blend < -0.3 * source:
        return single
    peak = 1 + (light_curve.smooth.max() - 1) * source / (source + blend)
    u_0 = math.sqrt(2 * peak / math.sqrt(peak**2 - 1) - 2)
    start = single.changed(u_0=u_0, t_E=single.values["t_E"] * (single.values["u_0"] / u_0) ** 0.7)
    curve = light_curve.binned(single, residuals).within(u_0=(-u_0, u_0))
    return minimise(curve.softened(preparing.TUNING.softness), start, 15)


def _is_same_host(first: Fit, second: Fit) -> bool:
    (t_0, u_0, t_E), other = (first.values[name] for name in PATH), second.values
    return (
        first.form == second.form
        and abs(t_0 - other["t_0"]) < 0.08 * abs(u_0) * t_E
        and abs(abs(other["u_0"]) * other["t_E"] - abs(u_0) * t_E) < 0.1 * abs(u_0) * t_E
        and abs(math.log(t_E / other["t_E"])) < 0.25
    )
