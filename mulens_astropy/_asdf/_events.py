"""Converters of events, with their datasets and noise models."""

import dataclasses
import re
from typing import Any

import astropy.units as u
import numpy as np
from asdf.extension import Converter
from asdf.treeutil import walk_and_modify
from astropy.table import Column, QTable

from mulens_astropy._asdf import EVENT_TYPES, tags_of
from mulens_astropy._asdf._models import in_memory
from mulens_astropy._asdf._settings import build
from mulens_astropy.data import AstrometryData, Dataset, MulensData, decode_name, encode_name
from mulens_astropy.event import CorrelatedNoise, Event, StudentT, SurveyNoise, options_of
from mulens_astropy.exceptions import InputError
from mulens_astropy.times import as_time

_DATASETS = {kind.__name__: kind for kind in (MulensData, AstrometryData)}
_FUNCTION_UNIT = "mulens_astropy_unit"
_NOISE_MODELS = {kind.__name__: kind for kind in (StudentT, CorrelatedNoise)}


class EventConverter(Converter):
    """`~mulens_astropy.Event`."""

    tags = tags_of("event")
    types = EVENT_TYPES

    def to_yaml_tree(self, event: Event, tag: str, ctx: Any) -> dict[str, Any]:
        event.replace()  # an edit may have left what could not be loaded again
        options = options_of(event)
        for key, trends in options.get("trends", {}).items():
            if any(map(callable, trends if isinstance(trends, list | tuple) else [trends])):
                raise InputError(
                    f"An ASDF file holds no code, so it cannot keep the function among the trends "
                    f"of {key!r}. Add its values to the dataset as a column, and name that."
                )
        # A key may be a position or None, which a YAML mapping would not keep.
        pairs = {
            name: [
                [key, list(value) if isinstance(value, tuple) else value]
                for key, value in option.items()
            ]
            for name, option in options.items()
        }
        return {"model": event.model, "datasets": list(event.datasets), "options": pairs}

    def from_yaml_tree(self, node: dict[str, Any], tag: str, ctx: Any) -> Event:
        options = {name: dict(pairs) for name, pairs in node["options"].items()}
        return build(Event, {"model": node["model"], "datasets": node["datasets"]} | options)


class DatasetConverter(Converter):
    """A dataset with all its columns. Events that share one store it once."""

    tags = tags_of("dataset")
    types = tuple(_DATASETS.values())

    def to_yaml_tree(self, data: Dataset, tag: str, ctx: Any) -> dict[str, Any]:
        columns = {name: data[name] for name in data.colnames} | {"time": data.jd}
        table = QTable({_stored_name(name): _stored(column) for name, column in columns.items()})
        meta = {"time_system": data.time_system} | dict(data.meta)
        return {"kind": type(data).__name__, "table": table, "meta": meta}

    def from_yaml_tree(self, node: dict[str, Any], tag: str, ctx: Any) -> Dataset:
        table, meta = node["table"], walk_and_modify(node["meta"], in_memory)
        columns = {decode_name(name): _restored(table[name]) for name in table.colnames}
        columns["time"] = as_time(table["time"].value.copy(), meta["time_system"])
        return _DATASETS[node["kind"]](columns, meta=meta, copy=True)


def _stored_name(name: str) -> str:
    # ASDF's schema demands one of these characters in the name of a column.
    return encode_name(name, is_allowed=re.search("[A-Za-z_]", name) is not None)


def _stored(column: Any) -> Any:
    """Replace what the readers keep but ASDF cannot: long text, and units such as AB magnitudes."""
    if isinstance(column, u.FunctionQuantity):
        return Column(column.value, meta={_FUNCTION_UNIT: str(column.unit)})
    is_object = isinstance(column, Column) and column.dtype == object
    if is_object and all(isinstance(cell, str) for cell in np.ma.compressed(column)):
        return column.astype(str)
    return column


def _restored(column: Any) -> Any:
    unit = column.meta.get(_FUNCTION_UNIT) if isinstance(column, Column) else None
    return column if unit is None else column.value * u.Unit(unit)


class NoiseConverter(Converter):
    """`~mulens_astropy.StudentT` and `~mulens_astropy.CorrelatedNoise`."""

    tags = tags_of("noise")
    types = tuple(_NOISE_MODELS.values())

    def to_yaml_tree(self, noise: Any, tag: str, ctx: Any) -> dict[str, Any]:
        return {"kind": type(noise).__name__, "parameters": dataclasses.asdict(noise)}

    def from_yaml_tree(self, node: dict[str, Any], tag: str, ctx: Any) -> Any:
        return build(_NOISE_MODELS[node["kind"]], node["parameters"])


class SurveyNoiseConverter(Converter):
    """`~mulens_astropy.SurveyNoise`. It came later than the others, so it has its own manifest."""

    tags = tags_of("survey_noise")
    types = (SurveyNoise,)

    def to_yaml_tree(self, noise: SurveyNoise, tag: str, ctx: Any) -> dict[str, Any]:
        return dataclasses.asdict(noise)

    def from_yaml_tree(self, node: dict[str, Any], tag: str, ctx: Any) -> SurveyNoise:
        return build(SurveyNoise, node)


CONVERTERS = (EventConverter, DatasetConverter, NoiseConverter)
