"""Real survey files, read in place: their row counts and their first rows."""

import re

import numpy as np
import pytest

from mulens_astropy.data import MulensData
from mulens_astropy.exceptions import DataError

pytestmark = pytest.mark.filterwarnings("ignore::mulens_astropy.exceptions.DataWarning")

# Path: rows, then the date, magnitude and error of the first good row.
MAGNITUDES = {
    "ogle_ews/OGLE-2017-BLG-0324/phot.dat": (626, 2457069.87628, 18.640, 0.035),
    "ogle_ews/OGLE-2023-BLG-0348/phot.dat": (2995, 2457790.87823, 18.480, 0.045),
    "gaia_alerts/Gaia23dau.csv": (128, 2457106.99663, 17.38, 0.02),
    "gaia_alerts/Gaia23dka.csv": (11, 2460274.40027, 18.10, 0.02),
    "gaia_alerts/Gaia18cbf_no_name_line.csv": (146, 2457032.68015, 20.28, 0.02),
    "ztf/irsa_reply_two_objects.tbl": (6, 2458199.0025486103, 15.3980541, 0.0101935919),
    "ztf/irsa_first_ten_columns.csv": (2, 2458208.971546364, 15.7305088, 0.0143027212),
    "exoplanet_archive/UID_0300077_PLC_002_header_stripped.tbl": (
        442,
        2452127.52477,
        20.042,
        0.2125,
    ),
    "roman_2018/ulwdc1_004_W149.txt": (3573, 2460005.002386, 21.032828, 0.010643),
    "roman_2018/ulwdc1_004_Z087.txt": (870, 2458346.727899, 22.445688, 0.008238),
    "rtmodel/OGLE.dat": (1055, 2455260.89328, 15.656, 0.004),
    "rtmodel/MOA.dat": (504, 2454213.23022, -10.9914, 0.0083),
    "rtmodel/Spitzer1.dat": (29, 2458680.210955, 15.41692976, 0.00379778),
    "pylima/OGLE_OB150966.dat": (1816, 2457059.88343, 19.351, 0.177),
    "pylima/SPITZER_OB150966.dat": (119, 2457192.644661, 16.690371, 0.053220),
    "pylima/DANISH_OB150966.dat": (241, 2457204.528850, 14.798659, 0.006260),
    "pylima/Survey_1.dat": (755, 60.0, 18.634234, 0.019168),
    "pylima/Followup_1.dat": (37, 79.855430, 10.116243, 0.01),
    "journal_mrt/OGLE-2016-BLG-1003_dbf1.txt": (290, 2457443.248240, 19.55, 0.141),
    "photometry_files/MB08310/Auck_0300089_PLC_001.tbl": (76, 2454656.02585, 15.251, 0.013),
    "photometry_files/OB03235/OB03235_OGLE.tbl.txt": (285, 2452125.68449, 19.409, 0.157),
    "photometry_files/OB140939/ob140939_OGLE.dat": (485, 2455265.84145, 15.398, 0.004),
    "photometry_files/OB140939/ob140939_Spitzer.dat": (31, 2456814.07844, 16.122, 0.001),
    "photometry_files/OB05086/starBLG234.6.I.218982.dat": (640, 2452127.52182, 16.318, 0.012),
    "photometry_files/OB08092/phot_ob08092_O4.dat": (383, 2455264.841, 13.939, 0.0068),
    "photometry_files/OB161195/KCT01I.dat": (1599, 2457439.83551, 18.733, 0.1026),
    "WFIRST_1827.dat": (20735, 2460766.5, 19.660725, 0.030752),
}
# The same with a flux. A pySIS flux is its reference flux minus the file's difference.
REFERENCE = 10 ** (0.4 * (28 - 20))
FLUXES = {
    "kmtnet/pysis.tar.gz": (889, 2458171.20759, REFERENCE + 766.0498, 397.5728),
    "kmtnet/KMTC14_I.pysis": (1220, 2458168.8312, REFERENCE - 219.0431, 162.3859),
    "kmtnet/KMTC14_V.pysis": (104, 2458174.84316, -48.8292, 65.6021),
    "kmtnet/full_hjd_two_rows_I.pysis": (2, 2460727.2309, 10 ** (0.4 * (28 - 16.7603)), 774.6577),
    "kmtnet/KB250001_KMTC01_I_first_rows.diapl": (9, 2458168.85148, 230.23, 277.0),
    "moa/alert_phot_two_rows.dat": (2, 2453658.85453, -192.7525, 1155.2324),
    "moa/lcMB20208.moa2r": (1218, 2459011.87536, 38452.9019, 623.2893),
    "gaia_dr3/4368996662288843264_column_subset.csv": (7, 2456914.981635, 7407.16579, 18.759623),
    "photometry_files/OB03235/OB03235_MOA.tbl.txt": (1250, 2451647.138264, -439.43, 285.33),
    "photometry_files/KB180003/KMTA12_I.pysis": (
        296,
        2458171.20494,
        REFERENCE + 1844.839,
        413.8464,
    ),
}
NEEDED = {
    "gaia_alerts": {"error": 0.02},
    "gaia_dr3": {"name": "Gaia G"},
    "journal_mrt": {"name": "KMTA I"},
    "pysis.tar.gz": {"name": "KMTA14_I"},
    "two_objects": {"name": "535211300028101 zr"},
    "Survey_1": {"time_offset": 0},
    "Followup_1": {"time_offset": 0},
}
NOT_PHOTOMETRY = "SOURCES|horizons|params|listpage|index_|ml_table|ephemeris|event_info|coordinates"


@pytest.mark.parametrize("name", MAGNITUDES | FLUXES)
def test_first_row(name, request):
    in_wheel = name.startswith(("photometry_files", "WFIRST"))
    path = request.getfixturevalue("mulensmodel_data" if in_wheel else "samples") / name
    needed = next((options for part, options in NEEDED.items() if part in name), {})
    for argument in needed:
        with pytest.raises(DataError) as refusal:
            MulensData.read(path)
        assert re.findall(r"(\w+)=", str(refusal.value)) == [argument]
    data = MulensData.read(path, **needed)
    count, jd, value, error = (MAGNITUDES | FLUXES)[name]
    row = np.flatnonzero(~data["bad"])[0]
    assert len(data) == count
    assert data.jd[row].value == pytest.approx(jd, abs=1e-6)
    if name in MAGNITUDES:
        found = data.mag[row].value, data.mag_err[row].value
        assert found == pytest.approx((value, error), abs=1e-6)
    else:
        # pySIS reference fluxes come from magnitudes with four decimals.
        tolerance = 1e-4 if "pysis" in name else 1e-9
        assert data["flux"][row] == pytest.approx(value, rel=tolerance)
        assert data["flux_err"][row] == pytest.approx(error, abs=1e-6)


def test_no_sample_is_left_out(samples):
    names = {path.relative_to(samples).as_posix() for path in samples.rglob("*") if path.is_file()}
    assert {name for name in names if not re.search(NOT_PHOTOMETRY, name)} <= {*MAGNITUDES, *FLUXES}


def test_every_row_in_the_wheel_agrees_with_numpy(mulensmodel_data):
    paths = [p for p in mulensmodel_data.glob("photometry_files/*/*") if "README" not in p.name]
    assert len(paths) == 29
    for path in paths:
        data = MulensData.read(path)
        rows = np.loadtxt(path, comments=["#", "\\", "|"])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        found = data["flux"] if "OB03235_MOA" in path.name else data.mag.value
        assert not data["bad"].any()
        np.testing.assert_allclose(data.jd.value % 1e4, rows[:, 0] % 1e4, rtol=0, atol=1e-8)
        if path.suffix == ".pysis":
            np.testing.assert_allclose(found, rows[:, 3], rtol=0, atol=2e-4)
        else:
            np.testing.assert_allclose(found, rows[:, 1], rtol=1e-12)


def test_splits_and_flags(samples):
    def sizes(name):
        return [len(data) for data in MulensData.read_all(samples / name)]

    assert sizes("kmtnet/pysis.tar.gz") == [889, 1220, 104, 714, 59]
    assert sizes("ztf/irsa_reply_two_objects.tbl") == [6, 4]
    journal = sizes("journal_mrt/OGLE-2016-BLG-1003_dbf1.txt")
    assert (len(journal), sum(journal)) == (7, 4300)
    assert MulensData.read(samples / "kmtnet/KMTC14_I.pysis")["bad"].sum() == 42
    gaia = MulensData.read(samples / "gaia_alerts/Gaia23dau.csv", error=0.02)
    assert gaia["bad"].sum() == 19
    assert gaia[~gaia["bad"]].time[0].tdb.jd == pytest.approx(2457106.99641, abs=1e-5)


def test_the_headers_time_system_is_recorded_unless_one_is_given(mulensmodel_data):
    path = mulensmodel_data / "photometry_files/OB03235/OB03235_OGLE.tbl.txt"
    assert MulensData.read(path).time_system == "JD_UTC"
    assert MulensData.read(path, time_system="HJD_UTC").time_system == "HJD_UTC"
