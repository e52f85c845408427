"""How a kind of model is declared: a family of lenses and sources, with any effects.

The stages of the search know the models only through these classes. `search._families` has one
subclass in each file. Values are in standard units, and their epochs count from ``t_ref``.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import astropy.units as u
import numpy as np

from mulens_astropy.exceptions import ParameterError
from mulens_astropy.models import LensModel
from mulens_astropy.search._parallax_twins import mirror

if TYPE_CHECKING:
    from mulens_astropy.search._stages.binning import BinnedCurve
    from mulens_astropy.search._stages.fitting import Fit
    from mulens_astropy.search._stages.racing import Entry, Race
    from mulens_astropy.search._stages.space import Space, Visits

Values = dict[str, float]
UNBOUNDED = (-math.inf, math.inf)
# Every table of solutions or samples has these columns, in this order, whatever was searched.
ALWAYS_LISTED = ("t_0", "u_0", "t_E", "rho", "s", "q", "alpha")


class StudentPrior(NamedTuple):
    """Student's t distribution of a parameter as it is fitted, or else of the value ``key``."""

    centre: float
    width: float
    dof: float = 4.0
    key: str = ""


class Parameter(NamedTuple):
    """How a parameter is fitted.

    Attributes
    ----------
    bounds : tuple
        Its default limits.
    step : float
        A change after which the light curve is quite another; of its natural logarithm if it
        ``is_logarithmic``.
    prior : StudentPrior, float or None
        A number is the width of a uniform prior, and None is uniform within the bounds. An epoch's
        prior counts from the event's peak, and if it is uniform it spans the data.
    is_by_band : bool
        Whether each band has its own value in the posterior.
    """

    bounds: tuple[float, float]
    step: float
    prior: StudentPrior | float | None = None
    is_logarithmic: bool = False
    unit: u.UnitBase | None = None
    is_epoch: bool = False
    is_by_band: bool = False


ANGLE = Parameter(UNBOUNDED, 40.0, 360.0, unit=u.deg)


class Part:
    """What families and effects have in common.

    Attributes
    ----------
    frequency : float
        The prior number of events that have it, for each event.
    is_costly : bool
        Whether it is tried last, when the other models have been raced.
    """

    name: ClassVar[str]
    frequency: ClassVar[float] = 1.0
    is_costly: ClassVar[bool] = False
    twin_kinds: ClassVar[tuple[str, ...]] = ()  # those of `twins` that it brings

    def signature(self, values: Values) -> list[float]:
        """Numbers that differ by about 1 between models that are just distinct."""
        return []

    def words(self, fit: Fit) -> list[str]:
        """Its part of a solution's label."""
        return []

    def words_with_spacecraft(self, fit: Fit, space: Space, distant: Visits) -> list[str]:
        """The same where distant spacecraft saw the event too."""
        return self.words(fit)

    def contrast(self, fit: Fit, others: Sequence[Fit]) -> list[str]:
        """Further words that tell a solution from others with the same label."""
        return []

    def flags(self, values: Values) -> dict[str, str]:
        """Sentences on what a careful person would check."""
        return {}

    def images(self, form: Form, values: Values) -> list[Values]:
        """The models that its symmetries make of one, which is first. Values may be arrays."""
        return [values]

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(self.name)


class Centre(NamedTuple):
    """A place on the lens's axis, and its derivatives by the logarithms of some parameters."""

    x: float = 0.0
    rates: Mapping[str, float] = {}


class Family(Part):
    """One kind of explanation, such as a binary lens.

    Attributes
    ----------
    classes : tuple of str
        What `class_of` may return.
    contains : tuple of str
        The names of the families that it becomes if one of its bodies has no effect.
    has_many_minima : bool
        Whether its leaders are searched round, by their `neighbours`, `jumps` and `nudges`.
    held : tuple of str
        The parameters that do not move in the first heat of such a search.
    """

    lens: ClassVar[type[LensModel]]
    parameters: ClassVar[Mapping[str, Parameter]]
    classes: ClassVar[tuple[str, ...]]
    contains: ClassVar[tuple[str, ...]] = ()
    sources: ClassVar[tuple[str, ...]] = ("",)  # the suffixes of each source's parameters
    has_caustics: ClassVar[bool] = False
    has_many_minima: ClassVar[bool] = False
    held: ClassVar[tuple[str, ...]] = ()

    def entries(self, race: Race) -> Iterator[Entry]:
        """Its seeds."""
        yield from ()

    def neighbours(self, space: Space, fit: Fit) -> list[Fit]:
        """Starts where a good fit's degenerate partners may be."""
        return []

    def jumps(self, fit: Fit, count: int, random: np.random.Generator) -> list[Fit]:
        """Starts that are scattered about a good fit."""
        return []

    def nudges(self, fit: Fit) -> list[Fit]:
        """Starts so near a fit that only a shallow barrier can part them from it."""
        return []

    def class_of(self, values: Values) -> str:
        """The class whose probability a solution adds to."""
        return self.classes[0]

    def ordered(self, values: Values) -> Values:
        """The same lens and sources, in the order in which the search keeps them."""
        return values

    def host(self, values: Values) -> float:
        """The place on the lens's axis at which the magnification peaks."""
        return 0.0

    def centre(self, start: Values) -> Callable[[Values], Centre] | None:
        """The place whose passage the data measure best near a start, unless it is 0.

        The function takes arrays too.
        """
        return None

    def size(self, values: Values) -> float:
        """The extent of any caustic at the `centre`, in Einstein radii."""
        return 0.0

    def is_remote(self, values: Values) -> bool:
        """Whether the source passes so far off that a fit would drift on for ever."""
        return False

    def images(self, form: Form, values: Values) -> list[Values]:
        """The mirror image, unless an effect tells it apart."""
        return [values] if form.has_sides else [values, form.mirrored(values)]

    def relabelled(self, values: Values) -> list[Values]:
        """The same model with its bodies named in other orders, if the bounds allow only one."""
        return []


class Effect(Part):
    """A finite source or a motion, which can be added to a family.

    Attributes
    ----------
    rank : int
        Its place among the effects, in which they are tried and listed.
    has_sides : bool
        Whether it tells on which side of the lens the source passes.
    """

    rank: ClassVar[int]
    is_motion: ClassVar[bool] = True
    has_sides: ClassVar[bool] = False

    def parameters(self, family: Family) -> Mapping[str, Parameter]:
        """Those that it adds to a family; none if it does not apply."""
        raise NotImplementedError

    def settings(self, family: Family, space: Space) -> dict[str, Any]:
        """The model's settings that it needs."""
        return {}

    def obstacle(self, has_coords: bool) -> str:
        """Why it cannot be tried, if so."""
        return ""

    def entries(self, race: Race, plain: Sequence[Fit]) -> Iterator[Entry]:
        """Its seeds, given the distinct fits of one family that lack it, best first."""
        raise NotImplementedError

    def copied(self, plain: Fit, like: Sequence[Fit]) -> list[Fit]:
        """Starts that give a fit the effect, as other fits have it."""
        return []

    def twins(self, fit: Fit) -> list[Fit]:
        """Rough starts for other minima, which cost less than those of the public `twins`."""
        return []

    def distant_starts(self, distant: BinnedCurve, fit: Fit) -> list[Fit]:
        """Starts that fit the data of distant spacecraft too."""
        return []

    def at_epochs(self, values: Values, settings: Mapping[str, Any], space: Space) -> Values:
        """The values of a model that has other settings, at the search's own reference epochs."""
        return values


class Form(NamedTuple):
    """A family with some effects, in the order of their rank."""

    family: Family
    effects: tuple[Effect, ...] = ()

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """All of its parameters, in order."""
        return _parameters(self)

    @property
    def parts(self) -> tuple[Part, ...]:
        """The family and the effects."""
        return (self.family, *self.effects)

    @property
    def motions(self) -> tuple[Effect, ...]:
        """The effects that are motions."""
        return tuple(effect for effect in self.effects if effect.is_motion)

    @property
    def has_sides(self) -> bool:
        """Whether a mirror image has another light curve."""
        return any(effect.has_sides for effect in self.effects)

    def parameter(self, name: str) -> Parameter:
        """One parameter, with or without a band in its name."""
        if (found := self.parameters.get(name.partition("[")[0])) is None:
            raise ParameterError(f"A {self.family.name} model with these effects has no {name}.")
        return found

    def names(self, values: Values) -> tuple[str, ...]:
        """The parameters in order, and then any such as ``flux_ratio[V]`` among some values."""
        return (*self.parameters, *sorted(values.keys() - self.parameters.keys()))

    def with_effects(self, *effects: Effect) -> Form:
        """The same family with these effects too."""
        return Form(self.family, tuple(sorted({*self.effects, *effects}, key=lambda one: one.rank)))

    def mirrored(self, values: Values) -> Values:
        """The mirror image. Near the ecliptic, any parallax gives it nearly the same curve."""
        image = mirror(values, 1j)
        return {name: image[name] for name in values}

    def images(self, values: Values) -> list[Values]:
        """All the models that have one light curve, of which the search keeps one."""
        found = [values]
        for part in self.parts:
            found = [image for one in found for image in part.images(self, one)]
        return found

    def standard(self, values: Values) -> Values:
        """The one of a light curve's equivalent descriptions that the search uses."""
        values = self.family.ordered(values)
        if values["u_0"] < 0 and not self.has_sides:
            values = self.mirrored(values)
        return values | {n: values[n] % 360 for n, one in self.parameters.items() if one is ANGLE}


@functools.cache
def _parameters(form: Form) -> dict[str, Parameter]:
    found = dict(form.family.parameters)
    for effect in form.effects:
        found |= effect.parameters(form.family)
    return found


def closest_approach(values: Values, x: float) -> tuple[float, float]:
    """t_0 and u_0 about a point of the axis. With -x, it turns those back into standard ones."""
    alpha = math.radians(values.get("alpha", 0.0))
    return values["t_0"] - x * values["t_E"] * math.cos(alpha), values["u_0"] - x * math.sin(alpha)
