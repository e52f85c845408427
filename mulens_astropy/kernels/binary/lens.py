"""The two masses, and the way into and out of the engine's frame."""

from typing import Any, NamedTuple

from mulens_astropy.kernels.jit import lean_subkernel
from mulens_astropy.kernels.lanes import conj, norm


class Lens(NamedTuple):
    """A mass `light` at the origin and a mass `heavy` at `a`, which is a float or lanes."""

    a: Any
    light: float
    heavy: float


@lean_subkernel
def make_lens(s: Any, q: float) -> Lens:
    """The lens of separation s and mass ratio q."""
    light = (q if q <= 1 else 1.0) / (1 + q)
    heavy = (1.0 if q <= 1 else q) / (1 + q)
    return Lens(-s, light, heavy)


@lean_subkernel
def engine_x(x: Any, lens: Lens, q: float) -> Any:
    """The real part of w for a centre-of-mass x; mirrored if the companion is the heavier."""
    return (x if q <= 1 else -x) - lens.a * lens.light


@lean_subkernel
def horizon(lens: Lens) -> Any:
    """The distance beyond which the magnification, about 1 + 2 / |w|^4, rounds to 1."""
    return 1e4 - 10 * (lens.a + 1 / lens.a)


@lean_subkernel
def reciprocal(z: Any) -> Any:
    """1 / z without the branches and rescaling of a library's complex division."""
    return conj(z) * (1 / norm(z))
