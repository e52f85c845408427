"""Astrometric datasets, from arrays and from simulated files."""

import copy
import gzip
import io
import pickle
from pathlib import Path

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import EarthLocation, SkyCoord
from astropy.table import QTable, Table, vstack
from astropy.timeseries import TimeSeries
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mulens_astropy import AstrometryData, Ephemeris, MulensData
from mulens_astropy.data import whitened_positions
from mulens_astropy.exceptions import DataError, DataWarning, InputError

VERSION_1 = Path(__file__).with_name("astrometry_version_1.ecsv")
JD = np.array([2457001.25, 2457102.5, 2457203.75])
NORTH, EAST = np.array([0.0, -1.5, -3.25]), np.array([0.0, 2.5, 4.75])
ORIGIN = SkyCoord(359.9999999, -60, unit="deg")
COORDS = ORIGIN.spherical_offsets_by(EAST * u.mas, NORTH * u.mas)


def offsets(**changes):
    columns = {"north": NORTH * u.mas, "east": EAST * u.mas}
    errors = {"north_err": 0.2 * u.mas, "east_err": 300 * u.uas}
    return AstrometryData.from_offsets(**({"time": JD} | columns | errors | changes))


def scans():
    angles = [0, 90, 210] * u.deg
    return AstrometryData.from_along_scan(
        JD, NORTH * u.mas, 0.5 * u.mas, angles, parallax_factor=[0.1, 0.2, -0.3]
    )


def assert_is_the_track(data):
    assert_allclose(data.jd.value, JD, rtol=0, atol=1e-8)
    found = [data[name].to_value(u.mas) for name in ("north", "east", "north_err", "east_err")]
    assert_allclose(found, [NORTH, EAST, [0.2] * 3, [0.3] * 3], atol=1e-6)
    assert not data["bad"].any()


def text(header, row):
    rows = [
        row.format(t=t, short=t - 2450000, n=n, e=e, ra=place.ra.deg, dec=place.dec.deg)
        for t, n, e, place in zip(JD, NORTH, EAST, COORDS, strict=True)
    ]
    return "\n".join([header, *rows[::-1]])


def read(content, **options):
    return AstrometryData.read(io.StringIO(content), **options)


def test_offsets_have_units_and_survive_rebuilding():
    site = EarthLocation.from_geodetic(-155.5, 19.8)
    data = offsets(name="Keck", observer=site, time_system="BJD_TDB")
    rebuilt = [data[:], copy.deepcopy(data), pickle.loads(pickle.dumps(data))]
    for new in (*rebuilt, vstack([data[:1], data[1:]]), AstrometryData.read(data)):
        assert_is_the_track(new)
        assert (type(new), new.name, new.observer) == (AstrometryData, "Keck", site)
        assert (new.time.scale, new.is_along_scan) == ("tdb", False)
    assert type(data["time", "north"]) is TimeSeries
    assert data.with_masked_times(stop=2457050)["bad"].tolist() == [True, False, False]


@pytest.mark.parametrize("frame", ["icrs", "galactic"])
def test_coordinates_across_zero_hours(frame):
    errors = 0.2 * u.mas, 0.3 * u.mas
    assert_is_the_track(data := AstrometryData.from_coords(JD, COORDS.transform_to(frame), *errors))
    assert data.meta["coords"].separation(ORIGIN) < 1e-6 * u.mas
    moved = AstrometryData.from_coords(JD, COORDS, *errors, origin=COORDS[1])
    assert_allclose(moved["east"].value, EAST - EAST[1], atol=1e-6)
    with pytest.raises(DataError, match="differ in origin"):
        vstack([data, moved])
    with pytest.raises(DataError, match="over a degree"):
        AstrometryData.from_coords(JD, COORDS, *errors, origin="18:00:00 -30:00:00")


def test_unusable_rows_are_flagged():
    with pytest.warns(DataWarning, match="3 of 3 rows.*correlation.*missing.*zero or less"):
        data = offsets(
            north=[np.nan, 1, 2] * u.mas, east_err=[1, 0, 1] * u.mas, correlation=[0, 0, 1]
        )
    data["bad"][2] = False
    with pytest.raises(DataError, match="not flagged, such as row 2"):
        whitened_positions(data)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"north": NORTH}, "north must be a Quantity"),
        ({"east_err": 1 * u.m}, "east_err must be in mas"),
        ({"east": EAST[:2] * u.mas}, "each of the 3 epochs"),
        ({"observer": "Gaia"}, "observer"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        offsets(**changes)


def log_likelihood(data, model):
    rows, projections, values, log_determinant = whitened_positions(data)
    residuals = values - (projections * model[rows]).sum(axis=1)
    return -0.5 * (residuals @ residuals + log_determinant + len(values) * np.log(2 * np.pi))


def test_whitening_gives_the_likelihood_of_correlated_errors():
    data = offsets(correlation=[0.9, 0.3, -0.6], bad=[False, True, False])[::-1]
    model = np.array([[-3.0, 5.0], [9.0, 9.0], [0.1, -0.2]])
    for floor in (0, 0.4):
        expected = 0
        for row in (0, 2):
            shared = data["correlation"][row] * 0.06
            covariance = 4 * (np.array([[0.04, shared], [shared, 0.09]]) + floor**2 * np.eye(2))
            position = [data["north"][row].value, data["east"][row].value]
            expected += stats.multivariate_normal(model[row], covariance).logpdf(position)
        scaled = data.with_scaled_errors(2, floor=floor * u.mas)
        assert log_likelihood(scaled, model) == pytest.approx(expected)


def test_scan_angles_count_from_north_through_east():
    model = np.array([[1.0, 2.0]] * 3)
    expected = stats.norm([1, 2, -np.sqrt(3) / 2 - 1], 0.5).logpdf(NORTH).sum()
    assert log_likelihood(scans(), model) == pytest.approx(expected)
    with pytest.raises(DataError, match="differ in measured columns"):
        vstack([scans(), offsets()])


@pytest.mark.parametrize(
    ("header", "row", "needed"),
    [
        ("HJD,north (mas),east (mas),north_err,east_err", "{t},{n},{e},0.2,0.3", {}),
        ("HJD,N (MAS),E (MAS),N_ERR (?),E_ERR (?)", "{t},{n},{e},0.2,0.3", {"error_unit": "mas"}),
        ("# HJD dRA_mas e_RA dDec_mas e_Dec", "{short} {e} 0.3 {n} 0.2", {}),
        ("A star\nHJD;dE;dN;sigma_E;sigma_N\nd;mas;mas;uas;uas", "{t};{e};{n};300;200", {}),
        ("HJD mag err N E N_err E_err", "{t} 18 0.1 {n} {e} 0.2 0.3", {"unit": "mas"}),
        ("HJD,RA (deg),Dec (deg),RA_err (mas),Dec_err (mas)", "{t},{ra},{dec},0.3,0.2", {}),
        (
            "HJD,ra,dec,ra_err,dec_err",
            "{t},{ra},{dec},0.3,0.2",
            {"unit": "deg", "error_unit": "mas"},
        ),
        ("", "{t} {e} 0.3 {n} 0.2", {"columns": (0, 3, 1, 4, 2), "unit": u.mas}),
        ("# Mag err HJD-2450000 Dec errDec RA errRA", "18 0.1 {short} {n} 0.2 {e} 0.3", {}),
        ("# Mag err HJD Dec errDec RA errRA", "18 0.1 {short} {n} 0.2 {e} 0.3", {}),
        (
            "# Mag err HJD-2450000 RA errRA Dec errDec",
            "18 0.1 {short} {e} 0.3 {n} 0.2",
            {"unit": "mas"},
        ),
        ("", "18 0.1 {short} {n} 0.2 {e} 0.3", {}),
    ],
)
def test_tables_and_the_arguments_that_they_ask_for(header, row, needed):
    content, given = text(header, row), {}
    for name, value in needed.items():
        with pytest.raises(DataError, match=f"Give {name}="):
            read(content, **given)
        given[name] = value
    assert_is_the_track(read(content, **given))
    packed = io.BytesIO(gzip.compress(content.replace("\n", "\r\n").encode("utf-16")))
    assert_is_the_track(AstrometryData.read(packed, **given))


def test_coordinates_are_not_taken_for_offsets():
    content = text("HJD,ra,dec,ra_err,dec_err", "{t},{ra},{dec},0.3,0.2")
    with pytest.raises(DataError, match="unit='deg' and error_unit='mas'"):
        read(content, unit="mas")


def test_other_columns_flags_and_correlations():
    content = text(
        "HJD,north,east,north_err,east_err,corr,seeing,good", "{t},{n},{e},0.2,0.3,0.5,{e},1"
    )
    with pytest.warns(DataWarning, match="1 marked bad"):
        data = AstrometryData.read(pd.read_csv(io.StringIO(content[:-1] + "0")), unit="mas")
    assert (data["bad"].tolist(), data["correlation"][0]) == ([True, False, False], 0.5)
    assert_array_equal(data["seeing"], EAST)
    with pytest.warns(DataWarning, match="'cov' is not used"):
        read(content.replace("corr", "cov"), unit="mas")
    with pytest.raises(DataError, match=r"line 4: 'x'"):
        read(content.replace(",0.0,0.0,", ",x,0.0,"), unit="mas")


def test_an_rtmodel_file_holds_photometry_too():
    content = text("# Mag err HJD-2450000 Dec errDec RA errRA", "18 0.1 {short} {n} 0.2 {e} 0.3")
    assert_allclose(MulensData.read(io.StringIO(content)).mag.value, 18)


DAY = 86400 * 10**9
TRANSITS = {
    "source_id": [2**61 + 1] * 2,
    "obs_time_tcb": [[1000 * DAY, 1000 * DAY + DAY // 4], [1100 * DAY, 1100 * DAY + DAY // 4]],
    "obs_time_bary_corr": [DAY / 1000, -DAY / 1000],
    "scan_pos_angle": [[30.0, 30.5], [-100.0, -100.5]],
    "parallax_factor_al": [0.5, -0.25],
    "centroid_pos_al": [[1.5, 1.75], [-2.0, -2.25]],
    "centroid_pos_error_al": [[0.1, 0.2], [0.3, 0.4]],
    "used_by_agis_al": [[False, True], [True, True]],
    "ra0": [270.0] * 2,
    "dec0": [-30.0] * 2,
}


def gaia_forms():
    frame, votable = pd.DataFrame(TRANSITS), io.BytesIO()
    Table(TRANSITS).write(votable, format="votable")
    arrays = [name for name, column in TRANSITS.items() if isinstance(column[0], list)]
    yield from (Table(TRANSITS), frame, io.BytesIO(votable.getvalue()))
    yield io.StringIO(frame.to_csv(index=False).replace("[", "(").replace("]", ")"))
    yield io.StringIO(frame.explode(arrays).to_csv(index=False))


def test_gaia_has_one_row_for_each_ccd():
    for form in gaia_forms():
        with pytest.warns(DataWarning, match="1 not used by Gaia"):
            data = AstrometryData.read(form)
        assert (data.name, data.time_system) == (str(2**61 + 1), "BJD_TCB")
        assert_allclose(data.jd.value - 2455197.5, [1000.001, 1000.251, 1099.999, 1100.249], 1e-11)
        assert_array_equal(data["along_scan"], [1.5, 1.75, -2, -2.25] * u.mas)
        assert_array_equal(data["along_scan_err"], [0.1, 0.2, 0.3, 0.4] * u.mas)
        assert_array_equal(data["scan_angle"], [30, 30.5, -100, -100.5] * u.deg)
        assert data["parallax_factor"].tolist() == [0.5, 0.5, -0.25, -0.25]
        assert (data["bad"].tolist(), data.meta["coords"].dec.deg) == ([1, 0, 0, 0], -30)


def test_gaia_in_julian_dates_and_radians():
    header = "# obs_time_tcb centroid_pos_al centroid_pos_error_al scan_pos_angle outlier_flag"
    content = text(header, "{t} {n} 0.5 1.5 0")
    with pytest.raises(DataError, match="scan_angle_unit='deg' or 'rad'"):
        read(content)
    data = read(content, scan_angle_unit="rad")
    assert_array_equal([data.jd.value, data["along_scan"].value], [JD, NORTH])
    assert u.allclose(data["scan_angle"], 1.5 * u.rad)


def stored():
    probe = Ephemeris([2457000, 2457300], [[0.01, 0, 0], [0.01, 0.001, 0]], name="probe")
    data = offsets(name="simulated", observer=probe, correlation=1 / 3, bad=[False, True, False])
    data["seeing"], data.meta["coords"] = [1, 2, 3] * u.arcsec, SkyCoord(270, -30, unit="deg")
    return data


def assert_same(data, original):
    assert (data.meta, data.colnames) == (original.meta, original.colnames)
    assert_array_equal(data.jd, original.jd)
    for name in data.colnames[1:]:
        assert_array_equal(data[name], original[name], strict=True)


@pytest.mark.parametrize("make", [stored, scans])
def test_round_trip_is_exact(tmp_path, make):
    make().write(path := tmp_path / "positions.ecsv")
    assert_same(AstrometryData.read(path), make())
    good = make()[~make()["bad"]]
    assert AstrometryData.read(QTable(good)).colnames == good.colnames


def test_version_1_is_still_read():
    assert_same(AstrometryData.read(VERSION_1), stored())
    with pytest.raises(DataError, match=r"version 2.*Upgrade"):
        read(VERSION_1.read_text().replace("data_version: 1", "data_version: 2"))
    with pytest.raises(DataError, match="Leave out unit"):
        AstrometryData.read(VERSION_1, unit="arcsec")


def test_each_class_names_the_other_for_its_files():
    with pytest.raises(DataError, match="AstrometryData"):
        MulensData.read(VERSION_1)
    with pytest.raises(DataError, match="MulensData"):
        AstrometryData.read(VERSION_1.with_name("dataset_version_1.ecsv"))


def test_a_dictionary_of_columns_states_units_dates_and_a_flag():
    rows = zip(JD - 2400000.5, EAST / 1000, NORTH, "001", strict=True)
    content = "t x y sx sy f\n" + "".join(f"{t} {x} {y} 300 0.2 {f}\n" for t, x, y, f in rows)
    columns = {"east (arcsec)": "x", "north [mas]": "y", "east_err (uas)": 3, "north_err": "sy"}
    assert_is_the_track(data := read(content, columns=columns | {"MJD": "t"}))
    assert data.time_system == "JD_UTC"
    with pytest.warns(DataWarning, match="1 with the flag given in columns"):
        data = read(content, columns=columns | {"BMJD_TCB": "t", "bad": "f"})
    assert (data["bad"].tolist(), data.time_system) == ([False, False, True], "BJD_TCB")
    with pytest.raises(DataError, match="Give time_offset="):
        read(content, columns=columns | {"time": "t"})


def test_a_dictionary_keeps_what_the_header_says():
    content = text("JD,RA (deg),Dec (deg),a (mas),b (mas)", "{t},{ra},{dec},0.3,0.2")
    columns = {"time": 0, "north": 2, "east": 1, "north_err": "b", "east_err": "a"}
    assert_is_the_track(data := read(content, columns=columns))
    assert data.time_system == "JD_UTC"


def test_a_dictionary_names_a_parallax_factor():
    content = text("t w dw parallax_factor psi f", "{t} {n} 0.5 9 30 {e}")
    columns = {"time": 0, "along_scan (mas)": 1, "along_scan_err": 2, "scan_angle": 4}
    data = read(content, columns=columns | {"parallax_factor": "f"})
    assert_array_equal([data["along_scan"].value, data["parallax_factor"]], [NORTH, EAST])
    for extra, message in [
        ({"paralax_factor": 5}, "keys of columns must be.*parallax_factor"),
        ({"MJD": 5}, "keys of columns must be"),
        ({"parallax_factor (furlongs)": 5}, "unit in the key"),
        ({"bad": 1}, "same column twice"),
        ({"bad": 1.5}, "columns must"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, columns=columns | extra)


def test_a_missing_ccd_has_no_date_whatever_the_barycentric_correction():
    transits = TRANSITS | {"obs_time_tcb": [[0, 1000 * DAY], [1100 * DAY, 0]]}
    with pytest.warns(DataWarning, match="2 without a date"):
        data = AstrometryData.read(Table(transits))
    assert_allclose(data.jd.value - 2455197.5, [1000.001, *[1099.999] * 3], 1e-11)


def test_gaia_with_decimal_commas():
    rows = [f"{day * DAY};{day},25;0,12;40,5" for day in (1000, 1100)]
    header = "obs_time_tcb;centroid_pos_al;centroid_pos_error_al;scan_pos_angle"
    data = read("\n".join([header, *rows]))
    assert_array_equal(data.jd.value, [2456197.5, 2456297.5])
    assert_array_equal(data["along_scan"].value, [1000.25, 1100.25])


def fit_one_star(data):
    """Return the parallax and the proper motions East and North, by linear least squares."""
    data = data[~data["bad"]]
    east, north = np.sin(data["scan_angle"]).value, np.cos(data["scan_angle"]).value
    years = (data.jd.value - 2457936.875) / 365.25
    terms = np.array([data["parallax_factor"], east * years, north * years, east, north])
    weights = 1 / data["along_scan_err"].value
    return np.linalg.lstsq((terms * weights).T, data["along_scan"].value * weights, None)[0][:3]


@pytest.mark.filterwarnings("ignore:Flagged as bad")
def test_real_gaia_files_give_the_published_parallaxes(shared_astrometry):
    columns = {"BJD_TCB": 2, "along_scan (mas)": 3, "along_scan_err": 4}
    columns |= {"parallax_factor": 5, "scan_angle": 6, "bad": 7}
    data = AstrometryData.read(shared_astrometry / "gaia_bh3_epochast.dat", columns=columns)
    assert_allclose(fit_one_star(data), [0.71520, -30.29679, -148.62246], rtol=0, atol=1e-5)
    for suffix in ("csv", "xml"):
        data = AstrometryData.read(shared_astrometry / f"gaia_dr4_layout.{suffix}")
        assert (len(data), np.sum(~data["bad"])) == (790, 672)
        assert data.jd.value.min() > 2456863  # when Gaia's observations began
        # ESA's fit has other weights, so they agree only within the parallax's error of 0.008.
        assert fit_one_star(data)[0] == pytest.approx(3.072, abs=0.008)


def test_a_real_hst_file_holds_positions_and_magnitudes(shared_astrometry):
    path = shared_astrometry / "OB110462_HST_F814W.dat"
    t, x, x_err, y, y_err, mag, _ = np.loadtxt(path, skiprows=1).T
    columns = {"north (mas)": "y", "east (mas)": "x", "north_err": "y_err", "east_err": "x_err"}
    data = AstrometryData.read(path, columns={"MJD": "t"} | columns)
    assert_array_equal([data[name].value for name in data.colnames[1:5]], [y, x, y_err, x_err])
    light = MulensData.read(path, columns={"MJD": "t", "mag": "mag", "mag_err": "mag_err"})
    assert_allclose([data.jd.value, light.jd.value], [t + 2400000.5] * 2, rtol=0, atol=1e-8)
    assert_allclose(light.mag.value, mag)
