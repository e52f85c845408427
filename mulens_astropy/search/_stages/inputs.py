"""Check the arguments of a search, and put them in the form that its stages use."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from mulens_astropy._numbers import as_number, check_number
from mulens_astropy.data import AstrometryData, MulensData
from mulens_astropy.event import Event, Objective, as_frozen, without_repeats
from mulens_astropy.exceptions import DataError, InputError, ParameterError
from mulens_astropy.magnification import LimbDarkening
from mulens_astropy.models import (
    LensModel,
    PointLens,
    all_values,
    is_plain_lens,
    lens_settings,
    plain_number,
    suggestion,
)
from mulens_astropy.search._stages.fitting import Fit
from mulens_astropy.search._stages.forms import Effect, Family, Form, Parameter
from mulens_astropy.search._stages.photometry import places_of
from mulens_astropy.search._stages.space import Space
from mulens_astropy.times import as_days, parse_coords

LEAST_POINTS = 20
_MOST_POINTS = 500_000  # ten times a Roman light curve
_LEAST_ROWS = 3  # in a dataset, which has two fluxes to fit
# Other ways to give what the search's own parameters say.
_EQUIVALENT = {"t_eff", "t_star", "t_star_2", "pi_E", "phi_pi"}
_EQUIVALENT |= {f"{name}_{origin}" for name in ("t_0", "u_0") for origin in ("primary", "central")}
_EQUIVALENT |= {f"{name}_caustic_{side}" for name in "xt" for side in ("in", "out")}
_Part = TypeVar("_Part", Family, Effect)


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``unused`` says why each dataset that is left out is, by position.

    ``repeats`` counts the rows of each of ``given`` that were flagged as copies. The bounds of
    ``epochs`` are full dates. ``families`` and ``effects`` are those that were asked for.
    """

    given: list[MulensData]
    unused: dict[int, str]
    coords: SkyCoord | None
    families: tuple[Family, ...]
    effects: tuple[Effect, ...]
    epochs: frozenset[str]
    bounds: dict[str, tuple[float, float]]
    priors: dict[str, Any]
    limb_darkening: dict[str, LimbDarkening]
    starts: list[tuple[Form, LensModel]]
    optimizer: Callable[[Objective], Any] | None
    effort: float
    seed: int
    repeats: list[int]

    @property
    def datasets(self) -> list[MulensData]:
        """The datasets that are fitted."""
        return [data for index, data in enumerate(self.given) if index not in self.unused]

    def priors_of(self, model: LensModel) -> dict[str, Any]:
        """The priors that concern a model, with those of epochs counted from its ``t_ref``."""
        has = {name for name, value in all_values(model).items() if value or "rho" not in name}
        has |= {"source_flux", "blend_flux", "source_colour"}
        return {
            key: _shifted(prior, -model.t_ref) if key in self.epochs else prior
            for key, prior in self.priors.items()
            if key.removeprefix("log_").partition("[")[0] in has
        }

    def has_flux_prior(self, index: int) -> bool:
        """Whether the user has a prior on the source or the blend of one of the `datasets`."""
        labels = index, self.datasets[index].name
        keys = {f"{kind}_flux[{label}]" for kind in ("source", "blend") for label in labels}
        return any(key.removeprefix("log_") in keys for key in self.priors)

    def start_fits(self, space: Space) -> list[Fit]:
        """The user's models in the search's parameters and epochs."""
        fits = []
        for form, model in self.starts:
            own, settings = {"flux_ratio": 0.1} | all_values(model), lens_settings(model)
            values = {name: float(own.get(name, 0.0)) for name in form.parameters}
            for name in values.keys() & self.epochs:
                values[name] += settings["t_ref"] - space.t_ref
            for effect in form.effects:
                values = effect.at_epochs(values, settings, space)
            fits.append(Fit(form, space.clipped(form, values)))
        return fits

    def space(self, t_ref: float) -> Space:
        """The settings and bounds of the models, with epochs that count from ``t_ref``."""
        bounds = {
            name: (low - t_ref, high - t_ref) if name in self.epochs else (low, high)
            for name, (low, high) in self.bounds.items()
        }
        law = self.limb_darkening.get(max(self.datasets, key=len).band or "")
        return Space(t_ref, self.datasets[0].time_system, self.coords, bounds, limb_darkening=law)


def _shifted(prior: Any, offset: float) -> Any:
    """A frozen distribution, moved along its axis."""
    names = [*(prior.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    arguments = dict(zip(names, prior.args, strict=False)) | prior.kwds
    return prior.dist(**arguments | {"loc": arguments.get("loc", 0.0) + offset})


def read_request(
    datasets: Any, families: Sequence[Family], effects: Sequence[Effect], /, **options: Any
) -> Request:
    """Check the arguments of `find_solutions` against the families and effects that there are."""
    given, repeats = without_repeats(_read_datasets(datasets))
    coords = None if options["coords"] is None else parse_coords(options["coords"])
    known = all_parameters(families, effects)
    if not (kinds := _choices(options["kinds"], families, "kinds")):
        raise InputError(f"kinds must name at least one of {tuple(one.name for one in families)}.")
    chosen = _choices(options["effects"], effects, "effects")
    if not (options["optimizer"] is None or callable(options["optimizer"])):
        raise InputError(
            "optimizer must be a function such as lambda chi2: scipy.optimize.least_squares("
            f"chi2.residuals, chi2.x0, chi2.jacobian), not {options['optimizer']!r:.80}."
        )
    seed = read_seed(options["seed"])
    usable = [effect for effect in chosen if not effect.obstacle(coords is not None)]
    unused = _unused(given, has_parallax=any(effect.has_sides for effect in usable))
    priors = _read_priors(options["priors"], known)
    priors = {_among_used(key, given, unused): prior for key, prior in priors.items()}
    request = Request(
        given=given,
        unused=unused,
        coords=coords,
        families=kinds,
        effects=chosen,
        epochs=frozenset(name for name, one in known.items() if one.is_epoch),
        bounds=_read_bounds(options["bounds"], known, priors, given[0].time_system),
        priors=priors,
        limb_darkening=_mapping(options["limb_darkening"], "limb_darkening"),
        starts=_read_starts(options["starts"], families, effects, coords),
        optimizer=options["optimizer"],
        effort=check_number(options["effort"], "effort", 0.1, 100),
        seed=seed,
        repeats=repeats,
    )
    _check_data(request)
    return request


def all_parameters(families: Sequence[Family], effects: Sequence[Effect]) -> dict[str, Parameter]:
    """Every parameter that there is, as the simplest family that has it declares it."""
    found: dict[str, Parameter] = {}
    for family in families:
        found = {**Form(family, tuple(effects)).parameters, **found}
    return found


def good_rows(data: MulensData) -> int:
    """The number of rows that are not flagged."""
    return int(np.count_nonzero(~np.asarray(data["bad"], bool)))


def _read_datasets(datasets: Any) -> list[MulensData]:
    if isinstance(datasets, Mapping):
        datasets = list(datasets.values())
    is_many = isinstance(datasets, Iterable) and not (
        isinstance(datasets, str) or hasattr(datasets, "columns")  # a table of any library
    )
    given = list(datasets) if is_many else [datasets]
    for data in given:
        if isinstance(data, AstrometryData):
            raise InputError(
                "The search takes photometry only; add the positions to the events that it finds."
            )
        if not isinstance(data, MulensData):
            raise InputError(
                f"Each dataset must be a MulensData, not a {type(data).__name__}. Make one with "
                "MulensData.read, from_fluxes or from_magnitudes."
            )
    if not given:
        raise DataError("There are no datasets to search.")
    if (count := sum(map(good_rows, given))) > _MOST_POINTS:
        raise DataError(
            f"There are too many points to search: {count:,} good ones, and the limit is "
            f"{_MOST_POINTS:,}. Bin the data, or leave out seasons far from the event."
        )
    return given


def _unused(datasets: Sequence[MulensData], has_parallax: bool) -> dict[int, str]:
    few = f"left out, as it has fewer than {_LEAST_ROWS} good rows"
    unused = {k: few for k, data in enumerate(datasets) if good_rows(data) < _LEAST_ROWS}
    rest = [k for k in range(len(datasets)) if k not in unused]
    if rest and not has_parallax:
        places = places_of([datasets[k] for k in rest])[0]
        far = "left out, as a distant spacecraft needs parallax, and so coords"
        unused |= {k: far for k, place in zip(rest, places, strict=True) if place}
    return unused


def _check_data(request: Request) -> None:
    datasets = request.datasets
    places = places_of(datasets)[0] if datasets else []
    count = sum(good_rows(data) for data, place in zip(datasets, places, strict=True) if not place)
    if count < LEAST_POINTS:
        raise DataError(
            f"There are too few points to search: {count} good ones, of the {LEAST_POINTS} needed."
        )
    # An event names any unusable row, or any band that the limb darkening has and the data lack.
    day = float(np.median(datasets[0].jd.to_value(u.day)))
    settings = {"time_system": datasets[0].time_system, "coords": request.coords}
    lens = PointLens(t_0=day, u_0=0.5, t_E=1000, **settings)
    Event(lens, datasets, limb_darkening=request.limb_darkening)


def _choices(chosen: Any, parts: Sequence[_Part], name: str) -> tuple[_Part, ...]:
    listed, known = [chosen] if isinstance(chosen, str) else chosen, tuple(p.name for p in parts)
    if not isinstance(listed, list | tuple | set) or not all(one in known for one in listed):
        raise InputError(f"{name} must be a list of some of {known}, not {chosen!r:.80}.")
    return tuple(part for part in parts if part.name in listed)


def _mapping(value: Any, name: str) -> dict[str, Any]:
    if not (value is None or isinstance(value, Mapping)):
        raise InputError(f"{name} must be a dict, not {value!r:.80}.")
    return dict(value or {})


def _read_priors(priors: Any, parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    found = {key: as_frozen(prior) for key, prior in _mapping(priors, "priors").items()}
    known = [*parameters, "t_eff", "t_star", "pi_E", "source_flux", "blend_flux", "source_colour"]
    for key, prior in found.items():
        if (name := str(key).removeprefix("log_").partition("[")[0]) not in known:
            raise ParameterError(
                f"priors names {key!r}.{suggestion(name, known)} The search takes priors on "
                f"{', '.join(known)}."
            )
        if not all(hasattr(prior, member) for member in ("logpdf", "support", "dist")):
            raise InputError(
                f"priors[{key!r}] must be a frozen distribution of scipy.stats, such as "
                f"stats.norm(20, 5), not {prior!r:.80}."
            )
    return found


def read_seed(seed: object) -> int:
    """The seed of a search, or of its samples."""
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be an integer of at least 0, not {seed!r:.80}.")
    return int(seed)


def _among_used(key: str, given: Sequence[MulensData], unused: Mapping[int, str]) -> str:
    """A prior's key, with the positions of datasets counted among those that are searched."""

    def renumbered(match: re.Match[str]) -> str:
        index = int(match[0])
        if any(data.name == match[0] for data in given):
            return match[0]
        if index in unused:
            raise InputError(f"The prior on {key!r} is on a dataset that is {unused[index]}.")
        return str(index - sum(other < index for other in unused))

    if any(key.endswith(f"[{data.name}]") for data in given):
        return key
    return re.sub(r"(?:(?<=[\[,])|(?<=, ))\d+(?=[\],])", renumbered, key)


def _read_bounds(
    bounds: Any, known: Mapping[str, Parameter], priors: Mapping[str, Any], time_system: str
) -> dict[str, tuple[float, float]]:
    """Each pair of limits in its standard unit, narrowed to where any prior is not zero."""
    found = {}
    for name, pair in _mapping(bounds, "bounds").items():
        if name not in known:
            raise ParameterError(
                f"bounds names {name!r}.{suggestion(str(name), list(known))} The search's "
                f"parameters are {', '.join(known)}."
            )
        try:
            first, second = pair
        except (TypeError, ValueError):
            raise InputError(
                f"bounds[{name!r}] must be a pair (low, high), not {pair!r:.80}."
            ) from None
        low, high = known[name].bounds
        found[name] = (
            low if first is None else _number(first, name, known[name], time_system),
            high if second is None else _number(second, name, known[name], time_system),
        )
    for key, prior in priors.items():
        if (name := key.removeprefix("log_")) in known:
            low, high = found.get(name, known[name].bounds)
            support = np.array(prior.support(), float)
            least, most = (support if name == key else 10.0 ** np.minimum(support, 300)).tolist()
            if least > low or most < high:
                found[name] = max(low, least), min(high, most)
    for name, (low, high) in found.items():
        if known[name].is_logarithmic and low <= 0:
            low = min(known[name].bounds[0], high / 10)
        if name == "q":
            high = min(high, 1.0)
        if not low < high:
            raise ParameterError(
                f"The bounds and priors leave no room for {name}, from {low:g} to {high:g}."
                + " The search has q of at most 1." * (name == "q")
            )
        found[name] = low, high
    return found


def _number(limit: Any, name: str, parameter: Parameter, time_system: str) -> float:
    label = f"a bound of {name}"
    if parameter.is_epoch and not (isinstance(limit, float) and math.isinf(limit)):
        return as_number(as_days(limit, time_system, label), label)
    return plain_number(limit, parameter.unit, label)


def _read_starts(
    starts: Any, families: Sequence[Family], effects: Sequence[Effect], coords: SkyCoord | None
) -> list[tuple[Form, LensModel]]:
    """Each of the user's models with its form."""
    found = []
    for model in starts if isinstance(starts, list | tuple) else [starts]:
        if not is_plain_lens(model):
            raise InputError(f"starts must be a list of lens models, but has {model!r:.80}.")
        names = {n for n, value in all_values(model).items() if value or not n.startswith("rho")}
        names.add("flux_ratio")  # for which there is a default
        family = max(
            (
                one
                for one in families
                if isinstance(model, one.lens) and one.parameters.keys() <= names
            ),
            key=lambda one: len(one.parameters),
        )
        form = Form(family, tuple(one for one in effects if one.parameters(family).keys() & names))
        unknown = set(model.param_names) - form.parameters.keys() - _EQUIVALENT - {"rho", "rho_2"}
        if unknown:
            raise ParameterError(f"The search cannot fit {', '.join(sorted(unknown))} of a start.")
        if any(effect.obstacle(coords is not None) for effect in form.effects):
            raise ParameterError("A start with parallax needs the search to be given coords=.")
        found.append((form, model))
    return found
