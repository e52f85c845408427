"""Check the arguments of a search, and put them in the form that its stages use."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord

from mulens_astropy._numbers import as_number, check_number
from mulens_astropy.data import AstrometryData, MulensData
from mulens_astropy.event import Event, Objective, as_frozen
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
from mulens_astropy.search._frames import DAYS_PER_YEAR
from mulens_astropy.search._stages.photometry import places_of
from mulens_astropy.search._stages.space import AXES, EFFECTS, KINDS, Parameters, Space
from mulens_astropy.times import as_days, parse_coords

LEAST_POINTS = 20
_MOST_POINTS = 500_000  # ten times a Roman light curve
_LEAST_ROWS = 3  # in a dataset, which has two fluxes to fit
_EPOCHS = ("t_0", "t_0_2")
# Other ways to give what the search's own parameters say.
_EQUIVALENT = {"t_eff", "t_star", "t_star_2", "pi_E", "phi_pi"}
_EQUIVALENT |= {f"{name}_{origin}" for name in ("t_0", "u_0") for origin in ("primary", "central")}
_EQUIVALENT |= {f"{name}_caustic_{side}" for name in "xt" for side in ("in", "out")}


@dataclass(frozen=True)
class Request:
    """What the user asked for. ``unused`` says why each dataset that is left out is, by position.

    ``corrections`` says likewise what has been done to any of ``given``. The bounds of epochs are
    full dates.
    """

    given: list[MulensData]
    unused: dict[int, str]
    coords: SkyCoord | None
    kinds: tuple[str, ...]
    effects: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    priors: dict[str, Any]
    limb_darkening: dict[str, LimbDarkening]
    starts: list[LensModel]
    optimizer: Callable[[Objective], Any] | None
    effort: float
    seed: int
    corrections: dict[int, str] = field(default_factory=dict)

    @property
    def datasets(self) -> list[MulensData]:
        """The datasets that are fitted."""
        return [data for index, data in enumerate(self.given) if index not in self.unused]

    def priors_of(self, model: LensModel) -> dict[str, Any]:
        """The priors that concern a model, with those of epochs counted from its ``t_ref``."""
        has = {name for name, value in all_values(model).items() if value or "rho" not in name}
        has |= {"source_flux", "blend_flux", "source_colour"}
        return {
            key: _shifted(prior, -model.t_ref) if key in _EPOCHS else prior
            for key, prior in self.priors.items()
            if key.removeprefix("log_").partition("[")[0] in has
        }

    def space(self, t_ref: float) -> Space:
        """The settings and bounds of the models, with epochs that count from ``t_ref``."""
        bounds = {
            name: (low - t_ref, high - t_ref) if name in _EPOCHS else (low, high)
            for name, (low, high) in self.bounds.items()
        }
        law = self.limb_darkening.get(max(self.datasets, key=len).band or "")
        return Space(t_ref, self.datasets[0].time_system, self.coords, bounds, limb_darkening=law)


def _shifted(prior: Any, offset: float) -> Any:
    """A frozen distribution, moved along its axis."""
    names = [*(prior.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    arguments = dict(zip(names, prior.args, strict=False)) | prior.kwds
    return prior.dist(**arguments | {"loc": arguments.get("loc", 0.0) + offset})


def read_request(datasets: Any, **options: Any) -> Request:
    """Check the arguments of `find_solutions` that say what to search."""
    given = _read_datasets(datasets)
    coords = None if options["coords"] is None else parse_coords(options["coords"])
    effects = _choices(options["effects"], EFFECTS, "effects")
    kinds = _choices(options["kinds"], KINDS, "kinds")
    if not kinds:
        raise InputError(f"kinds must name at least one of {KINDS}.")
    if not (options["optimizer"] is None or callable(options["optimizer"])):
        raise InputError(
            "optimizer must be a function such as lambda chi2: scipy.optimize.least_squares("
            f"chi2.residuals, chi2.x0, chi2.jacobian), not {options['optimizer']!r:.80}."
        )
    seed = options["seed"]
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be an integer of at least 0, not {seed!r:.80}.")
    unused = _unused(given, has_parallax=coords is not None and "parallax" in effects)
    priors = _read_priors(options["priors"])
    request = Request(
        given=given,
        unused=unused,
        coords=coords,
        kinds=kinds,
        effects=effects,
        bounds=_read_bounds(options["bounds"], priors, given[0].time_system),
        priors=priors,
        limb_darkening=_mapping(options["limb_darkening"], "limb_darkening"),
        starts=_read_starts(options["starts"], coords),
        optimizer=options["optimizer"],
        effort=check_number(options["effort"], "effort", 0.1, 100),
        seed=int(seed),
    )
    _check_data(request)
    return request


def start_values(model: LensModel, space: Space) -> Parameters:
    """A user's model in the search's parameters and epochs."""
    own, settings = all_values(model), lens_settings(model)
    values = {name: float(own[name]) for name in AXES if name in own}
    values = {name: value for name, value in values.items() if value or not name.startswith("rho")}
    if "t_0_2" in values:
        values.setdefault("flux_ratio", 0.1)
    for name in values.keys() & _EPOCHS:
        values[name] += settings["t_ref"] - space.t_ref
    if "ds_dt" in values:
        years = (space.t_ref + space.t_0_kep - settings["t_0_kep"]) / DAYS_PER_YEAR
        values["s"] += values["ds_dt"] * years
        values["alpha"] += values["dalpha_dt"] * years
    if "xi_period" in values:
        turns = (space.t_ref + space.t_0_par - settings["t_0_xi"]) / values["xi_period"]
        values["xi_argument_of_latitude_reference"] += 360 * turns
    return space.clipped(values)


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


def _choices(chosen: Any, known: Collection[str], name: str) -> tuple[str, ...]:
    listed = [chosen] if isinstance(chosen, str) else chosen
    if not isinstance(listed, list | tuple | set) or not all(one in tuple(known) for one in listed):
        raise InputError(f"{name} must be a list of some of {tuple(known)}, not {chosen!r:.80}.")
    return tuple(one for one in known if one in listed)


def _mapping(value: Any, name: str) -> dict[str, Any]:
    if not (value is None or isinstance(value, Mapping)):
        raise InputError(f"{name} must be a dict, not {value!r:.80}.")
    return dict(value or {})


def _read_priors(priors: Any) -> dict[str, Any]:
    found = {key: as_frozen(prior) for key, prior in _mapping(priors, "priors").items()}
    known = [*AXES, "t_eff", "t_star", "pi_E", "source_flux", "blend_flux", "source_colour"]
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


def _read_bounds(
    bounds: Any, priors: Mapping[str, Any], time_system: str
) -> dict[str, tuple[float, float]]:
    """Each pair of limits in its standard unit, narrowed to where any prior is not zero."""
    found = {}
    for name, pair in _mapping(bounds, "bounds").items():
        if name not in AXES:
            raise ParameterError(
                f"bounds names {name!r}.{suggestion(str(name), list(AXES))} The search's "
                f"parameters are {', '.join(AXES)}."
            )
        try:
            first, second = pair
        except (TypeError, ValueError):
            raise InputError(
                f"bounds[{name!r}] must be a pair (low, high), not {pair!r:.80}."
            ) from None
        low, high = AXES[name].bounds
        found[name] = (
            low if first is None else _number(first, name, time_system),
            high if second is None else _number(second, name, time_system),
        )
    for key, prior in priors.items():
        if (name := key.removeprefix("log_")) in AXES:
            low, high = found.get(name, AXES[name].bounds)
            support = np.array(prior.support(), float)
            least, most = (support if name == key else 10.0 ** np.minimum(support, 300)).tolist()
            if least > low or most < high:
                found[name] = max(low, least), min(high, most)
    for name, (low, high) in found.items():
        if AXES[name].is_logarithmic and low <= 0:
            low = min(AXES[name].bounds[0], high / 10)
        if name == "q":
            high = min(high, 1.0)
        if not low < high:
            raise ParameterError(
                f"The bounds and priors leave no room for {name}, from {low:g} to {high:g}."
                + " The search has q of at most 1." * (name == "q")
            )
        found[name] = low, high
    return found


def _number(limit: Any, name: str, time_system: str) -> float:
    label = f"a bound of {name}"
    if name in _EPOCHS and not (isinstance(limit, float) and math.isinf(limit)):
        return as_number(as_days(limit, time_system, label), label)
    return plain_number(limit, AXES[name].unit, label)


def _read_starts(starts: Any, coords: SkyCoord | None) -> list[LensModel]:
    models = list(starts) if isinstance(starts, list | tuple) else [starts]
    for model in models:
        if not is_plain_lens(model):
            raise InputError(f"starts must be a list of lens models, but has {model!r:.80}.")
        if unknown := set(model.param_names) - AXES.keys() - _EQUIVALENT:
            raise ParameterError(f"The search cannot fit {', '.join(sorted(unknown))} of a start.")
        if coords is None and "pi_E_N" in all_values(model):
            raise ParameterError("A start with parallax needs the search to be given coords=.")
    return models
