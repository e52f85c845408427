"""From an optimiser's vector to a model's parameters, through logarithms, ties and bounds."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.modeling import Model
from astropy.table import Row, Table

from mulens_astropy._numbers import to_floats, unit_of, warn_of_rounded_dates
from mulens_astropy.event._evaluator import MODEL_LOCK
from mulens_astropy.event._names import Range
from mulens_astropy.event._pickling import Deferred
from mulens_astropy.event._priors import LOG, SLACK
from mulens_astropy.exceptions import InputError, ParameterError
from mulens_astropy.kernels.jit import Booleans, Floats
from mulens_astropy.models import (
    FARTHEST_EPOCH,
    LensParameter,
    Values,
    follow_ties,
    parts_of,
    plain_number,
    read_values,
    shared_settings,
    suggestion,
    tie_derivatives,
    write_values,
)


class Variables:
    """The values that an objective varies, and a private copy of their model.

    ``others`` has the start and the range of any that are not parameters of the model.

    Attributes
    ----------
    names, targets : sequence of str
        What each element of the vector is called, and the value that it sets.
    moving : list of str
        The targets and the tied parameters.
    ranges : dict
        The physical values of each target that are within its bounds.
    """

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        others: Mapping[str, tuple[float, Range]] | None = None,
    ) -> None:
        self.names, others = check_variable_names(names), others or {}
        _refuse_constraints(model)
        self._model = Deferred(model.copy())
        self.initial = {name: copy.copy(value) for name, value in read_values(model).items()}
        self.targets = [
            bare if bare in others else _target(model, name)
            for name, bare in zip(self.names, bare_names(self.names), strict=True)
        ]
        if len(set(self.targets)) < len(self.targets):
            raise InputError(f"names has a parameter twice: {self.names}.")
        self._places = list(enumerate(self.targets))
        self._logarithmic = [target for target in self.targets if target not in self.names]
        self.tied = [name for name in model.param_names if getattr(model, name).tied]
        self.moving = [*self.targets, *self.tied]
        self._free = [target for target in self.targets if target not in others]
        self.ranges = {
            name: others[name][1] if name in others else _range(model, name) for name in self.moving
        }
        limits = {name: pair for name, pair in model.bounds.items() if pair != (None, None)}
        limits |= {name: own[:2] for name, (_, own) in others.items()}
        self._bounds = [
            (name, *_limits(limits[name], name in self._logarithmic))
            for name in self.moving
            if name in limits
        ]
        starts = self.initial | {name: start for name, (start, _) in others.items()}
        self._t_ref = shared_settings(model).get("t_ref", 0.0)
        self.epochs = {name for name in self.moving if _is_epoch(getattr(model, name, None))}
        self.start = [self._start(name, starts[name]) for name in self.targets]
        self._follow_ties(self.initial.copy())  # so that a faulty tie is an error, not an inf

    def values(self, row: list[float]) -> Values:
        """All the values for one vector. Raise `ParameterError` if any is out of bounds."""
        values = self.initial.copy()
        for index, name in self._places:
            values[name] = row[index]
        for name in self._logarithmic:
            try:
                values[name] = 10.0 ** values[name]
            except OverflowError:
                values[name] = math.inf
        if self.tied:
            self._follow_ties(values)
        for name, low, high in self._bounds:
            if not low <= values[name] <= high:
                raise _out_of_bounds(name, values[name], low, high)
        return values

    def columns(self, rows: Floats) -> tuple[Values, Booleans]:
        """`values` as arrays, for rows of vectors, and which rows are in bounds. No ties."""
        columns = dict(zip(self.targets, rows.T, strict=True))
        with np.errstate(over="ignore", under="ignore"):
            for name in self._logarithmic:
                # Unlike power, this calls the same routine as Python does for a single row.
                columns[name] = np.float_power(10.0, columns[name])
        allowed = np.ones(len(rows), dtype=bool)
        for name, low, high in self._bounds:
            allowed &= (low <= columns[name]) & (columns[name] <= high)
        return self.initial | columns, allowed

    def chain(self, values: Values, by_name: Values) -> Floats:
        """Derivatives by each element of the vector, from those by ``moving``."""
        rows = np.array([by_name[name] for name in self.targets])
        if self.tied and self._free:
            with MODEL_LOCK:
                rates = tie_derivatives(self._model.get(), self.tied, self._free, values)
            free = [self.targets.index(name) for name in self._free]
            rows[free] += rates @ np.array([by_name[name] for name in self.tied])
        for name in self._logarithmic:
            rows[self.targets.index(name)] *= values[name] * math.log(10)
        return rows

    def model_with(self, values: Values) -> Model:
        """A new model with these values."""
        with MODEL_LOCK:
            model = self._model.get().copy()
        write_values(model, values)
        return model

    def holding(self, values: Values) -> Variables:
        """The same variables, with the model's other parameters at these values."""
        other = copy.copy(self)
        other.initial = {name: values[name] for name in self.initial}
        return other

    def as_array(self, x: Any) -> Floats:
        """A user's vector or rows as floats. Anything with labels is matched by them."""
        if type(x) is np.ndarray and x.dtype == np.float64:
            return x
        if type(x) in (list, tuple) and x and labels_of(self._named(x[0])):
            return _stacked([self.as_array(row) for row in x], "x")
        if labels := labels_of(x := self._named(x)):
            columns = [self._column(x, labels, name) for name in self.names]
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        if unit_of(x) is not None:
            raise InputError(f"x must be bare numbers for {self.names}, not {x!r:.80}.")
        array = to_floats(x, "x", wanted=f"bare numbers for {self.names}")
        if getattr(x, "dtype", None) == np.float32 and array.shape[-1:] == (len(self.names),):
            epochs = [self.ranges[name].unit == u.day for name in self.targets]
            warn_of_rounded_dates(np.asarray(x)[..., epochs], "x")
        return array

    def as_fractions(self, cube: Any) -> Floats:
        """A user's point or rows in the unit cube, whose labels, if any, must be the names."""
        if type(cube) in (list, tuple) and cube and labels_of(self._named(cube[0])):
            return _stacked([self.as_fractions(row) for row in cube], "cube")
        if not (labels := labels_of(cube := self._named(cube))):
            return to_floats(cube, "cube")
        if not set(self.names) <= set(labels):
            raise InputError(f"cube has the labels {labels}, but needs {self.names}.")
        return np.stack([to_floats(cube[name], "cube") for name in self.names], axis=-1)

    def check_epochs(self, name: str, days: Floats | float, what: str) -> None:
        """Refuse values of an epoch that are all so far off that they count from another day."""
        start = plain_number(self.initial[name], None, name)
        if np.size(days) and np.all(np.abs(days - start) > FARTHEST_EPOCH):
            raise InputError(
                f"{what} is at {np.ravel(days)[0]}, but the model's {name} is {start}, so they "
                f"seem to be on different offsets. Count it from the model's t_ref, {self._t_ref}."
            )

    def _named(self, x: Any) -> Any:
        """A named tuple as a dict, unless none of its fields is one of the variables."""
        fields = getattr(x, "_fields", ()) if isinstance(x, tuple) else ()
        return x._asdict() if any(f.removeprefix(LOG) in self.targets for f in fields) else x

    def _column(self, x: Any, labels: list[str], name: str) -> Floats:
        target = self.targets[self.names.index(name)]
        label = next((one for one in (name, target, LOG + target) if one in labels), None)
        if label is None:
            raise InputError(
                f"x has the labels {labels}, and {name!r} is not among them. Label it with the "
                f"names {self.names}, or pass a bare array in that order."
            )
        unit = self.ranges[target].unit if label == target else None
        column = to_floats(x[label], f"x[{label!r}]", unit)
        if label == target and target in self.epochs:
            # A table of samples says from which day its own epochs count.
            meta = x.meta if isinstance(x, Table | Row) else {}
            column = column + (meta.get("t_ref", self._t_ref) - self._t_ref)
            self.check_epochs(target, column, f"x[{label!r}]")
        if label == name:
            return column
        with np.errstate(all="ignore"):
            return np.log10(column) if label == target else 10.0**column

    def _follow_ties(self, values: Values) -> None:
        with MODEL_LOCK:
            follow_ties(self._model.get(), self.tied, values)

    def _start(self, name: str, initial: Any) -> float:
        value = plain_number(initial, None, name)
        for bounded, low, high in self._bounds:
            if bounded == name and not low <= value <= high:
                raise _out_of_bounds(name, value, low, high)
        if name not in self._logarithmic:
            return value
        if value <= 0:
            raise ParameterError(f"{LOG}{name} needs {name} > 0, but it is {value}. Vary {name}.")
        return math.log10(value)


def bare_names(names: object) -> list[str]:
    """The names without the prefix of a logarithm."""
    return [name.removeprefix(LOG) for name in check_variable_names(names)]


def check_variable_names(names: object) -> tuple[str, ...]:
    """The names of what is to be varied, as a tuple."""
    listed = () if isinstance(names, str | set) or not isinstance(names, Iterable) else tuple(names)
    if not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"names must be a list such as ['t_0', 'log_t_E'], not {names!r}.")
    return listed


def labels_of(x: Any) -> list[str]:
    """The labels of a dict, a table or its row, a pandas object or a structured array."""
    if isinstance(x, float | int | list | tuple):
        return []
    labels = x.keys() if hasattr(x, "keys") else getattr(getattr(x, "dtype", None), "names", None)
    return [label for label in (() if labels is None else labels) if isinstance(label, str)]


def _stacked(rows: list[Floats], name: str) -> Floats:
    if any(row.shape != rows[0].shape for row in rows):
        raise InputError(f"The rows of {name} differ in shape.")
    return np.array(rows)


def _refuse_constraints(model: Model) -> None:
    for kind in ("eqcons", "ineqcons"):
        if any(getattr(part, kind, None) for part in (model, *parts_of(model))):
            raise ParameterError(
                f"The model has {kind}, which only astropy's SLSQPLSQFitter applies. Remove them, "
                "and use bounds, ties or priors instead."
            )


def _target(model: Model, name: str) -> str:
    """The parameter that an element of the vector sets."""
    target = name if name in model.param_names else name.removeprefix(LOG)
    if target not in model.param_names:
        raise ParameterError(
            f"Cannot vary {name!r}.{suggestion(target, model.param_names)} The model's parameters "
            f"are {', '.join(model.param_names)}, each of which may follow {LOG!r}. Fluxes and "
            "noise terms, which only an objective varies, name their dataset, as in "
            "'source_flux[0]' or 'error_scale[0]'."
        )
    for constraint in ("fixed", "tied"):
        if getattr(getattr(model, target), constraint):
            raise ParameterError(
                f"Cannot vary {target}, which is {constraint}. Leave it out of the names, or set "
                f"model.{target}.{constraint} = False."
            )
    return target


def _is_epoch(parameter: object) -> bool:
    return isinstance(parameter, LensParameter) and parameter.spec.is_epoch


def _range(model: Model, name: str) -> Range:
    parameter = getattr(model, name)
    low, high = _limits(parameter.bounds, False)
    if not isinstance(parameter, LensParameter):
        return Range(low, high, parameter.unit)
    return Range(
        max(low, parameter.spec.lowest), min(high, parameter.spec.highest), parameter.spec.unit
    )


def _limits(bounds: Sequence[float | None], logarithmic: bool) -> tuple[float, float]:
    low = -math.inf if bounds[0] is None else bounds[0]
    high = math.inf if bounds[1] is None else bounds[1]
    slack = SLACK if logarithmic else 0.0
    return low * (1 - slack), high * (1 + slack)


def _out_of_bounds(name: str, value: float, low: float, high: float) -> ParameterError:
    return ParameterError(f"{name} = {value} is outside its bounds, {low} to {high}.")
