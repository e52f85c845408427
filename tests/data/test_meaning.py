"""What the columns of a table are taken to mean, and when the user is asked."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from mulens_astropy import MulensData
from mulens_astropy.exceptions import DataError, DataWarning, InputError
from tests.data.files import ERR, JD, MAG, assert_is_the_table, parse, parse_one, table_text


@pytest.mark.parametrize(
    ("header", "offset", "system"),
    [
        ("", 2450000, "HJD_UTC"),
        ("HJD' mag err", 2450000, "HJD_UTC"),
        ("JD mag err", 0, "JD_UTC"),
        ("BJD mag err", 0, "BJD_TDB"),
        ("BJD_UTC mag err", 0, "BJD_UTC"),
        ("JD(TT) mag err", 0, "JD_TT"),
        ("time_TDB mag err", 0, "BJD_TDB"),
        ("MJD mag err", 2400000.5, "JD_UTC"),
        ("HMJD mag err", 2400000.5, "HJD_UTC"),
        ("MJD-50000 mag err", 2450000.5, "JD_UTC"),
        ("HJD-2400000 mag err", 2400000, "HJD_UTC"),
        ("HJD-2,456,000 mag err", 2456000, "HJD_UTC"),
        ("HJD-2460000 mag err", 2460000, "HJD_UTC"),
        ("BTJD mag err", 2457000, "BJD_TDB"),
        ("time(BJD-2457000) mag err", 2457000, "BJD_TDB"),
        ("# dates are BJD_TDB - 2452000\ntime mag err", 2452000, "BJD_TDB"),
        ("# Time is HJD minus 2452000\ntime mag err", 2452000, "HJD_UTC"),
        ("# not HJD or BJD\ntime mag err", 0, "HJD_UTC"),
    ],
)
def test_the_header_states_offset_and_time_system(header, offset, system):
    data = parse_one(table_text(header, offset=offset))
    assert_is_the_table(data)
    assert (data.time_system, data.meta["time_offset"]) == (system, offset)


@pytest.mark.parametrize(
    ("header", "offset"),
    [
        ("", 2400000),
        ("HJD mag err", 2400000.5),
        ("", 2456000),
        ("", 2460000),
        ("MJD mag err", 0),
        ("MJD mag err", 2450000.5),
        ("# time offset: 2452000", 2452000),
    ],
)
def test_a_doubtful_offset_is_asked_for(header, offset):
    text = table_text(header, offset=offset)
    with pytest.raises(DataError, match="time_offset="):
        parse(text)
    assert_is_the_table(parse_one(text, time_offset=offset * u.day))


def test_an_offset_is_not_added_twice():
    with pytest.raises(DataError, match="only what was subtracted"):
        parse(table_text(), time_offset=2450000)


def test_an_explicit_time_system_wins_and_converts_nothing():
    data = parse_one(table_text("JD mag err"), time_system="BJD_TDB")
    assert_is_the_table(data)
    assert (data.time_system, data.meta["assumed"]) == ("BJD_TDB", "")


def test_assumptions_are_in_the_repr():
    data = parse_one(table_text(offset=2450000))
    assert "assumed: time system HJD_UTC; time offset 2450000; magnitudes" in repr(data)


@pytest.mark.parametrize("delimiter", [" ", ",", ";"])
def test_iso_dates(delimiter):
    dates = ["2014-12-09T18:00Z", "2014-12-11", "2014-12-12 06:00:00", "2014-12-13T17:00+02:00"]
    rows = zip(dates, map(str, MAG), map(str, ERR), strict=True)
    data = parse_one("\n".join(map(delimiter.join, rows)))
    assert_is_the_table(data)
    assert data.time_system == "JD_UTC"


def test_the_best_of_several_times_is_taken():
    data = parse_one(table_text("# in MJD\nMJD HJD mag err", "57000.5 {t} {m} {e}"))
    assert_is_the_table(data)
    assert data.time_system == "HJD_UTC"


def light_curve(values, error):
    return "\n".join(f"{JD[0] + row} {value} {error}" for row, value in enumerate(values))


def test_obvious_fluxes_and_magnitudes():
    assert parse_one(light_curve([-300, 20, 5000], 50))["flux"].tolist() == [-300, 20, 5000]
    with pytest.warns(DataWarning):
        assert parse_one(light_curve([19, 99.999, 17], 0.01)).mag[2].value == pytest.approx(17)


@pytest.mark.parametrize(
    ("values", "error"),
    [
        ([1.0, 1.1, 3.0], 0.01),
        ([-0.5, 0.1, 0.2], 0.01),
        ([15, 20], 3),
        ([10] * 9 + [14, 25, 14], 0.1),
    ],
)
def test_values_that_could_be_either_are_asked_about(values, error):
    with pytest.raises(DataError, match="photometry='mag' or 'flux'"):
        parse(light_curve(values, error))
    assert parse_one(light_curve(values, error), photometry="flux")["flux"].tolist() == values


def test_magnitudes_beside_fluxes_are_asked_about():
    text = table_text("HJD,flux,flux_err,mag,mag_err", "{t},7,1,{m},{e}")
    with pytest.raises(DataError, match="photometry="):
        parse(text)
    assert_is_the_table(parse_one(text, photometry="mag"))
    assert parse_one(text, photometry="flux")["flux"].tolist() == [7] * 4


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("HJD,V,V_err,I,I_err", "{t},20,0.1,{m},{e}", ("hjd", "I", "I_err")),
        ("a,b,c,d", "{t},5.5,{m},{e}", ("a", "c", "d")),
        ("", "57000.5 {t} {m} {e}", (1, 2, -1)),
    ],
)
def test_doubtful_columns_are_asked_for(header, row, columns):
    with pytest.raises(DataError, match="columns="):
        parse(table_text(header, row))
    assert_is_the_table(parse_one(table_text(header, row), columns=columns))


def test_errors_in_other_units():
    text = "HJD,mag,err (mmag)\n2457001.25,19.5,20\n"
    assert_allclose(parse_one(text).mag_err.value, 0.02)
    with pytest.raises(DataError, match="is in %"):
        parse(text.replace("mmag", "%"))


def test_errors_are_never_invented():
    text = table_text("HJD mag", "{t} {m}")
    with pytest.raises(DataError, match="error="):
        parse(text)
    assert_allclose(parse_one(text, error=30 * u.mmag).mag_err.value, 0.03)
    data = parse_one(text, error=lambda mag: mag / 1000)
    assert_allclose(data.mag_err.value, np.array(MAG) / 1000)
    assert "error=" in data.meta["assumed"]


def test_words_in_an_unnamed_column_split_the_rows():
    text = table_text("", "{t} {m} {e} OGLE").replace("OGLE", "MOA", 1)
    assert [(data.name, len(data)) for data in parse(text)] == [("MOA", 1), ("OGLE", 3)]


def test_words_in_an_unknown_column_do_not_split_but_are_not_passed_over_in_silence():
    text = table_text("HJD mag err set", "{t} {m} {e} A").replace("A\n", "B\n", 1)
    with pytest.warns(DataWarning, match="column 'set'.*rename"):
        assert_is_the_table(parse_one(text))
    assert_is_the_table(parse_one(text, columns=(0, 1, 2)))
    assert len(parse(text.replace("set", "telescope"))) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "nope"}, "pysis"),
        ({"photometry": "counts"}, "'mag' or 'flux'"),
        ({"columns": "012"}, "columns must"),
        ({"columns": (0, 1, 7)}, "match 7"),
        ({"columns": (0, 1, 1)}, "twice"),
        ({"error": -1}, "above zero"),
        ({"time_offset": "2450000"}, "time_offset"),
        ({"ofset": 1}, "time_offset"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        parse(table_text(), **options)


@pytest.mark.parametrize("name", ["S/N", "weight", "ivar", "mag_var", "seeing", "airmass", "flag"])
def test_a_third_column_named_as_something_else_is_not_the_error(name):
    text = table_text(f"HJD,mag,{name}", "{t},{m},{e}")
    with pytest.raises(DataError, match=r"no errors.*columns="):
        parse(text)
    assert_is_the_table(parse_one(text, columns=(0, 1, 2)))


def test_a_unit_at_the_end_of_the_error_s_name():
    assert_allclose(parse_one("HJD,mag,err_mmag\n2457001.25,19.5,20\n").mag_err.value, 0.02)


@pytest.mark.parametrize(
    ("header", "system"),
    [("BJD HJD", "HJD_UTC"), ("HJD JD", "JD_UTC"), ("BJD_TDB BJD_UTC", "BJD_UTC")],
)
def test_an_explicit_time_system_picks_its_own_column(header, system):
    text = table_text(f"{header} mag err", "2457000.5 {t} {m} {e}")
    assert_is_the_table(parse_one(text, time_system=system))


def test_short_dates_that_start_again_from_zero_are_refused():
    with pytest.raises(DataError, match=r"line 3.*2460000"):
        parse("9870.5 19.5 0.1\n9880.5 19.5 0.1\n10.5 19.5 0.1")


def test_a_remark_after_the_header_does_not_shift_the_names():
    header = r"# HJD  \Delta_flux flux_err  mag  mag_err  fwhm  sky  secz  edited"
    data = parse_one(f"{header}\n8168.8312 219.0431 162.3859 20.1615 0.1374 4.3 822 1.82")
    assert_allclose(data.mag.value, 20.1615)
    assert data["flux_err"] == 162.3859


def test_full_dates_in_single_precision_give_a_warning():
    days = np.array(JD, dtype=">f4")
    with pytest.warns(DataWarning, match="rounded them to 0.25 d"):
        MulensData.read(Table({"HJD": days, "mag": MAG, "err": ERR}))
    with pytest.warns(DataWarning, match="rounded them to 0.25 d"):
        MulensData.from_magnitudes(days, MAG, ERR)


def test_files_put_end_to_end_draw_a_warning():
    rows = "".join(f"{2459000.5 + day} 19.{day} 0.02\n" for day in range(4))
    joined = f"# OGLE\n{rows}# MOA\n{rows}"
    with pytest.warns(DataWarning, match="line 7: the times start again"):
        assert len(parse_one(joined)) == 8
    assert len(parse_one(joined, columns=(0, 1, 2))) == 8
    assert len(parse_one(f"{rows}# the next season\n{rows.replace('2459', '2460')}")) == 8
    assert len(parse_one(f"{rows}# 2459000.1 19.0 0.02\n{rows}")) == 8
