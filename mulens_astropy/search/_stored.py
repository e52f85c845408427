"""The ASDF file of a search's result."""

import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mulens_astropy._asdf import read_tree, register_extension
from mulens_astropy.exceptions import InputError
from mulens_astropy.search._solution import Recipe, Solution

RESULT_FILE = "result.asdf"
_KEY, _VERSION = "mulens_astropy_search", 2
# ASDF sorts the keys of a mapping, so these are stored as pairs.
_ORDERED = ("coverage", "probabilities", "flags")


def to_bytes(members: Mapping[str, Any]) -> bytes:
    """The file that holds a result's members. Datasets that events share are stored once."""
    import asdf

    register_extension()
    stream = io.BytesIO()
    pairs = {name: [list(pair) for pair in members[name].items()] for name in _ORDERED}
    solutions = [_solution_tree(one) for one in members["solutions"]]
    tree = {_KEY: {"version": _VERSION, **members, **pairs, "solutions": solutions}}
    asdf.AsdfFile(tree).write_to(stream, all_array_compression="zlib")
    return stream.getvalue()


def read_members(path: Path, names: list[str]) -> dict[str, Any]:
    """The inverse of `to_bytes`, for a file or for the folder that has it."""
    path = path / RESULT_FILE if path.is_dir() else path
    stored = read_tree(path).get(_KEY)
    if not isinstance(stored, dict):
        raise InputError(f"'{path}' does not hold the result of a search. Open it with asdf.open.")
    if stored.get("version") not in (1, _VERSION):
        raise InputError(
            f"'{path}' is in version {stored.get('version')!r:.20} of the format, and this release "
            f"reads versions up to {_VERSION}. Upgrade mulens_astropy."
        )
    try:
        if stored["version"] == 1:
            stored = _from_version_1(stored)
        members = {name: stored[name] for name in names}
        members |= {name: dict(members[name]) for name in _ORDERED}
        return members | {"solutions": [_solution_from(tree) for tree in members["solutions"]]}
    except KeyError as error:
        raise InputError(f"'{path}' is damaged: it lacks {error.args[0]}.") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"'{path}' is damaged: {error}") from error


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no posterior, so its solutions have no probability and no priors."""
    solutions: list[dict[str, Any]] = [
        {"label": label, "event": event, "probability": math.nan, "free": event}
        | {"names": event.model.param_names, "priors": [], "bounds": {}}
        for label, event in zip(stored["table"]["label"].tolist(), stored["events"], strict=True)
    ]
    return stored | {"probabilities": [], "flags": [], "solutions": solutions}


def _solution_tree(solution: Solution) -> dict[str, Any]:
    free, names, priors, bounds = solution._recipe
    return {
        "label": solution.label,
        "event": solution.event,
        "probability": solution.probability,
        "free": free,
        "names": names,
        "priors": [[key, _prior_tree(prior)] for key, prior in priors.items()],
        "bounds": {name: list(pair) for name, pair in bounds.items()},
    }


def _solution_from(tree: dict[str, Any]) -> Solution:
    priors = {key: _prior_from(prior) for key, prior in tree["priors"]}
    bounds = {name: (low, high) for name, (low, high) in tree["bounds"].items()}
    recipe = Recipe(tree["free"], list(tree["names"]), priors, bounds)
    return Solution(tree["label"], tree["event"], tree["probability"], recipe)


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
