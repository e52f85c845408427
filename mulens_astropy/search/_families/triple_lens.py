"""Three lenses and one source, such as a star with two planets."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from mulens_astropy.models import TripleLens
from mulens_astropy.search._families import companions
from mulens_astropy.search._families.binary_lens import (
    BINARY_LENS,
    COMPANIONS_PER_STAR,
    HEAVIEST_PLANET,
    MASS_RATIO,
    SEPARATION,
    companion_signature,
)
from mulens_astropy.search._families.single_lens import PATH, SINGLE_LENS
from mulens_astropy.search._stages import racing
from mulens_astropy.search._stages.anomalies import Anomaly, anomalies_in
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, distinct, minimise
from mulens_astropy.search._stages.forms import ANGLE, Family, Form, Values, closest_approach
from mulens_astropy.search._stages.photometry import fit_fluxes
from mulens_astropy.search._stages.racing import Entry, Race


class TripleLensFamily(Family):
    """It is seeded where the best static binary lenses leave a signal."""

    name = "3L1S"
    lens = TripleLens
    parameters: ClassVar = PATH | {
        "alpha": ANGLE,
        "s_21": SEPARATION,
        "q_21": MASS_RATIO,
        "s_31": SEPARATION,
        "q_31": MASS_RATIO,
        "psi": ANGLE,
    }
    classes = BINARY_LENS.classes
    contains = (*BINARY_LENS.contains, BINARY_LENS.name)
    frequency = COMPANIONS_PER_STAR**2
    has_caustics = is_costly = True

    def class_of(self, values: Values) -> str:
        """A planet if either companion is one."""
        return self.classes[int(min(values["q_21"], values["q_31"]) >= HEAVIEST_PLANET)]

    def signature(self, values: Values) -> list[float]:
        """That of its path and of both companions."""
        first = companion_signature(values["s_21"], values["q_21"], values["alpha"])
        second = companion_signature(values["s_31"], values["q_31"], values["psi"])
        return SINGLE_LENS.signature(values) + first + second

    def words(self, fit: Fit) -> list[str]:
        """Whether each companion is close or wide."""
        sides = ("close" if fit.values[name] < 1 else "wide" for name in ("s_21", "s_31"))
        return ["triple lens", " and ".join(sides)]

    def entries(self, race: Race) -> Iterator[Entry]:
        """A planet that explains what each of those binary lenses leaves."""
        for left in leftovers(race, leading_binaries(race)):
            for planets in race.runner.map(
                partial(further_planets, left.curve, left.anomalies), [left.base]
            ):
                starts = [self._joined(left.base, planet) for planet in planets]
                yield Entry(self.name, starts, [(5, 2), (15, 2)], left.curve)

    def _joined(self, first: Fit, second: Fit) -> Fit:
        """The companions of two binary lenses round one host, with the first one's trajectory."""
        if host_of(first).values["u_0"] * host_of(second).values["u_0"] < 0:
            second = second.mirrored()
        one, other = dict(first.values), second.values
        one |= {"s_21": one.pop("s"), "q_21": one.pop("q"), "s_31": other["s"], "q_31": other["q"]}
        one["psi"] = one["alpha"] - other["alpha"]
        return Fit(Form(self, first.form.effects), one, radius=0.05)


TRIPLE_LENS = TripleLensFamily()


class Leftover(NamedTuple):
    """A model, the anomalies that it leaves, and the data binned to keep them."""

    base: Fit
    anomalies: list[Anomaly]
    curve: BinnedCurve


def leading_binaries(race: Race) -> list[Fit]:
    """The static binary lenses to which a further body may be added."""
    return race.candidates.static().of(BINARY_LENS).leaders(round(2 * race.effort) + 1, 1.5)


def leftovers(race: Race, bases: Sequence[Fit]) -> Iterator[Leftover]:
    """What each of some models leaves, until one of them leaves no signal."""
    for base in bases:
        residuals = race.light_curve.residuals(base)
        if not (left := anomalies_in(residuals, count=2, threshold=racing.TUNING.signal_chi2)):
            return
        curve = race.light_curve.binned(base, residuals, left)
        yield Leftover(base, left, curve.softened(racing.TUNING.softness))


def host_of(fit: Fit) -> Fit:
    """The point lens, with one source, that a model is a disturbance of."""
    form = Form(SINGLE_LENS, fit.form.effects)
    t_0, u_0 = closest_approach(fit.values, fit.form.family.host(fit.values))
    return Fit(
        form, {name: fit.values[name] for name in form.parameters} | {"t_0": t_0, "u_0": u_0}
    )


def further_planets(curve: BinnedCurve, anomalies: Sequence[Anomaly], base: Fit) -> list[Fit]:
    """Binary lenses that fit the data once a model's own anomaly is taken out of them.

    Small anomalies nearly add, so a further planet is then found as any lone one would be.
    """
    host = host_of(base)
    magnification = curve.evaluator.magnification(base.form, base.values)
    anomaly = magnification - curve.evaluator.magnification(host.form, host.values)
    epoch, flux, weight, starts = curve.cells
    source = np.repeat(fit_fluxes(magnification, curve.cells, 3.0)[1][:, 0], np.diff(starts))
    cells = epoch, flux - source * anomaly[epoch], weight, starts
    rest = replace(curve, cells=cells, observed=curve.observed - anomaly)
    form = Form(BINARY_LENS, base.form.effects)
    screen = companions.Screen(rest, host, form, companions.first_t_star(anomalies))
    fits = companions.grid_seeds(screen, 12)
    fits += [fit for one in anomalies for fit in companions.planet_seeds(screen, one, 24)]
    fits = distinct((minimise(rest, fit, 8, held=BINARY_LENS.held) for fit in fits), 6)
    fits += [twin for fit in fits[:2] for twin in BINARY_LENS.neighbours(curve.space, fit)]
    return distinct((minimise(rest, fit, 20) for fit in fits), 3, spacing=1.5)
