"""One lens and one source."""

import math
from typing import ClassVar

import astropy.units as u

from mulens_astropy.models import PointLens
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import UNBOUNDED, Family, Parameter, StudentPrior, Values

# Farther from a point lens only u_0 t_E matters, and a fit would drift on for ever.
LARGEST_U_0 = 3.0
# The source's path, which every family has. Most time scales are near 20 days, and the tails of
# their prior reach to free-floating planets and black holes.
PATH = {
    "t_0": Parameter(UNBOUNDED, 1.0, unit=u.day, is_epoch=True),
    "u_0": Parameter(UNBOUNDED, 1.0, 2 * LARGEST_U_0),
    "t_E": Parameter((0.01, 3000.0), 1.0, StudentPrior(1.3, 0.35), True, u.day),
}
POINT_PATH = PATH | {"u_0": Parameter((-LARGEST_U_0, LARGEST_U_0), 1.0)}


def path_signature(t_0: float, u_0: float, t_E: float) -> list[float]:
    """The part of a signature that tells two paths past the lens apart."""
    return [math.log(t_E) / 0.5, math.asinh(u_0 * t_E / 0.02) / 0.4, math.asinh(t_0)]


class SingleLens(Family):
    """It has no seeds, as the search begins with one. It includes any companion that is unseen."""

    name = "1L1S"
    lens = PointLens
    parameters: ClassVar = POINT_PATH
    classes = ("single lens",)

    def signature(self, values: Values) -> list[float]:
        """That of its path."""
        return path_signature(values["t_0"], values["u_0"], values["t_E"])

    def words(self, fit: Fit) -> list[str]:
        """Its class."""
        return ["single lens"]


SINGLE_LENS = SingleLens()
