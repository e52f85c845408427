"""Nothing that a release offered has gone. Each JSON file here is the record of one release."""

import json
from pathlib import Path

import griffe
import pytest

import mulens_astropy as mu
from mulens_astropy._commands import _mulens, _quick_look
from tests.interface.public import interface

FOLDER = Path(__file__).parent
# An old signature, and the one that replaced it but still takes the old calls, by their types.
HONOURED = {("mu.Event.objective", "(names, workers=...)"): "(names, priors=..., workers=...)"}


def breaks(record):
    """What a program written against a release could no longer do."""
    found, current = [], interface()
    for name, old in json.loads(record.read_text(encoding="utf-8")).items():
        if name not in current:
            found.append(f"{name} is gone")
        elif (old := HONOURED.get((name, old), old)) not in (None, new := current[name]):
            changes = griffe.find_breaking_changes(function(old), function(new or "()"))
            found += [f"{name}{old} is now {new}: {change.kind.value}" for change in changes]
    return found


def function(signature):
    return griffe.visit("module", Path("module.py"), f"def function{signature}: ...")


@pytest.mark.parametrize("record", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_every_released_name_argument_and_flag_remains(record):
    found = breaks(record)
    assert not found, "\n".join(found)


def test_the_present_release_has_a_record():
    assert "dev" in mu.__version__ or (FOLDER / f"{mu.__version__}.json").is_file()


def test_the_check_finds_what_is_taken_away(monkeypatch):
    record = FOLDER / "0.2.0.json"
    before = set(breaks(record))
    monkeypatch.setattr(mu.search, "__all__", set(mu.search.__all__) - {"twins"})
    monkeypatch.delattr(mu.Event, "replace")
    monkeypatch.setattr(mu.survey.write_folder, "__wrapped__", lambda found, folder: 0, False)
    monkeypatch.setattr(_mulens, "_add_output", lambda *_, **__: None)
    monkeypatch.setattr(_quick_look, "_parser", lambda: _mulens._parsers()[1]["search"])
    found = {text.partition("(")[0].removesuffix(" is gone") for text in {*breaks(record)} - before}
    assert found >= {
        "mu.search.twins",
        "mu.Event.replace",
        "mu.survey.write_folder",
        "mulens survey --overwrite",
        "python -m mulens_astropy -o",
    }
