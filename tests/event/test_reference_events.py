"""chi2 of real events, against the values in tests/reference/events.json."""

import json
from pathlib import Path

import pytest

import mulens_astropy as mu
from tests.models.forms import build

EVENTS = json.loads((Path(__file__).parents[1] / "reference" / "events.json").read_text())["events"]


def read(folder, entry):
    observer = mu.Ephemeris.read(folder / entry["ephemeris"]) if "ephemeris" in entry else None
    return mu.MulensData.read(folder / entry["file"], time_system="HJD_UTC", observer=observer)


@pytest.fixture
def make_event(mulensmodel_data):
    def make(name, **settings):
        case = EVENTS[name]
        model = build(case["parameters"] | {"coords": case.get("coords")} | settings)
        return mu.Event(model, [read(mulensmodel_data, entry) for entry in case["data"]])

    return make


@pytest.mark.parametrize("name", EVENTS)
def test_chi2(make_event, name):
    event, case = make_event(name, rtol=1e-6), EVENTS[name]
    assert event.fluxes()["n_points"].sum() == case["n_points"]
    assert event.chi2() == pytest.approx(case["chi2"], abs=case["tolerance"])


def test_the_planet_needs_no_settings(make_event):
    objective = make_event("OB03235").objective(["t_0", "u_0", "t_E", "log_s", "log_q", "alpha"])
    assert objective(objective.x0) == pytest.approx(EVENTS["OB03235"]["chi2"], abs=0.3)
