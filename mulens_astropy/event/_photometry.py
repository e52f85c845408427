"""Each dataset as an event uses it: checked, copied, free of units and on the model's clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import astropy.units as u
import numpy as np
from astropy.modeling import Model

from mulens_astropy._numbers import as_flags, as_floats, as_number, unit_of
from mulens_astropy._warnings import warn
from mulens_astropy.data import NO_EPHEMERIS, Dataset, MulensData, flux_columns
from mulens_astropy.ephemeris import Observer, convert_times
from mulens_astropy.event._datasets import as_key, label_and_key, position_of
from mulens_astropy.event._noise import NoiseModel, check_noise
from mulens_astropy.exceptions import DataError, DataWarning, InputError, TimeSystemWarning
from mulens_astropy.kernels.jit import Floats, Integers
from mulens_astropy.magnification import LimbDarkening, check_limb_darkening
from mulens_astropy.models import (
    FARTHEST_EPOCH,
    FLUX_RATIOS,
    PROFILES,
    Settings,
    is_plain_lens,
    lens_form,
    lenses_in,
    shared_settings,
)
from mulens_astropy.times import parse_time_system

# The fluxes that can be held, and the number of sources that each needs.
FLUXES = {"source_flux": 1, "blend_flux": 1, "source_flux_1": 2, "source_flux_2": 2}
FLUXES["source_flux_3"] = 3
OPTIONS_BY_DATASET = (*FLUXES, "trends", "noise")
OPTIONS_BY_BAND = (*PROFILES, *FLUX_RATIOS)
SOURCES_NEEDED = FLUXES | {name: number + 2 for number, name in enumerate(FLUX_RATIOS)}

# Within these limits no weighted sum of squares overflows.
LARGEST_FLUX, _SMALLEST_ERROR = 1e60, 1e-60
_COLUMNS = ("time", "flux", "flux_err", "bad")
# No photometry of one star spans more days than this, and an MJD is further from any other date.
LONGEST_RECORD = 40_000.0

Options = Mapping[str, Mapping[Any, Any]]
_Checked = TypeVar("_Checked")


@dataclass(frozen=True, eq=False)
class Photometry:
    """The good rows of a dataset, in order of time, and the event's options for it.

    ``key`` stands for it in brackets, as in ``source_flux[OGLE]``, and ``position`` is its
    place among the event's datasets. ``held`` has its fixed fluxes
    and flux ratios, ``profiles`` the limb darkening of its band, and ``trends`` a curve for every
    row of the dataset, good or bad.
    """

    label: str
    key: str
    position: int
    zero_point: float
    rows: Integers
    days: Floats
    flux: Floats
    flux_err: Floats
    observer: Observer
    band: str | None
    profiles: dict[str, LimbDarkening]
    held: dict[str, float]
    trends: dict[str, Floats]
    noise: NoiseModel | None


def read_photometry(
    model: Model, datasets: Sequence[Dataset], options: Options
) -> list[Photometry]:
    """Check the datasets against a model and an event's options."""
    settings = shared_settings(model)
    _check_datasets(datasets)
    _check_sources(model, options)
    profiles = {name: _by_band(datasets, options, name, check_limb_darkening) for name in PROFILES}
    ratios = {name: _by_band(datasets, options, name, _ratio) for name in FLUX_RATIOS}
    chosen = {
        name: options_by_dataset(datasets, options, name, MulensData) for name in OPTIONS_BY_DATASET
    }
    result = []
    for index, observer in enumerate(observers_of(datasets, settings["observer"])):
        if not isinstance(data := datasets[index], MulensData):
            continue
        (label, key), band = label_and_key(datasets, index), data.band
        own = _of(chosen, index)
        held = {
            name: as_number(own[name], f"{name}[{label!r}]", unit_of(data["flux"]))
            for name in FLUXES
            if name in own
        }
        rows, flux, flux_err = _good_rows(data, label, 2 - len(held))
        photometry = Photometry(
            label=label,
            key=key,
            position=index,
            zero_point=data.zero_point,
            rows=rows,
            days=model_days(data, rows, settings, observer),
            flux=flux,
            flux_err=flux_err,
            observer=observer,
            band=band,
            profiles=_of(profiles, band),
            held=held | _of(ratios, band),
            trends=_trends(data, label, rows, own.get("trends", ())),
            noise=check_noise(own.get("noise"), unit_of(data["flux"])),
        )
        warn_of_assumptions(model, data, label, observer)
        _warn_if_uniform(model, photometry, options)
        result.append(photometry)
    _check_common_offset(result)
    return result


def model_days(data: Dataset, rows: Integers, settings: Settings, observer: Observer) -> Floats:
    """The day numbers of some rows in the model's time system, or as given if it has no coords."""
    days = data.jd.to_value(u.day)[rows]
    if settings["coords"] is None:
        return days
    source, target = map(parse_time_system, (data.time_system, settings["time_system"]))
    return convert_times(days, source, target, settings["coords"], observer)


def check_offset(t_0: float, first: float, last: float) -> None:
    """Refuse a t_0 so far from all the data that it must count from another day."""
    if not first - FARTHEST_EPOCH < t_0 < last + FARTHEST_EPOCH:
        raise InputError(
            f"The model's t_0 + t_ref is {t_0}, but the data run from {first} to {last}, so they "
            "seem to be on different offsets. Give t_0 as a full date, or build the model with "
            "the offset as t_ref, such as t_ref=2450000."
        )


def _check_common_offset(photometry: Sequence[Photometry]) -> None:
    """Old baseline data may lie years from all the rest, so only an impossible gap is an error."""
    earlier, *others = sorted(photometry, key=lambda one: one.days[0])
    for later in others:
        if (gap := later.days[0] - earlier.days[-1]) > FARTHEST_EPOCH:
            message = (
                f"{earlier.label!r} ends at {earlier.days[-1]} and {later.label!r} begins at "
                f"{later.days[0]}, so their dates seem to be on different offsets. Give every "
                "dataset full Julian dates, with time_offset= when you read it."
            )
            if gap > LONGEST_RECORD:
                raise DataError(message)
            warn(message, DataWarning)
        earlier = max(earlier, later, key=lambda one: one.days[-1])


def warn_of_assumptions(model: Model, data: Dataset, label: str, observer: Observer) -> None:
    """Warn if a dataset's times cannot be converted, or its spacecraft has no ephemeris."""
    settings, system = shared_settings(model), parse_time_system(data.time_system).name
    if settings["coords"] is None and system != settings["time_system"]:
        warn(
            f"The times of {label!r} are {system} and the model's are "
            f"{settings['time_system']}. They are taken as given, which can be wrong by minutes. "
            f"Give the model coords= to convert them, or time_system={system!r}.",
            TimeSystemWarning,
        )
    is_misplaced = observer is None and NO_EPHEMERIS in str(data.meta.get("assumed"))
    if is_misplaced and any(hasattr(lens, "pi_E_N") for lens in lenses_in(model)):
        warn(
            f"{label!r} was taken by a spacecraft, but has no observer, so the parallax is that of "
            "the Earth's centre. Use data.with_ephemeris(...), or set data.observer.",
            DataWarning,
        )


def _warn_if_uniform(model: Model, own: Photometry, options: Options) -> None:
    for lens in lenses_in(model):
        known = lens_form(lens).given | lens_form(lens).derived
        for profile, rho in zip(PROFILES, ("rho", "rho_2", "rho_3"), strict=True):
            is_uniform = profile not in own.profiles and getattr(lens, profile) is None
            if options[profile] and rho in known and is_uniform:
                warn(
                    f"{own.label!r} has the band {own.band!r}, which {profile}= lacks, so it sees "
                    "a uniform source. Set the dataset's band, add that band, or give the model "
                    f"its own {profile}, which may be LimbDarkening(u=0).",
                    DataWarning,
                )


def _check_datasets(datasets: Sequence[Dataset]) -> None:
    if not datasets:
        raise InputError("An event needs at least one dataset.")
    for data in datasets:
        if not isinstance(data, Dataset):
            raise InputError(
                f"Each dataset must be a MulensData or an AstrometryData, not a "
                f"{type(data).__name__}. Make one with MulensData.read or from_fluxes."
            )
        needed = _COLUMNS if isinstance(data, MulensData) else ()
        if missing := [name for name in needed if name not in data.colnames]:
            raise DataError(f"{data.name or 'A dataset'} lacks the columns {missing}.")
    if not any(isinstance(data, MulensData) for data in datasets):
        raise InputError("An event needs some photometry beside its astrometry.")


def _check_sources(model: Model, options: Options) -> None:
    """Refuse an option for a further source that would have no effect."""
    for name in SOURCES_NEEDED:
        if options[name]:
            check_source_count(name, model.n_sources if is_plain_lens(model) else 1)
    most = max((lens.n_sources for lens in lenses_in(model)), default=1)
    for name, count in zip(PROFILES[most:], ("two", "three")[most - 1 :], strict=True):
        if options[name]:
            raise InputError(f"{name}= needs a model with {count} sources.")


def check_source_count(name: str, n_sources: int) -> None:
    """Refuse a flux or a ratio that a model with this many sources does not have."""
    if SOURCES_NEEDED.get(name, 1) > n_sources:
        count = "two sources, from t_0_2 and u_0_2 or from q_source"
        if SOURCES_NEEDED[name] == 3:
            count = "three sources, from t_0_3 and u_0_3"
        raise InputError(
            f"{name} needs one lens model with {count}. In a compound model, give the lens its "
            "own flux_ratio."
        )


def _good_rows(data: MulensData, label: str, n_free: int) -> tuple[Integers, Floats, Floats]:
    flux, flux_err = flux_columns(data)
    good = ~as_flags(data["bad"], "bad", len(data))
    usable = (abs(flux) < LARGEST_FLUX) & (flux_err > _SMALLEST_ERROR) & (flux_err < LARGEST_FLUX)
    if (faulty := np.flatnonzero(good & ~usable)).size:
        row = faulty[0]
        raise DataError(
            f"{label!r} has {faulty.size} unusable rows that are not flagged; row {row} has flux = "
            f"{flux[row]} and flux_err = {flux_err[row]}. Fix them, or set their 'bad' to True."
        )
    rows = np.flatnonzero(good)
    if rows.size < max(n_free, 1):
        raise DataError(
            f"{label!r} has {rows.size} good rows, too few to fit. Leave it out of the event, or "
            "hold its source_flux or blend_flux fixed."
        )
    # The binary-lens engine starts each solution from that of the epoch before.
    rows = rows[np.argsort(data.jd.value[rows], kind="stable")]
    return rows, flux[rows], flux_err[rows]


def _trends(data: MulensData, label: str, rows: Integers, chosen: object) -> dict[str, Floats]:
    """Each trend's curve less its median, so that the blend is that of typical conditions."""
    curves: dict[str, Floats] = {}
    for trend in chosen if isinstance(chosen, list | tuple) else [chosen]:
        if callable(trend):
            name, values = getattr(trend, "__name__", "<function>"), trend(data.jd.value.copy())
            name = f"function_{len(curves) + 1}" if name.startswith("<") else name
        elif isinstance(trend, str) and trend in {*data.colnames} - {"flux", "bad"}:
            name, values = trend, data.jd if trend == "time" else data[trend]
        else:
            columns = [name for name in data.colnames if name not in ("flux", "bad")]
            raise InputError(
                f"A trend of {label!r} must be one of its columns {columns} or a function of its "
                f"dates, not {trend!r:.60}."
            )
        if name in curves:
            raise InputError(f"{label!r} has the trend {name!r} twice.")
        curve = as_floats(values, f"The trend {name!r} of {label!r}", len(data), unit_of(values))
        if (faulty := rows[~(abs(curve[rows]) < LARGEST_FLUX)]).size:
            raise DataError(
                f"The trend {name!r} of {label!r} is NaN, masked or infinite in {faulty.size} good "
                f"rows, such as row {faulty[0]}. Fill them, or set their 'bad' to True."
            )
        curves[name] = curve - np.median(curve[rows])
    return curves


def observers_of(datasets: Sequence[Dataset], model_observer: Observer) -> list[Observer]:
    """Who took each dataset: its own observer, or the model's if none has one."""
    own = [data.observer for data in datasets]
    absent = [observer is None for observer in own]
    if all(absent):
        return [model_observer] * len(own)
    if any(absent) and model_observer is not None:
        raise InputError(
            "The model has an observer and so do some datasets, so it is unclear who took the "
            "others. Use model.replace(observer=None), and give each dataset its own observer."
        )
    return own


def _by_band(
    datasets: Sequence[Dataset], options: Options, name: str, check: Callable[[Any], _Checked]
) -> dict[str | None, _Checked]:
    bands = [data.band for data in datasets if isinstance(data, MulensData)]
    checked = {as_key(band): check(value) for band, value in options[name].items()}
    for band in checked:
        if band not in bands:
            raise InputError(
                f"{name} names the band {band!r}, but the datasets' bands are {bands}."
            )
    return checked


def options_by_dataset(
    datasets: Sequence[Dataset], options: Options, name: str, kind: type[Dataset]
) -> dict[int, Any]:
    """One option, by the position of each dataset that it names, which must be of this kind."""
    chosen: dict[int, Any] = {}
    for key, value in options[name].items():
        index = position_of(key, datasets, kind)
        if index is None or index in chosen:
            names = [data.name for data in datasets if isinstance(data, kind)]
            raise InputError(
                f"{name} has the key {key!r}, but each key must pick out a different single "
                f"{kind.__name__}, by its position or by one of the names {names}."
            )
        chosen[index] = value
    return chosen


def _of(options: Mapping[str, Mapping[Any, _Checked]], key: object) -> dict[str, _Checked]:
    return {name: option[key] for name, option in options.items() if key in option}


def _ratio(value: object) -> float:
    return as_number(value, "flux_ratio")
