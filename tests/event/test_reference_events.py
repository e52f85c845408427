"""chi2 of real events, against the values in tests/reference/events.json."""

import json
from pathlib import Path

import pytest

import mulens_astropy as mu
from tests.models.forms import build

EVENTS = json.loads((Path(__file__).parents[1] / "reference" / "events.json").read_text())["events"]
ORIGINAL_CONTOURING = mu.magnification.AdaptiveContouring(engine="original")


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


@pytest.mark.filterwarnings("ignore:The native engine replaced the original")
@pytest.mark.parametrize(
    "method",
    ["contour", "vbbl", "ray_shooting", "adaptive_contouring", ORIGINAL_CONTOURING],
    ids=lambda method: getattr(method, "engine", method),
)
def test_every_finite_source_method_matches_the_planet(make_event, method):
    schedule = mu.MethodSchedule([(2452833, 2452845, method)], default="point_source")
    chi2 = make_event("OB03235", method=schedule).chi2()
    assert chi2 == pytest.approx(EVENTS["OB03235"]["chi2"], abs=1)
    assert abs(make_event("OB03235", method="point_source").chi2() - chi2) > 10


def test_the_planet_needs_no_settings(make_event):
    objective = make_event("OB03235").objective(["t_0", "u_0", "t_E", "log_s", "log_q", "alpha"])
    assert objective(objective.x0) == pytest.approx(EVENTS["OB03235"]["chi2"], abs=0.3)
