"""An event's list of datasets, and how it notices or outlives a change to one of them."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from astropy.table import Column, MaskedColumn

from mulens_astropy._warnings import warn
from mulens_astropy.data import AstrometryData, Dataset, MulensData, as_label
from mulens_astropy.exceptions import DataWarning, InputError
from mulens_astropy.times import as_time

_raw_bytes = np.ndarray.tobytes
_PHOTOMETRY = ("flux", "flux_err", "bad")


class Datasets(list[Dataset]):
    """A list that can also be indexed by a dataset's name."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._position(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(self._position(key), value)

    def __delitem__(self, key: Any) -> None:
        super().__delitem__(self._position(key))

    def __contains__(self, item: object) -> bool:
        return any(item == d.name if isinstance(item, str) else item is d for d in self)

    def _position(self, key: Any) -> Any:
        if not isinstance(key, str):
            return key
        if (index := position_of(key, self)) is None:
            raise _UnknownDatasetError(
                f"{key!r} is not the name of one dataset; the names are {[d.name for d in self]}."
            )
        return index


class _UnknownDatasetError(InputError, KeyError):
    __str__ = InputError.__str__


def position_of(
    key: object, datasets: Sequence[Dataset], kind: type[Dataset] = Dataset
) -> int | None:
    """The position of the one dataset of this kind with this name or position, if there is one."""
    members = [(index, data) for index, data in enumerate(datasets) if isinstance(data, kind)]
    matches = [index for index, data in members if as_key(key) in (index, data.name)]
    return matches[0] if len(matches) == 1 else None


def as_key(key: Any) -> Any:
    """A key of an event's options, with any text changed as a dataset's name or band is."""
    return as_label(key, "A key") if isinstance(key, str) else key


def following(
    option: Mapping[Any, Any], old: Sequence[Dataset], new: Sequence[Dataset]
) -> dict[int, Any]:
    """An option by position, for the same datasets or for edited copies of them in a new list."""
    found, names = {}, [data.name for data in old]
    for place, data in enumerate(new):
        same = [key for key, one in enumerate(old) if one is data]
        same = same or [key for key, name in enumerate(names) if name == data.name]
        if len(same) > 1 and place in same and len(new) == len(old):
            same = [place]
        if not isinstance(data, MulensData) or not option.keys() & same:
            continue
        if len(same) == 1:
            found[place] = option[same[0]]
        else:
            warn(
                f"Dataset {place} may be a copy of any of {same}, so it gets none of their noise. "
                "Name the datasets, or give noise=.",
                DataWarning,
            )
    return found


def label_and_key(datasets: Sequence[Dataset], index: int) -> tuple[str, str]:
    """What messages and tables call a dataset, and what stands for it in brackets."""
    name = datasets[index].name
    # One telescope's photometry and astrometry often share a name.
    kind = MulensData if isinstance(datasets[index], MulensData) else AstrometryData
    is_unique = name and position_of(name, datasets, kind) is not None
    return name or f"dataset {index}", str(name if is_unique else index)


class FrozenDataset:
    """A copy of a dataset as bare columns, which is much quicker to make than a time series."""

    def __init__(self, data: Dataset) -> None:
        self._class, self._meta, self._system = type(data), copy.copy(data.meta), data.time_system
        self._columns = {
            name: data.jd.value if name == "time" else _frozen_column(column)
            for name, column in data.columns.items()
        }

    def restore(self) -> Dataset:
        """A new dataset, as this one was."""
        columns = {n: Column(**c) if isinstance(c, dict) else c for n, c in self._columns.items()}
        time = as_time(columns["time"], self._system)
        return self._class(columns | {"time": time}, meta=copy.deepcopy(self._meta))


def _frozen_column(column: Any) -> Any:
    """A copy; or for a plain column, which is slow to copy, the arguments that would make one."""
    if not isinstance(column, Column) or isinstance(column, MaskedColumn):
        return column.copy()
    labels = {name: getattr(column, name) for name in ("unit", "format", "description")}
    return labels | {"data": np.array(column), "meta": copy.deepcopy(column.meta or None)}


def fingerprint(data: Dataset) -> tuple[Any, ...]:
    """Something that compares equal for as long as nothing that affects chi2 has changed.

    Arrays can be edited in place without a trace, so their bytes are what is compared.
    """
    columns, meta = data.columns, data.meta
    time, observer = columns["time"], meta.get("observer")
    return (
        _contents(time.jd1),
        _raw_bytes(time.jd2),
        time.scale,
        [
            _contents(columns[name])
            for name in (_PHOTOMETRY if isinstance(data, MulensData) else columns.keys() - {"time"})
        ],
        _contents(observer) if isinstance(observer, np.ndarray) else observer,
        meta.get("name"),
        meta.get("band"),
        meta.get("time_system"),
        meta.get("zero_point"),
    )


def _contents(array: Any) -> Any:
    if type(array) is np.ndarray:
        return array.tobytes()
    if type(array) is Column:
        return _raw_bytes(array), array.dtype, array.unit
    mask = np.asarray(getattr(array, "mask", False))
    return _raw_bytes(array), array.dtype, getattr(array, "unit", None), mask.tobytes()
