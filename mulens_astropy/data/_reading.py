"""Reading: find the tables in a file, choose a survey for each, and collect the datasets."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import astropy.units as u

from mulens_astropy._numbers import as_floats, as_number, unit_of
from mulens_astropy._text import (
    InputFile,
    MemoryTable,
    RawTable,
    Vocabulary,
    load,
    parse_plain,
    unpack,
)
from mulens_astropy.data import _columns, _stored
from mulens_astropy.data._formats import CONTAINERS, FORMATS, SURVEYS
from mulens_astropy.data._layout import Layout, Survey, general_layout, has_own_columns, redirect
from mulens_astropy.data._options import ReadOptions
from mulens_astropy.data._raw import ZERO_POINT, Raw, RawDataset, RawLightCurve, as_label
from mulens_astropy.data._roles import Roles, assign_roles
from mulens_astropy.data._values import light_curves
from mulens_astropy.exceptions import DataError, InputError

_PHOTOMETRY = Vocabulary("photometry", _columns.count_roles)
_ROLES = (Roles(["mag"], ["mag_err"]), Roles(["flux"], ["flux_err"]))


def read_curves(origin: object, options: ReadOptions) -> list[RawLightCurve]:
    """Return every light curve in a path, an open file, a table or a DataFrame."""
    if (table := MemoryTable.from_object(origin)) is not None:
        return _from_tables([table], options, "The table")
    return parse_curves(*load(origin), options)


def parse_curves(filename: str, content: bytes, options: ReadOptions) -> list[RawLightCurve]:
    """Return every light curve in the bytes of a file."""
    format = format_name(options.format, FORMATS)
    files = unpack(filename, content)
    # A survey's tar file also holds finding charts and parameters.
    surveys = [SURVEYS[format]] if format in SURVEYS else SURVEYS.values()
    files = [f for f in files if any(survey.owns(f.filename) for survey in surveys)] or files
    tables = [table for file in files for table in find_tables(file, format, _PHOTOMETRY)]
    return _from_tables(tables, options, filename or "The data")


def format_name(name: str | None, known: Sequence[str]) -> str | None:
    """Return our name for a format. Astropy's own names for the containers work too."""
    if name is None:
        return None
    short = name.removeprefix("ascii.")
    short = {"csv": "plain", "cds": "mrt"}.get(short, short)
    if short not in known:
        raise InputError(f"Unknown format {name!r}. The formats are {', '.join(known)}.")
    return short


def find_tables(
    file: InputFile,
    format: str | None,
    vocabulary: Vocabulary,
    parse_text: Callable[[InputFile, Vocabulary], RawTable] = parse_plain,
) -> Sequence[RawTable]:
    """Return the tables in a file, or those of them that are named like what is looked for."""
    container = CONTAINERS.get(format or "")
    if container is None:
        choices = [one for one in CONTAINERS.values() if one.is_certain or format != "plain"]
        container = next((one for one in choices if one.detect(file)), None)
    tables = [parse_text(file, vocabulary)] if container is None else container.parse(file)
    tables = [table for table in tables if vocabulary.count_roles(table.keys) > 1] or tables
    if len(tables) > 1:
        for number, table in enumerate(tables, 1):
            table.keywords.setdefault("name", table.keywords.get("extname", f"table {number}"))
    return tables


def _from_tables(
    tables: Sequence[RawTable], options: ReadOptions, title: str
) -> list[RawLightCurve]:
    curves = [curve for table in tables for curve in _from_table(table, options)]
    if not curves:
        raise DataError(f"{title} holds no photometry.")
    return name_apart(curves)


def _from_table(table: RawTable, options: ReadOptions) -> list[RawLightCurve]:
    if (stored := _stored.stored_dataset(table, _stored.PHOTOMETRY)) is not None:
        overrides = vars(options) | {"format": None, "time_offset": options.time_offset or None}
        overrides["photometry"] = options.photometry if options.photometry == "mag" else None
        return [_stored.restore(stored, table.title, _stored.PHOTOMETRY, overrides, _with_fluxes)]
    if not len(table):
        return []
    table, options, named = assign_roles(table, options, _ROLES)
    if named.columns:
        options = replace(options, photometry=options.photometry or next(iter(named.columns)))
    layouts = [
        replace(one, faults=named.with_faults(one.faults)) for one in _layouts(table, options)
    ]
    return [curve for layout in layouts for curve in light_curves(table, layout, options)]


def _with_fluxes(raw: RawDataset) -> RawLightCurve:
    flux, flux_err = (raw.extra_columns.pop(name) for name in ("flux", "flux_err"))
    raw.meta["band"] = as_label(raw.meta.get("band"), "band")
    raw.meta["zero_point"] = as_number(raw.meta.get("zero_point", ZERO_POINT), "zero_point", u.mag)
    size, unit = len(raw.jd), unit_of(flux)
    flux, flux_err = (
        as_floats(flux, "flux", size, unit),
        as_floats(flux_err, "flux_err", size, unit),
    )
    return RawLightCurve(flux=flux, flux_err=flux_err, unit=unit, **vars(raw))


def _layouts(table: RawTable, options: ReadOptions) -> list[Layout]:
    survey = _survey(table, format_name(options.format, FORMATS))
    if survey is None:
        return [general_layout(table, options)]
    layouts = survey.layouts(table, options)
    if options.columns is not None and layouts:
        return redirect(layouts, table, options)
    kinds = {layout.photometry for layout in layouts} - {None}
    if options.photometry is not None and kinds - {options.photometry}:
        raise DataError(
            f"{table.title} is in the {survey.name} format, which is not read as "
            f"photometry={options.photometry!r}. Leave that out, or choose columns=."
        )
    return layouts


def _survey(table: RawTable, format: str | None) -> Survey | None:
    if format in SURVEYS:
        return SURVEYS[format]
    if format == "plain" or has_own_columns(table):
        return None
    return next((survey for survey in SURVEYS.values() if survey.detect(table)), None)


def pick(datasets: list[Raw], **labels: str | None) -> Raw:
    """Return the only dataset, or the one that a name or a band selects, labelled by them."""
    given = {key: as_label(label, key) for key, label in labels.items() if label is not None}
    choices = [datasets, *([d for d in datasets if d.meta[k] == v] for k, v in given.items())]
    chosen = next((choice[0] for choice in choices if len(choice) == 1), None)
    if chosen is None:
        names = ", ".join(repr(raw.meta["name"]) for raw in datasets[:20])
        raise DataError(
            f"There are {len(datasets)} datasets here: {names}"
            f"{', ...' if len(datasets) > 20 else ''}. Choose one with name=, or get them all with "
            "read_all."
        )
    chosen.meta |= given
    return chosen


def name_apart(datasets: list[Raw]) -> list[Raw]:
    """Number the datasets that share a name, so that name= can choose any of them."""
    counts = Counter(raw.meta["name"] for raw in datasets)
    for number, raw in enumerate(datasets, 1):
        if counts[name := raw.meta["name"]] > 1:
            raw.meta["name"] = f"{name or 'dataset'} #{number}"
    return datasets
