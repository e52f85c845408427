"""The form shared by the built-in methods that have no options."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

from mulens_astropy.exceptions import MethodError
from mulens_astropy.kernels.jit import Floats
from mulens_astropy.magnification._limb_darkening import LimbDarkening
from mulens_astropy.magnification._protocol import MagnificationRequest

Routine = Callable[[MagnificationRequest], Floats]


@dataclass(frozen=True, repr=False)
class BuiltinMethod:
    """A name, and a routine for each kind of lens that it serves.

    The routines are module-level functions, so that the method can be pickled. A method that is
    only for uniform sources names in ``darkened_twin`` the method to use for the others.
    """

    name: str
    point: Routine | None = None
    binary: Routine | None = None
    triple: Routine | None = None
    darkened_twin: str | None = None

    @property
    def lenses(self) -> tuple[str, ...]:
        """The kinds of lens that have a routine."""
        kinds = "point", "binary", "triple"
        return tuple(lens for lens in kinds if getattr(self, lens) is not None)

    def magnification(self, request: MagnificationRequest) -> Floats:
        """Run the routine for the request's lens."""
        self.refuse_darkening(request.limb_darkening)
        return cast(Routine, getattr(self, request.lens))(request)

    def refuse_darkening(self, law: LimbDarkening | None) -> None:
        """Raise if the method is for uniform sources and this one is not."""
        if self.darkened_twin is not None and law is not None and law._profile.strength != 0:
            raise MethodError(
                f"The method {self.name!r} is for a uniform source, but this one has "
                f"{law}. Use {self.darkened_twin!r}, or no limb darkening."
            )

    def __repr__(self) -> str:
        return repr(self.name)
