"""What the engine asks of a lens.

A lens is a named tuple. Each function here stands for the one that `implements` it for the class of
its `lens` argument. numba makes that choice as it compiles, so the choice costs no time, and a kind
of lens is compiled only if it is used.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from numba.extending import overload

from mulens_astropy.kernels.jit import LEAN_OPTIONS, Function, lean_subkernel
from mulens_astropy.kernels.lanes import ComplexLanes, Mask, conj, norm

Lens: TypeAlias = Any

# No lens has more roots than this. Its array of them may be twice as long, to hold more digits.
MAX_ROOTS = 10


def implements(generic: Callable[..., Any], kind: type) -> Callable[[Function], Function]:
    """Make a function what kernels get when they call `generic` with a lens of this kind."""

    def register(function: Function) -> Function:
        @overload(generic, jit_options=LEAN_OPTIONS, strict=False)
        def choose(*arguments: Any) -> Function | None:
            kinds = [getattr(argument, "instance_class", None) for argument in arguments]
            return function if kind in kinds else None

        return function

    return register


def root_count(lens: Lens) -> int:
    """The degree of the lens's polynomial."""
    raise NotImplementedError


def widened(lens: Lens) -> Lens:
    """A lens of scalars, in the form that serves lanes of sources."""
    raise NotImplementedError


def off_the_masses(w: ComplexLanes, lens: Lens) -> ComplexLanes:
    """The sources, moved a hair if they are on a mass, where a root is lost to infinity."""
    raise NotImplementedError


def seed_roots(roots: Any, w: ComplexLanes, lens: Lens) -> None:
    """Guess the roots from scratch."""
    raise NotImplementedError


def refine_roots(roots: Any, w: ComplexLanes, lens: Lens, precision_squared: float) -> Mask:
    """Iterate the roots to the precision of `find_images`, and say where they converged."""
    raise NotImplementedError


def classify_roots(roots: Any, parities: Any, w: ComplexLanes, lens: Lens) -> Mask:
    """Give each image its parity and each ghost 0, and say where the lens can have such images."""
    raise NotImplementedError


def derivatives_at_root(roots: Any, i: int, lens: Lens) -> tuple[ComplexLanes, ...]:
    """f1 to f5 at one root."""
    raise NotImplementedError


def field_at(z: complex, lens: Lens) -> tuple[complex, complex, complex, complex, float]:
    """w, f1, f2 and f3 at a point, and the sum of its inverse squared distances to the masses."""
    raise NotImplementedError


@lean_subkernel
def reciprocal(z: Any) -> Any:
    """1 / z without the branches and rescaling of a library's complex division."""
    return conj(z) * (1 / norm(z))
