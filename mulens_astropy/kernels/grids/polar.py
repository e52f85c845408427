"""The lens equation in polar coordinates about one of the masses.

Bright images are thin arcs about a mass, which these coordinates make short and straight.
"""

import math
from typing import NamedTuple

from mulens_astropy.kernels.jit import lean_subkernel


class Scene(NamedTuple):
    """A mass `near` at the pole, a mass `far` at (s, 0), and a source of radius `rho`."""

    near: float
    far: float
    s: float
    centre: complex
    rho: float


@lean_subkernel
def squared(z: complex) -> float:
    """The square of the modulus."""
    return z.real * z.real + z.imag * z.imag


@lean_subkernel
def dot(a: complex, b: complex) -> float:
    """The scalar product of two points of the plane."""
    return a.real * b.real + a.imag * b.imag


@lean_subkernel
def outer_radius(scene: Scene) -> float:
    """A radius beyond every image: more than 1 from both masses, light is bent by less than 1."""
    return max(math.sqrt(squared(scene.centre)) + scene.rho, scene.s) + 1.01


@lean_subkernel
def turned(angle: float, scene: Scene) -> tuple[complex, complex]:
    """The source's centre and the far mass, in axes turned so that this angle is along x."""
    turn = complex(math.cos(angle), -math.sin(angle))
    return scene.centre * turn, scene.s * turn


@lean_subkernel
def landing(r: float, centre: complex, mass: complex, scene: Scene) -> complex:
    """Where the light through radius r lands, from the source's centre, in `turned` axes."""
    gap = r - mass
    return r - scene.near / r - centre - gap * (scene.far / squared(gap))
