"""Each archive's client, over HTTP against simulated replies."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation, SkyCoord

from mulens_astropy import MulensData
from mulens_astropy.archives import fetch
from mulens_astropy.exceptions import DataWarning, InputError, ServiceError
from tests.archives import simulated as sim

PLACE = SkyCoord(270, -30.5, unit="deg")
DR3_NAME = f"Gaia DR3 {sim.SOURCE_ID}"
PLANET_NAMES = ["Auckland R", "SMARTS I #2", "SMARTS I #3"]


@pytest.mark.parametrize(
    ("target", "options", "names", "band", "system", "first_day", "credit"),
    [
        ("OB170324", {}, ["OGLE"], "I", "HJD_UTC", 2457700, "OGLE"),
        ("KB180003", {}, ["KMTA01_I", "KMTC01_I"], "I", "HJD_UTC", 2458200.5, "KMTNet"),
        ("KB180003", {"archive": "kmtnet_diapl"}, ["KMTC01_I"], "I", "HJD_UTC", 2458200.5, "KMT"),
        ("MB19397", {}, ["MOA R"], "R", "JD_UTC", 2458700.5, "MOA"),
        ("gaia16AYE", {"error": 0.01}, ["Gaia16aye"], "G", "BJD_TCB", 2457605.5, "Alerts"),
        (DR3_NAME, {}, ["Gaia G", "Gaia BP", "Gaia RP"], "G", "BJD_TCB", 2456898, "DPAC"),
        (PLACE, {}, ["ZTF 12 zr", "ZTF 11 zg"], "zr", "HJD_UTC", 2458300.75, "Zwicky"),
        ("UID 0300089", {}, PLANET_NAMES, "R", "HJD_UTC", 2454656.25, "Simulated; NASA"),
    ],
)
def test_datasets_are_ready(
    server, tmp_path, target, options, names, band, system, first_day, credit
):
    datasets = fetch(target, **options)
    first = datasets[0]
    assert [data.name for data in datasets] == names
    assert (first.band, first.time_system, first.jd[0].value) == (band, system, first_day)
    for data in datasets:
        assert data.meta["coords"].separation(PLACE) < 0.3 * u.arcsec
        assert credit in data.meta["credit"]
        assert data.meta["url"].startswith(server.url)
    first.write(tmp_path / "saved.ecsv")
    saved = MulensData.read(tmp_path / "saved.ecsv")
    assert all(saved.meta[key] == first.meta[key] for key in ("target", "url", "retrieved"))


def test_reader_options_reach_every_dataset():
    site = EarthLocation.from_geodetic(-70.8, -30.2)
    datasets = fetch("KB180003", observer=site, time_system="BJD_TDB")
    assert [(d.observer == site, d.time_system) for d in datasets] == [(True, "BJD_TDB")] * 2


def test_bad_rows_of_all_files_give_one_warning_at_the_callers_line(server):
    for number in (1, 2):
        path = sim.ipac_path("0300089", number)
        server.files[path] = server.files[path].replace("0.02", "0.00")
    with pytest.warns(DataWarning, match="'Auckland R'.*'SMARTS I #2'") as caught:
        fetch("UID 0300089")
    assert [warning.filename for warning in caught] == [__file__]


def test_kmtnet_flux_rises_with_brightness():
    np.testing.assert_allclose(fetch("KB180003")[0]["flux"], [1000, 2000, 10000], rtol=1e-4)


def test_tar_members_stay_in_memory(server, tmp_path, monkeypatch):
    folder = tmp_path / "work"
    folder.mkdir()
    monkeypatch.chdir(folder)
    members = {"../KMTC01_I.pysis": sim.pysis(), "KMTS01_I.pysis": sim.pysis()}
    server.files[f"{sim.KMTNET}/data/KB180003/pysis/pysis.tar.gz"] = sim.tar_gz(members)
    assert [data.name for data in fetch("KB180003")] == ["KMTC01_I", "KMTS01_I"]
    assert not list(tmp_path.rglob("*.pysis"))


def test_moa_fluxes_follow_the_pages_calibration():
    (moa,) = fetch("MOA-2019-BLG-0397")
    np.testing.assert_allclose(moa.mag.value, 27.5 - 2.5 * np.log10([900, 10000]))
    assert fetch("MB19397", zero_point=25)[0].zero_point == 25


def test_uncalibrated_moa_fluxes_say_so(server):
    server.files[sim.MOA_PAGE] = sim.moa_page(zero_point=0.0, reference=0.0)
    (moa,) = fetch("MB19397")
    assert moa["flux"].tolist() == [-100, 9000]
    assert "difference fluxes" in moa.meta["assumed"]
    assert "arbitrary zero point" in moa.meta["assumed"]


def test_moa_has_other_pages_from_2025(server):
    server.files["/moa/alerts/display/MOA-2025-BLG-0001"] = sim.moa_page(link=sim.MOA_PHOT)
    assert len(fetch("MB250001")[0]) == 2


def test_moa_links_to_other_hosts_are_not_followed(server):
    # Another name for the test server, which would record the request.
    link = f"http://localhost:{server.server_port}{sim.MOA_PHOT}"
    server.files[sim.MOA_PAGE] = sim.moa_page(link=link)
    with pytest.raises(ServiceError, match=r"leaves conf\.moa_url"):
        fetch("MB19397")
    assert server.paths == [sim.MOA_PAGE]


def test_gaia_alerts_get_no_invented_errors(server):
    with pytest.raises(InputError, match="error="):
        fetch("Gaia16aye")
    assert not server.requests
    (gaia,) = fetch("Gaia16aye", error=lambda mag: mag / 1000)
    np.testing.assert_allclose(gaia.mag_err.value, [0.015, 0.014])


@pytest.mark.parametrize("source", [sim.SOURCE_ID, np.int64(sim.SOURCE_ID), str(sim.SOURCE_ID)])
def test_gaia_dr3_is_asked_for_by_release_and_id(server, source):
    assert fetch(source, archive="gaia_dr3")[0].meta["target"] == DR3_NAME
    photometry, position = (query for _, query in server.requests)
    assert photometry == {
        "RETRIEVAL_TYPE": "EPOCH_PHOTOMETRY",
        "FORMAT": "CSV",
        "ID": str(sim.SOURCE_ID),
        "RELEASE": "Gaia DR3",
    }
    assert position["QUERY"].endswith(f"gaiadr3.gaia_source where source_id = {sim.SOURCE_ID}")


@pytest.mark.parametrize("target", [PLACE.galactic, "18:00:00 -30:30:00"])
def test_ztf_cone_is_in_icrs_degrees(server, target):
    fetch(target, archive="ztf", radius=0.06 * u.arcmin)
    cone = "CIRCLE 270.0000000 -30.5000000 0.0010000"
    assert server.requests == [(sim.ZTF, {"POS": cone, "FORMAT": "csv"})]


def test_ztf_neighbours_are_kept_apart_with_a_warning(server):
    server.files[sim.ZTF] = sim.ZTF_HEADER + sim.ztf_rows(1, "zr", 4) + sim.ztf_rows(2, "zr")
    with pytest.warns(DataWarning, match="several stars.*'ZTF 1 zr'"):
        assert [data.name for data in fetch(PLACE, radius=5 * u.arcsec)] == ["ZTF 2 zr", "ZTF 1 zr"]


def test_empty_ztf_cone(server):
    server.files[sim.ZTF] = sim.ZTF_HEADER
    with pytest.raises(ServiceError, match="The cone holds no photometry"):
        fetch(PLACE)
    assert not server.cached_paths()


@pytest.mark.parametrize(
    ("target", "archive"),
    [
        ("MOA-2008-BLG-310L b", None),
        ("MOA 2008-BLG-0310L", None),
        ("MB08310", "exoplanet_archive"),
        (300089, "exoplanet_archive"),
    ],
)
def test_planets_are_found_by_name(target, archive):
    datasets = fetch(target, archive=archive)
    assert [data.name for data in datasets] == PLANET_NAMES
    assert datasets[0].meta["target"] == "MOA 2008-BLG-310L"


def test_an_update_does_not_repeat_the_search_for_a_planet(server):
    fetch("MOA-2008-BLG-310L")
    server.requests.clear()
    fetch("MOA-2008-BLG-310L", cache="update")
    tables = [sim.ipac_path("0300089", number) for number in (1, 2, 3)]
    assert server.paths == [sim.INDEX, *tables, sim.TAP]


def test_the_search_passes_over_a_missing_file_and_says_so(server):
    del server.files[sim.ipac_path("0300031", 1)]
    assert len(fetch("MOA-2008-BLG-310L")) == 3
    with pytest.raises(ServiceError, match=r"not among the 2 stars.* 1 could not be read"):
        fetch("OGLE-2005-BLG-390L")


def test_a_planet_with_one_file_missing_is_not_returned_in_part(server):
    del server.files[sim.ipac_path("0300089", 3)]
    with pytest.raises(ServiceError, match="PLC_003"):
        fetch("UID 0300089")


@pytest.mark.parametrize(
    ("target", "path", "reply"),
    [
        ("OB170324", f"{sim.OGLE}/params.dat", 404),
        ("OB170324", f"{sim.OGLE}/params.dat", sim.PARAMS.replace("-30:30", "-99:30")),
        ("OB170324", f"{sim.OGLE}/params.dat", sim.PARAMS[: sim.PARAMS.index(":00.0\n")]),
        ("KB180003", f"{sim.KMTNET}/listpage.dat", sim.KMTNET_EVENTS.replace("0003", "0004")),
        ("MB19397", sim.MOA_PAGE, sim.moa_page().replace("RA:", "")),
        (DR3_NAME, "/gaia_dr3/tap-server/tap/sync", "source_id,ra,dec\n"),
        ("UID 0300089", sim.TAP, 503),
    ],
    ids=range(7),
)
def test_photometry_outlives_a_failed_position(server, target, path, reply):
    server.files[path] = reply
    with pytest.warns(DataWarning, match=r"no meta\['coords'\]") as caught:
        datasets = fetch(target)
    assert caught[0].filename == __file__
    assert len(datasets[0]) > 1
    assert all("coords" not in data.meta for data in datasets)
