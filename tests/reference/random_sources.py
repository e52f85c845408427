"""Seeded random sources for surveys of the binary-lens magnification, most of them hard."""

from functools import partial

import numpy as np

from tests.reference.caustic_points import Lens, topology_changes

S_RANGE = (0.1, 10.0)
RHO_RANGE = (1e-5, 3.0)
MOST_ATTEMPTS = 1000
DTYPE = [*((name, float) for name in ("s", "q", "x", "y", "rho", "u_ld")), ("kind", "U24")]


def random_sources(n, seed):
    """A record array (s, q, x, y, rho, u_ld, kind) in the centre-of-mass frame.

    Each source has its own random stream, so a short survey is the start of a long one.
    """
    return np.array([random_source(index, seed) for index in range(n)], DTYPE).view(np.recarray)


def random_source(index, seed):
    """One row of `random_sources`, as a tuple."""
    rng = np.random.default_rng([seed, index])
    kind = str(rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()]))
    u_ld = rng.uniform(0.2, 1.0) if rng.random() < 0.5 else 0.0
    for _ in range(MOST_ATTEMPTS):
        s, q = _separation_and_ratio(rng)
        lens = Lens(s, min(q, 1 / q))
        placed = KINDS[kind][1](rng, lens, _log_uniform(rng, *RHO_RANGE))
        if placed is not None:
            centre, rho = placed
            x = centre.real if q <= 1 else -centre.real
            if kind == "on_lens":  # exactly where a caller would put it, to the last bit
                x = s / (1 + q) if x > 0 else -s * q / (1 + q)
            return s, q, x, centre.imag, rho, u_ld, kind
    raise RuntimeError(f"found no lens that suits a source of kind {kind}")


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _sign(rng):
    return 1.0 if rng.random() < 0.5 else -1.0


def _direction(rng):
    return np.exp(2j * np.pi * rng.random())


def _separation_and_ratio(rng):
    q = _log_uniform(rng, 1.0, 1e3) if rng.random() < 0.1 else _log_uniform(rng, 1e-8, 1.0)
    choice = rng.random()
    if choice < 0.6:
        return _log_uniform(rng, *S_RANGE), q
    if choice < 0.8:
        return float(np.exp(_sign(rng) * _log_uniform(rng, 1e-3, 0.3))), q
    change = rng.choice(topology_changes(q))
    return float(change * (1 + _sign(rng) * _log_uniform(rng, 1e-6, 3e-2))), q


# Each function below returns (centre, rho), or None if the lens or the radius does not suit it.


def _near_caustic(rng, lens, rho):
    point, _ = lens.random_fold(rng)
    return point + rho * rng.uniform(0, 3) * _direction(rng), rho


def _near_cusp(rng, lens, rho):
    cusp, _ = lens.random_cusp(rng)
    return cusp + rho * rng.uniform(0, 3) * _direction(rng), rho


def _limb_on_tiny_caustic(rng, lens, rho):
    middle, radius = lens.random_caustic_circle(rng)
    if radius > 0.1 * rho:
        return None
    return middle + (rho + radius * rng.uniform(-2, 2)) * _direction(rng), rho


def _caustic_under_source(rng, lens, rho):
    middle, radius = lens.random_caustic_circle(rng)
    if 1.1 * radius > rho:
        return None
    return middle + (rho - 1.1 * radius) * np.sqrt(rng.random()) * _direction(rng), rho


def _grazing_cusp(rng, lens, rho, side):
    """The tip lies just inside (side -1) or just outside (side +1) the limb."""
    cusp, outward = lens.random_cusp(rng)
    turn = rng.choice([0.0, rng.normal(0, 0.3), rng.uniform(-np.pi, np.pi)], p=[0.15, 0.35, 0.5])
    distance = rho * (1 + side * _log_uniform(rng, 1e-6, 0.1))
    return cusp + distance * outward * np.exp(1j * turn), rho


def _tangent_to_fold(rng, lens, rho, side):
    """The centre is inside (side +1) or outside (side -1); the limb just crosses or just misses."""
    point, inward = lens.random_fold(rng)
    centre = point + side * inward * rho * (1 + _sign(rng) * _log_uniform(rng, 1e-7, 0.03))
    return (centre, rho) if lens.encloses(centre) == (side > 0) else None


def _limb_inside_fold(rng, lens, rho):
    point, inward = lens.random_fold(rng)
    centre = point - inward * rho * rng.uniform(0.02, 1)
    return None if lens.encloses(centre) else (centre, rho)


def _off_axis_caustic(rng, lens, rho):
    if lens.s >= topology_changes(lens.q)[0]:
        return None
    points = lens.caustics()[1]
    point = rng.choice(points) + rho * rng.uniform(0, 2) * _direction(rng)
    return complex(point.real, _sign(rng) * point.imag), rho


def _on_lens(rng, lens, rho):
    return complex(rng.choice(lens.positions)), rho


def _on_axis(rng, lens, rho):
    cusp, _ = lens.random_cusp(rng, on_axis=True)
    return complex(cusp.real + rho * rng.uniform(-3, 3)), rho


def _at_distance(lens, centre, rho, nearest, farthest):
    return (centre, rho) if nearest <= lens.distance(centre) / rho <= farthest else None


def _cusp_ridge(rng, lens, rho):
    cusp, outward = lens.random_cusp(rng)
    centre = cusp + rho * outward * complex(_log_uniform(rng, 3, 100), rng.normal())
    return _at_distance(lens, centre, rho, 3, 100)


def _planet_axis(rng, lens, rho):
    """On the ridge (s > 1) or trough (s < 1) that joins the central and planetary caustics."""
    if lens.q > 0.03:
        return None
    planetary = lens.s - 1 / lens.s
    along = rng.choice([0.0, planetary]) + _sign(rng) * rho * _log_uniform(rng, 3, 100)
    return _at_distance(lens, lens.positions[0] + complex(along, rho * rng.normal()), rho, 3, 100)


def _few_radii_away(rng, lens, rho):
    point, _ = lens.random_fold(rng)
    return _at_distance(lens, point + rho * rng.uniform(2, 10) * _direction(rng), rho, 2, 10)


def _far(rng, lens, rho):
    return _at_distance(lens, _log_uniform(rng, 0.01, 100) * _direction(rng), rho, 10, np.inf)


KINDS = {
    "near_caustic": (0.17, _near_caustic),
    "near_cusp": (0.08, _near_cusp),
    "limb_on_tiny_caustic": (0.08, _limb_on_tiny_caustic),
    "caustic_under_source": (0.06, _caustic_under_source),
    "cusp_just_inside": (0.06, partial(_grazing_cusp, side=-1)),
    "cusp_just_outside": (0.06, partial(_grazing_cusp, side=1)),
    "fold_tangent_inside": (0.06, partial(_tangent_to_fold, side=1)),
    "fold_tangent_outside": (0.06, partial(_tangent_to_fold, side=-1)),
    "limb_inside_fold": (0.06, _limb_inside_fold),
    "off_axis_caustic": (0.07, _off_axis_caustic),
    "on_lens": (0.02, _on_lens),
    "on_axis": (0.04, _on_axis),
    "cusp_ridge": (0.05, _cusp_ridge),
    "planet_axis": (0.04, _planet_axis),
    "few_radii_away": (0.06, _few_radii_away),
    "far": (0.03, _far),
}
