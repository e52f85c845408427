"""The ASDF files of a search's result, and of its sampled posterior."""

from __future__ import annotations

import contextlib
import io
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mulens_astropy._asdf import read_tree, register_extension
from mulens_astropy._text import replace_file
from mulens_astropy.exceptions import InputError
from mulens_astropy.sampling import Draws, Proposal
from mulens_astropy.search._sampling.modes import Run
from mulens_astropy.search._sampling.rounds import Sampled
from mulens_astropy.search._solution import Peak, Recipe, Solution

if TYPE_CHECKING:
    from mulens_astropy.search._result import SearchResult
    from mulens_astropy.search._sampled import SampledPosterior

RESULT_FILE, POSTERIOR_FILE = "result.asdf", "posterior.asdf"
_KEY, _POSTERIOR_KEY = "mulens_astropy_search", "mulens_astropy_posterior"
_VERSIONS = {_KEY: 2, _POSTERIOR_KEY: 1}
# ASDF sorts the keys of a mapping, so these are stored as pairs.
_ORDERED = ("coverage", "probabilities", "flags")


def write_file(path: str | os.PathLike[str], content: Callable[[], bytes], overwrite: bool) -> None:
    """Check the name of a new file, and write it whole or not at all."""
    target = Path(path).expanduser()
    if target.suffix.lower() != ".asdf":
        raise InputError(
            f"The file's name must end in .asdf, unlike '{target}'. For a folder with a "
            "report, use mulens_astropy.survey.write_folder."
        )
    if os.path.lexists(target) and not overwrite:
        raise InputError(f"'{target}' exists. Pass overwrite=True, or choose another name.")
    if not target.parent.is_dir():
        raise InputError(f"There is no folder '{target.parent}' for the file.")
    replace_file(target, content())


def result_bytes(result: SearchResult) -> bytes:
    """The file that holds a result. Datasets that events share are stored once."""
    return _to_bytes({_KEY: _result_tree(result)})


def posterior_bytes(posterior: SampledPosterior) -> bytes:
    """The file that holds a posterior. It is also a file of the result that was sampled."""
    runs = [
        run._asdict() | {"draws": run.draws._asdict() | {"proposal": run.draws.proposal._asdict()}}
        for run in posterior._runs
    ]
    own = {"table": posterior.table, "summary": posterior.summary, "pool": posterior._pool}
    return _to_bytes({_KEY: _result_tree(posterior.found), _POSTERIOR_KEY: own | {"runs": runs}})


def _result_tree(result: SearchResult) -> dict[str, Any]:
    members = {one.name: getattr(result, one.name) for one in fields(result)}
    members |= {name: [list(pair) for pair in members[name].items()] for name in _ORDERED}
    return members | {"solutions": [_solution_tree(one) for one in result.solutions]}


def _to_bytes(trees: Mapping[str, dict[str, Any]]) -> bytes:
    import asdf

    register_extension()
    stream = io.BytesIO()
    tree = {key: {"version": _VERSIONS[key], **own} for key, own in trees.items()}
    asdf.AsdfFile(tree).write_to(stream, all_array_compression="zlib")
    return stream.getvalue()


def read_members(path: Path, names: list[str]) -> dict[str, Any]:
    """Some members of the result in a file, or in the folder that has it."""
    path = path / RESULT_FILE if path.is_dir() else path
    with _opened(path, read_tree(path), _KEY, "the result of a search") as stored:
        return _members(stored, names)


def read_posterior(path: Path, names: list[str]) -> tuple[dict[str, Any], Sampled]:
    """Those of a stored posterior's result, and its own."""
    path = path / POSTERIOR_FILE if path.is_dir() else path
    tree = read_tree(path)
    with (
        _opened(path, tree, _POSTERIOR_KEY, "a sampled posterior") as own,
        _opened(path, tree, _KEY, "the result of a search") as stored,
    ):
        runs = []
        for run in own["runs"]:
            draws = run["draws"] | {"proposal": Proposal(**run["draws"]["proposal"])}
            runs.append(Run(**run | {"draws": Draws(**draws)}))
        return _members(stored, names), Sampled(own["table"], own["summary"], own["pool"], runs)


@contextlib.contextmanager
def _opened(path: Path, tree: dict[str, Any], key: str, what: str) -> Iterator[dict[str, Any]]:
    """One part of a file, if its version is known. An error in reading it is put down to damage."""
    if not isinstance(stored := tree.get(key), dict):
        raise InputError(f"'{path}' does not hold {what}. Open it with asdf.open.")
    if stored.get("version") not in range(1, _VERSIONS[key] + 1):
        raise InputError(
            f"'{path}' is in version {stored.get('version')!r:.20} of the format, and this release "
            f"reads versions up to {_VERSIONS[key]}. Upgrade mulens_astropy."
        )
    try:
        yield stored
    except KeyError as error:
        raise InputError(f"'{path}' is damaged: it lacks {error.args[0]}.") from None
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"'{path}' is damaged: {error}") from error


def _members(stored: dict[str, Any], names: list[str]) -> dict[str, Any]:
    if stored["version"] == 1:
        stored = _from_version_1(stored)
    members = {name: stored[name] for name in names}
    members |= {name: dict(members[name]) for name in _ORDERED}
    return members | {"solutions": [_solution_from(tree) for tree in members["solutions"]]}


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no posterior, so its solutions have no probability and no priors."""
    solutions: list[dict[str, Any]] = [
        {"label": label, "event": event, "probability": math.nan, "free": event}
        | {"names": event.model.param_names, "priors": [], "bounds": {}}
        for label, event in zip(stored["table"]["label"].tolist(), stored["events"], strict=True)
    ]
    return stored | {"probabilities": [], "flags": [], "solutions": solutions}


def _solution_tree(solution: Solution) -> dict[str, Any]:
    free, names, priors, bounds, own = solution._recipe
    return {
        "label": solution.label,
        "event": solution.event,
        "probability": solution.probability,
        "free": free,
        "names": names,
        "priors": [[key, _prior_tree(prior)] for key, prior in priors.items()],
        "bounds": {name: list(pair) for name, pair in bounds.items()},
        "own": own,
        "peak": solution._peak and solution._peak._asdict(),
    }


def _solution_from(tree: dict[str, Any]) -> Solution:
    priors = {key: _prior_from(prior) for key, prior in tree["priors"]}
    bounds = {name: (low, high) for name, (low, high) in tree["bounds"].items()}
    recipe = Recipe(tree["free"], list(tree["names"]), priors, bounds, list(tree.get("own", ())))
    peak = Peak(**tree["peak"]) if tree.get("peak") else None
    return Solution(tree["label"], tree["event"], tree["probability"], recipe, peak)


def _prior_tree(prior: Any) -> dict[str, Any] | None:
    """A distribution's name in SciPy and its arguments, or None if it has no such name."""
    from scipy import stats

    family: Any = getattr(prior, "dist", None)
    name = str(getattr(family, "name", ""))
    if family is None or type(getattr(stats, name, None)) is not type(family):
        return None
    keywords = {key: float(value) for key, value in prior.kwds.items()}
    return {"name": name, "args": [*map(float, prior.args)], "keywords": keywords}


def _prior_from(tree: dict[str, Any] | None) -> Any:
    from scipy import stats

    # A file must not be able to call any other function of SciPy.
    if tree is None or not isinstance(getattr(stats, tree["name"], None), stats.rv_continuous):
        return None
    return getattr(stats, tree["name"])(*tree["args"], **tree["keywords"])
