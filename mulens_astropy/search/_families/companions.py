"""Seeds for a companion to a point lens: from its anomalies, and from a grid."""

import cmath
import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from mulens_astropy.geometry import caustics
from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.magnification import binary_magnification
from mulens_astropy.search._families.finite_source import FINITE_SOURCE
from mulens_astropy.search._frames import host_of
from mulens_astropy.search._lens_twins import major_image
from mulens_astropy.search._stages.anomalies import Anomaly
from mulens_astropy.search._stages.binning import BinnedCurve
from mulens_astropy.search._stages.fitting import Fit, distinct
from mulens_astropy.search._stages.forms import Form, closest_approach
from mulens_astropy.search._stages.space import SEARCH_RTOL

# Sources in the bulge take between about half an hour and a day to cross their own radius.
TYPICAL_T_STAR = 0.05  # days
_GRID_LOG_S = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.21, 0.28, 0.37, 0.48, 0.62])
_GRID_LOG_Q = np.array([-4.5, -4.0, -3.5, -3.0, -2.5, -2.0, -1.5, -1.0, -0.5, 0.0])
_GRID_ANGLES = 48
_CAUSTIC_LOG_S = np.sinh(np.linspace(-1, 1, 36) * math.asinh(0.55 / 0.08)) * 0.08
_CAUSTIC_LOG_Q = np.arange(-4, 0.1, 0.5)
_PLANET_LOG_Q = np.arange(-5.75, 0, 0.5)
# Distances from a planetary caustic along the axis, in the planet's Einstein radii.
_PLANET_OFFSETS = (-6.0, -3.0, -1.5, -0.6, 0.0, 0.6, 1.5, 3.0, 6.0)


def first_t_star(anomalies: Sequence[Anomaly]) -> float:
    """A source crossing time that smooths the caustics of a long anomaly a little."""
    return min(max(anomalies[0].duration / 30 if anomalies else 0.0, TYPICAL_T_STAR), 0.3)


def half_width(anomaly: Anomaly) -> float:
    """Half an anomaly's duration, or a guess at it if there is only one measurement."""
    return max(anomaly.duration / 2, TYPICAL_T_STAR)


class Screen:
    """Ranks companions to one point lens quickly, with no fit but a linear one.

    An anomaly biases the point lens, so its parameters and the fluxes are corrected to first order
    for each companion. Seeds have the host's motions and are otherwise of one ``form``. If that has
    a finite source, its crossing time is ``t_star``.
    """

    def __init__(self, curve: BinnedCurve, host: Fit, form: Form, t_star: float) -> None:
        point, self.form = host.without(FINITE_SOURCE), form.with_effects(*host.form.motions)
        self.curve, self.host = curve, point.values
        self.t_star = t_star if FINITE_SOURCE in form.effects else None
        self.path = curve.evaluator.trajectory(point.form, point.values)
        magnification, derivatives = curve.evaluator.derivatives(host.form, host.values)
        columns = np.array([np.ones_like(magnification), magnification]) * curve.precision
        blend, source = np.linalg.lstsq(columns.T, curve.observed * curve.precision, rcond=None)[0]
        source = max(source, 1e-3)
        self._observed = (curve.observed - blend) / source
        self._precision = curve.precision * source
        self._basis = np.linalg.qr(np.vstack([columns, derivatives[:3] * curve.precision]).T)[0]
        # A point source is brighter on a caustic than any real one.
        self._ceiling = magnification + 1.5 * abs(self._observed - magnification).max()

    def place(self, time: float) -> tuple[float, float]:
        """The source's distance from the host at some time, and its angle in radians."""
        return cmath.polar(complex(np.interp(time, self.curve.days, self.path)))

    def costs(self, q: float, s: Floats, alpha: Floats, rho: float = 0.0) -> Floats:
        """The cost of each pair of s and alpha, in degrees; inf if it is well out of bounds."""
        (s_low, s_high), (q_low, q_high) = (self.curve.space.limits(self.form, n) for n in "sq")
        allowed = (s > s_low / 1.3) & (s < s_high * 1.3) & (q_low / 3.2 < q < q_high * 3.2)
        costs, s = np.full(s.size, np.inf), s[allowed, np.newaxis]
        centre = -np.maximum(s - 1 / s, 0.0) * q / (1 + q)
        radius = np.where(s > 1, (1 + q) ** -0.5, 1.0)
        z = centre - radius * np.exp(1j * np.radians(alpha[allowed, np.newaxis])) * self.path
        model = binary_magnification(z.real, z.imag, s=s, q=q, rho=rho, rtol=SEARCH_RTOL)
        rest = (self._observed - np.minimum(model, self._ceiling)) * self._precision
        softness = self.curve.softness
        rest -= rest @ self._basis @ self._basis.T
        for _ in range(2):  # Huber's iteration, which takes back the pull of the worst residuals
            rest -= np.clip(rest, -softness, softness) @ self._basis @ self._basis.T
        costs[allowed] = 2 * softness**2 * (np.sqrt(1 + (rest / softness) ** 2) - 1).sum(axis=1)
        return costs

    def seeds(
        self, q: float, s: Floats, alpha: Floats, costs: Floats, count: int, t_star: float = 0.0
    ) -> Iterator[Fit]:
        """Starts from the best of some ranked lenses."""
        size = {"rho": (t_star or self.t_star) / self.host["t_E"]} if self.t_star else {}
        for k in np.argsort(costs)[:count]:
            start = Fit(self.form, self.host | size | {"s": 1.0, "q": q, "alpha": float(alpha[k])})
            yield moved(start, s=float(s[k])).costing(float(costs[k]))


def grid_seeds(screen: Screen, count: int, turn: float = 0.0) -> list[Fit]:
    """The best minima in alpha of a coarse grid in s and q. ``turn`` is a part of a step."""
    alphas = (np.arange(_GRID_ANGLES) + turn) * 360 / _GRID_ANGLES
    separations, found = 10 ** np.concatenate([-_GRID_LOG_S, _GRID_LOG_S]), []
    for q in (10**_GRID_LOG_Q).tolist():
        # A central caustic far smaller than the impact parameter does nothing.
        acts = 200 * q > abs(screen.host["u_0"]) * (separations - 1 / separations) ** 2
        alpha, s = (axis.ravel() for axis in np.meshgrid(alphas, separations[acts]))
        costs = screen.costs(q, s, alpha).reshape(-1, _GRID_ANGLES)
        is_least = (costs <= np.roll(costs, 1, axis=1)) & (costs < np.roll(costs, -1, axis=1))
        row = screen.seeds(q, s, alpha, np.where(is_least, costs, np.inf).ravel(), count // 2 + 1)
        found += distinct(row, count // 5 + 1, spacing=3)
    return distinct(found, count)


def caustic_seeds(screen: Screen, anomaly: Anomaly, count: int) -> list[Fit]:
    """Lenses of any shape, turned so that the source meets a caustic or a cusp at an anomaly."""
    is_long = anomaly.duration > 10 * (screen.t_star or TYPICAL_T_STAR)
    times = (anomaly.start, anomaly.stop) if is_long and anomaly.excess > 0 else (anomaly.time,)
    found = []
    for q in (10**_CAUSTIC_LOG_Q).tolist():
        separations, distances, angles, is_cusp = _outlines(q)
        pairs = []
        for distance, angle in map(screen.place, times):
            gaps = distances - distance
            crosses = np.append(gaps[:-1] * gaps[1:] < 0, False)
            part = gaps / np.where(crosses, gaps - np.roll(gaps, -1), np.inf)
            turns = angles + part * ((np.roll(angles, -1) - angles + np.pi) % (2 * np.pi) - np.pi)
            chosen = crosses | (is_cusp & (abs(gaps) < 0.3 * distance))
            pairs.append([separations[chosen], np.degrees(turns[chosen] - np.pi - angle)])
        s, alpha = np.hstack(pairs)
        row = screen.seeds(q, s, alpha, screen.costs(q, s, alpha), count // 2 + 1)
        found += distinct(row, count // 4 + 1, spacing=1.5)
    return distinct(found, count)


@functools.cache
def _outlines(q: float) -> tuple[Floats, Floats, Floats, Booleans]:
    """Points on the caustics of many separations, end to end with a NaN after each caustic.

    Each has its s, its distance and angle from the host, and whether it is at a tip that points to
    or from the host.
    """
    separations, places = [], []
    for s in (10**_CAUSTIC_LOG_S).tolist():
        host = host_of({"s": s, "q": q})
        for outline in caustics(s=s, q=q, n_points=120):
            places.append(np.append((outline @ [1, 1j] - host.x) / host.radius, np.nan))
            separations.append(np.full(len(outline) + 1, s))
    points = np.concatenate(places)
    distances: Floats = abs(points)
    # A curve starts and ends on a cusp, whose neighbour on one side is the NaN.
    rises = np.nan_to_num(np.diff(distances, prepend=np.nan, append=np.nan))
    is_cusp = (rises[:-1] * rises[1:] <= 0) & (rises[1:] != 0)
    return np.concatenate(separations), distances, np.angle(points), is_cusp


def planet_seeds(screen: Screen, anomaly: Anomaly, count: int) -> list[Fit]:
    """Planets that disturb the major or the minor image at the time of an anomaly.

    Gould & Loeb (1992) give s and alpha. The source may pass on either side of the caustic, or
    over either of a close planet's two caustics (Han 2006).
    """
    (distance, angle), t_E = screen.place(anomaly.time), screen.host["t_E"]
    width, found = half_width(anomaly), []
    for q in (10**_PLANET_LOG_Q).tolist():
        if not 0.03 < math.sqrt(q) * t_E / width < 60:
            continue
        places = list(_planet_places(distance, q, width / t_E))
        s = np.concatenate([np.full(turns.size, s) for s, turns in places])
        alpha = np.degrees(np.concatenate([turns for _, turns in places]) - angle)
        t_stars, row = [min(width / 4, 2 * TYPICAL_T_STAR)], list[Fit]()
        # A bump may also last as long as a large source takes to cross a small caustic.
        if screen.t_star and anomaly.excess > 0 and 0.3 < width / t_E / math.sqrt(q) < 10:
            t_stars.append(0.8 * width)
        for t_star in t_stars:
            is_resolved = screen.t_star and t_star / t_E > 0.2 * math.sqrt(q)
            costs = screen.costs(q, s, alpha, min(t_star / t_E, 0.2) if is_resolved else 0.0)
            row += screen.seeds(q, s, alpha, costs, count // 2 + 1, t_star)
        found += distinct(row, count // 4 + 1, spacing=0.7)
    return distinct(found, count, spacing=0.5)


def _planet_places(distance: float, q: float, length: float) -> Iterator[tuple[float, Floats]]:
    """Each separation to try, and the angles from the binary axis at which the source may be."""
    radius = math.sqrt(q)
    near = np.array([-1.0, 0.0, 1.0]) * min(
        0.6 * max(length, 0.5 * radius) / max(distance, 1e-6), 0.4
    )
    for offset in _PLANET_OFFSETS:
        step = offset * max(radius, min(0.5 * q / max(distance, 1e-6), 0.1))
        if abs(step) < 2:
            yield major_image(distance + step), math.pi + near
            yield major_image(-distance + step), near
    for offset in (-1.0, 0.0, 1.0):
        s = major_image(-distance)
        for _ in range(3):
            height = min(2 * radius / (s * math.hypot(1, s)), 0.95 * distance)
            s = major_image(-math.sqrt(distance**2 - height**2) / max(1 - 2 * q, 0.3))
        turn = math.asin(height / max(distance, 1e-12))
        yield s * (1 + 0.3 * offset * radius), np.concatenate([turn + near / 2, -turn + near / 2])


def caustic_place(s: float, q: float, of_companion: bool = False) -> float:
    """Where the caustic of one mass of a wide lens is on the axis; 0 for a close lens."""
    return (s - 1 / s) * (s > 1) * (1.0 if of_companion else -q) / (1 + q)


def moved(fit: Fit, **changes: float) -> Fit:
    """Another binary lens, whose host the source passes in the same way."""
    values, new, host = fit.values, fit.values | changes, host_of(fit.values)
    t_0, u_0 = closest_approach(values, host.x.real)
    scale = 1 / math.sqrt(1 + new["q"]) / host.radius if new["s"] > 1 else 1 / host.radius
    new |= {"t_0": t_0, "u_0": u_0 * scale, "t_E": values["t_E"] / scale}
    new |= {name: values[name] * scale for name in ("rho", "pi_E_N", "pi_E_E") if name in values}
    new["t_0"], new["u_0"] = closest_approach(new, -caustic_place(new["s"], new["q"]))
    return Fit(fit.form, fit.form.standard(new))
