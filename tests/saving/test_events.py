"""Events in ASDF files."""

from pathlib import Path

import asdf
import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable
from numpy.testing import assert_array_equal
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.event import options_of
from mulens_astropy.exceptions import InputError, MulensWarning
from tests.saving.stored_models import PROBE, SITE, T_0, assert_same

FIXTURE = Path(__file__).with_name("event_version_1.asdf")


def version_1():
    """Never change this: the file stands for what users have saved. The data are made up."""
    model = mu.PointLens(t_0=T_0, u_0=0.25, t_E=16, rho=0.125, t_0_2=T_0 + 8, u_0_2=0.5)
    model = model.replace(coords="18:00:00 -28:30:00", limb_darkening=mu.LimbDarkening(u=0.25))
    days, flux = (
        T_0 + np.array([4.0, -8, 0, 1, 16, -2, 9, 30]),
        np.array([9.0, 5, 12, 11, 4, 10, 7, 3]),
    )
    ground = mu.MulensData.from_fluxes(days, flux, 0.5, name="a: b", band="I", observer=SITE)
    ground["seeing"] = MaskedColumn([1.0, 2, 1.5, 3, 1, 2, 1, 9], mask=[False] * 7 + [True])
    ground["sky"], ground["camera"] = np.arange(8.0) * u.mag, list("abcdefgh")
    ground["bad"][7] = True
    ground.meta |= {"error_scale": 1.5, "coords": SkyCoord(270, -28.5, unit="deg")}
    space = mu.MulensData.from_fluxes(
        days, flux[::-1], 0.25, observer=PROBE, time_system="BJD_TDB", zero_point=25
    )
    return mu.Event(
        model,
        [ground, space],
        limb_darkening={"I": mu.LimbDarkening(u=0.5)},
        flux_ratio={"I": 0.5},
        source_flux_2={1: 2.0},
        blend_flux={"a: b": 0},
        trends={0: ["seeing"]},
        noise={"a: b": mu.StudentT(3), 1: mu.CorrelatedNoise(0.5, 2)},
    )


def load(path):
    with asdf.config_context() as config:
        config.warn_on_failed_conversion = False
        with asdf.open(path) as file:
            return file["events"]


def assert_same_event(loaded, event):
    assert_same(loaded.model, event.model)
    assert options_of(loaded) == options_of(event)
    assert loaded.chi2() == pytest.approx(event.chi2(), rel=1e-12)
    for new, old in zip(loaded.datasets, event.datasets, strict=True):
        assert (type(new), new.colnames, new.meta.keys()) == (
            type(old),
            old.colnames,
            old.meta.keys(),
        )
        assert all(new.meta[key] == value for key, value in old.meta.items() if key != "observer")
        assert type(new.observer) is type(old.observer)
        assert_array_equal(new.jd, old.jd)
        for name in old.colnames[1:]:
            assert (new[name].unit, list(map(str, new[name]))) == (
                old[name].unit,
                list(map(str, old[name])),
            )


def test_events_round_trip_and_share_their_datasets(tmp_path):
    event = version_1()
    asdf.AsdfFile({"events": [event, event.replace(noise=None)]}).write_to(tmp_path / "a.asdf")
    first, second = load(tmp_path / "a.asdf")
    assert_same_event(first, event)
    assert first.datasets[0] is second.datasets[0]
    first.datasets[0]["flux"][0] = 1  # the arrays are in memory, and can be edited
    assert first.chi2() != event.chi2()


@pytest.mark.filterwarnings("ignore::asdf.exceptions.AsdfPackageVersionWarning")  # an older asdf
def test_version_1_opens():
    assert_same_event(load(FIXTURE)[0], version_1())


def test_a_function_is_refused(tmp_path):
    with pytest.raises(InputError, match="as a column"):
        asdf.AsdfFile({"events": version_1().replace(trends={0: np.sin})}).write_to(tmp_path / "a")


def test_a_lost_prior_is_named(tmp_path):
    event = version_1()
    event.model.t_E.prior = stats.norm(16, 1)
    with pytest.warns(MulensWarning, match="priors of .'t_E'"):
        asdf.AsdfFile({"events": event}).write_to(tmp_path / "a")


@pytest.mark.parametrize("format", ["asdf", "ecsv"])
def test_no_column_stops_a_dataset_from_being_stored(format, tmp_path):
    data = mu.MulensData.from_fluxes(T_0 + np.arange(3.0), 2.0, 0.5, name="caf\udce9\r\nI")
    names = ["#", "1", "視", " ", '"', "a\nb", "a b", "a\0", "\udce9", "percent-encoded:%23"]
    for number, name in enumerate(names):
        data[name] = np.arange(3) + number
    data["notes"] = ["a\n#b", "c\n\nd", "e\rf"]
    data["long notes"] = MaskedColumn(["x" * 300, "", "y"], mask=[0, 1, 0], dtype=object)
    data["limit"] = [20.0, 21, 22] * u.ABmag
    event, path = mu.Event(mu.PointLens(t_0=T_0, u_0=0.25, t_E=16), data), tmp_path / f"a.{format}"
    if format == "asdf":
        asdf.AsdfFile({"events": event}).write_to(path)
        assert_same_event(load(path), event)
    else:
        data.write(path)
        assert_same_event(mu.Event(event.model, mu.MulensData.read(path)), event)


def test_a_name_with_a_line_break_leaves_a_table_readable(tmp_path):
    lens = mu.PointLens(t_0=T_0, u_0=0.25, t_E=16)
    data = mu.simulate(lens, T_0 + np.arange(9), mag_err=0.02, seed=1, name="two\nlines")
    mu.Event(lens, data).objective(["t_E"]).samples([[16.0]]).write(tmp_path / "a.ecsv")
    assert "source_flux[two lines]" in QTable.read(tmp_path / "a.ecsv").colnames


def test_a_name_or_band_with_a_line_break_is_still_a_key():
    lens = mu.PointLens(t_0=T_0, u_0=0.1, t_E=20, rho=0.2)
    data = mu.simulate(lens, T_0 + np.arange(9), mag_err=0.02, seed=1, name="a\nb", band="I\nc")
    law = mu.LimbDarkening(u=0.6)
    given = mu.Event(lens, data, blend_flux={"a\nb": 3}, limb_darkening={"I\nc": law})
    folded = mu.Event(lens, data, blend_flux={"a b": 3}, limb_darkening={"I c": law})
    assert given.chi2() == folded.chi2() != mu.Event(lens, data, blend_flux={0: 3}).chi2()
