"""What ``mulens search``, ``mulens survey`` and ``mulens submission`` do."""

import argparse
import itertools
import os
from collections import Counter
from pathlib import Path
from typing import Any

from mulens_astropy._commands._executors import chosen_executor
from mulens_astropy._commands._priors import chosen_priors
from mulens_astropy._commands._simulated import TITLE, simulated_event
from mulens_astropy._commands._words import sort_words
from mulens_astropy._warnings import warn
from mulens_astropy.exceptions import DataWarning, InputError
from mulens_astropy.survey import (
    FINISHED,
    Entry,
    EventFiles,
    Record,
    Work,
    check_free,
    is_coordinates,
    left_out_by_name,
    printable,
    read_catalogue,
    run_events,
    write_folder,
    write_results,
    write_submission,
)

_DEFAULT_FOLDER = "mulens_search"
_SEARCH_OPTIONS = ("kinds", "effects", "effort", "time_limit", "seed")
_SURVEY_TIME_LIMIT = 600.0
_NO_POSITION = "Position: none is known, so parallax is not fitted."


def search(options: argparse.Namespace) -> int:
    """Search one event, print its table and write its folder."""
    parts, given = _read_words(options.words, allowed=("coords",))
    if given and options.coords is not None:
        raise InputError("The coords are given twice, with --coords and with coords=.")
    folder = options.output or _new_folder(options.overwrite)
    check_free(folder, options.overwrite)
    if parts:
        name = ", ".join(part.name for part in parts[:3]) + " and others" * (len(parts) > 3)
    else:
        print(name := TITLE, flush=True)
    name = options.name or name
    chosen = _chosen(options) | {"coords": options.coords} | given
    origin = "coords=" if given else "--coords"
    entry = Entry(name, [*parts] or [*simulated_event().datasets], chosen, origin)
    datasets, position = entry.load()
    for data in datasets:
        if data.meta.get("assumed"):
            print(printable(f"Assumed for {data.name}: {data.meta['assumed']}"), flush=True)
    print(printable(_NO_POSITION if position is None else f"Position: {position}."), flush=True)
    with chosen_executor(options) as executor:
        found = entry.search(datasets, position, executor=executor)
        has_solution, posterior = found.table["viable"].any(), None
        listing = repr(found).removeprefix("<SearchResult> ")
        print(listing if has_solution else found.summary, flush=True)
        if options.sample and has_solution:
            # The search is safe on disk, whatever becomes of the sampling.
            check_free(folder, options.overwrite)
            write_results(found, folder, name)
            posterior = entry.sample(found, executor=executor)
            print(repr(posterior).removeprefix("<SampledPosterior> "), flush=True)
    if posterior is None:
        write_folder(found, folder, name=name, overwrite=options.overwrite)
    else:
        write_folder(posterior, folder, name=name, overwrite=True)
    print(f"Wrote {folder}. Open {folder / 'report.html'} in a browser.")
    return 0


def survey(options: argparse.Namespace) -> int:
    """Search many events."""
    parts, _ = _read_words([word for word in options.words if word.strip()], allowed=())
    reason = "{} is left out, as it gives a position only from within an event's folder."
    paths = filter(is_coordinates, (Path(part.place) for part in parts))
    parts = _without(parts, {path: reason.format(path.name) for path in paths})
    path, names = options.catalogue, [part.name for part in parts]
    places = {} if path is None else read_catalogue(path, names)
    origin = "" if path is None else path.name
    events = [Entry(part.name, [part], {"coords": places.get(part.name)}, origin) for part in parts]
    counts = Counter[str]()

    def announce(record: Record, count: int, begun: int, total: int | None) -> None:
        counts[record.status] += 1
        notes = [f"warning: {text}" for text in record.warnings]
        if "position_from" in record.best:
            position = record.position
            notes.insert(0, _NO_POSITION if position is None else f"Position: {position}.")
        lines = [record.progress_line(count, total), *map(printable, notes)]
        print("\n    ".join(lines), flush=True)

    chosen = {"time_limit": _SURVEY_TIME_LIMIT} | _chosen(options)
    work, folder = Work(not options.no_reports, options.sample), options.output
    with chosen_executor(options) as executor:
        summary = run_events(events, folder, executor, announce, chosen, work, options.overwrite)
    print(", ".join(f"{count} {status}" for status, count in counts.items()), end=". ")
    others = len(summary) - len(events)
    earlier = f", which also has {others} from earlier runs" if others else ""
    print(f"The summary is {folder / 'summary.ecsv'}{earlier}.")
    return int(not counts.keys() <= set(FINISHED))


def submission(options: argparse.Namespace) -> int:
    """Fill a project of the data challenge's tool."""
    project = write_submission(options.folder, options.output, overwrite=options.overwrite)
    counts = [len(event.get_active_solutions()) for event in project.events.values()]
    print(f"Wrote {options.output}. Events: {len(counts)}. Active solutions: {sum(counts)}.")
    print("Use microlens-submit to set the team, the tier and the rest, and to export it.")
    return 0


def _read_words(
    words: list[str], allowed: tuple[str, ...]
) -> tuple[list[EventFiles], dict[str, str]]:
    """The files, folders and names with their options, and the other words NAME=VALUE."""
    files, others = sort_words(words)
    for name in others.keys() - set(allowed):
        raise InputError(f"{name}= is not an option of a file, and the search needs no model.")
    if words and not files:
        raise InputError("Name at least one photometry file, folder or event.")
    parts = [EventFiles.of(place, texts) for place, texts in files]
    # A shell's * also matches the README and the backups.
    paths = [path for part in parts if (path := Path(part.place)).is_file()]
    return _without(parts, left_out_by_name(paths)), others


def _without(parts: list[EventFiles], reasons: dict[Path, str]) -> list[EventFiles]:
    """The parts but for some files, with a warning for each, unless nothing would be left."""
    if not (rest := [part for part in parts if Path(part.place) not in reasons]):
        return parts
    for reason in reasons.values():
        warn(reason, DataWarning)
    return rest


def _chosen(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments of the search that the user gave."""
    values = {name: getattr(options, name) for name in _SEARCH_OPTIONS}
    values["priors"] = chosen_priors(options) or None
    return {name: value for name, value in values.items() if value is not None}


def _new_folder(overwrite: bool) -> Path:
    numbered = (f"{_DEFAULT_FOLDER}_{number}" for number in itertools.count(2))
    names = itertools.chain([_DEFAULT_FOLDER], numbered)
    return Path(next(name for name in names if overwrite or not os.path.lexists(name)))
