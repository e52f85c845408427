"""What the columns of a table are taken to mean, and when the user is asked."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from mulens_astropy import MulensData
from mulens_astropy.data import options_from_text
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


def event(size, width, peak, seed):
    """Return noisy magnifications with an event of `width` rows, and their errors."""
    separation = np.hypot(0.3, (np.arange(size) - 0.6 * size) / width)
    excess = (separation**2 + 2) / (separation * np.hypot(separation, 2)) - 1
    noise = np.random.default_rng(seed).normal(0, 0.002, size)
    return 1 + (peak - 1) * excess / excess.max() + noise, 0.002


@pytest.mark.parametrize("size", [15, 300, 30000])
@pytest.mark.parametrize(("width", "peak"), [(0.5, 2), (2, 1.5), (4, 1.02)])
def test_an_event_tells_magnitudes_from_fluxes_at_any_length_of_baseline(size, width, peak):
    magnification, error = event(size, width, peak, seed=size)
    days, errors = JD[0] + np.arange(size) / 100, np.full(size, error)
    with pytest.raises(DataError, match="photometry='mag' or 'flux'"):
        MulensData.read(pd.DataFrame(np.transpose([days, 12 * magnification, 12 * errors])))
    mag = 12 - 2.5 * np.log10(magnification)
    data = MulensData.read(pd.DataFrame(np.transpose([days, mag, errors])))
    assert_allclose(data.mag.value, mag)


def test_one_outlier_does_not_decide_and_no_event_gives_a_warning():
    magnification, error = event(200, 3, 1.05, seed=1)
    magnification[20] = 0.5
    with pytest.raises(DataError, match="photometry="):
        parse(light_curve(12 * magnification, 12 * error))
    assert "magnitudes" in parse_one(light_curve(13 - magnification, error)).meta["assumed"]
    with pytest.warns(DataWarning, match="no clear peak.*photometry="):
        parse(light_curve(12 * event(200, 3, 1, seed=1)[0], 12 * error))


@pytest.mark.parametrize("name", ["zp", "ZeroPoint", "mag_zp", "zpdiff"])
@pytest.mark.parametrize("zero_point", [None, 30])
def test_each_row_has_its_own_zero_point(name, zero_point):
    rows = [
        f"{JD[0]},1000,10,25",
        f"{JD[1]},10000,100,27.5",
        f"{JD[2]},100,1,22.5",
        f"{JD[3]},5,1,",
    ]
    with pytest.warns(DataWarning, match="1 without a zero point"):
        data = parse_one("\n".join([f"HJD,flux,flux_err,{name}", *rows]), zero_point=zero_point)
    assert data.zero_point == (zero_point or 25)
    assert_allclose(data.mag[:3].value, 17.5)
    assert_allclose(data.mag_err[:3].value, 0.025 / np.log(10))


def test_zero_points_that_alternate_are_not_taken_for_two_datasets():
    rows = [f"{JD[0] + row},{100 * 10 ** (row % 2 * 2)},1,{20 + row % 2 * 5}" for row in range(20)]
    assert_allclose(parse_one("\n".join(["HJD,flux,flux_err,zp", *rows])).mag.value, 15)


@pytest.mark.parametrize("name", ["MAGZERO", "phot_zp", "magzpsci"])
def test_other_names_of_zero_points(name):
    rows = [f"{JD[0]},1000,10,25", f"{JD[1]},10000,100,27.5"]
    assert_allclose(parse_one("\n".join([f"HJD,flux,flux_err,{name}", *rows])).mag.value, 17.5)


@pytest.mark.parametrize(
    ("name", "cells"), [("qc_flag", "004"), ("good_data", "110"), ("rejected_by_fit", "001")]
)
def test_other_names_of_flags(name, cells):
    rows = [f"{JD[row]},18,0.1,{cell}" for row, cell in enumerate(cells)]
    with pytest.warns(DataWarning, match="1 of 3 rows"):
        data = parse_one("\n".join([f"HJD,mag,err,{name}", *rows]))
    assert data["bad"].tolist() == [False, False, True]


def test_a_flag_of_unknown_meaning_gives_a_warning():
    rows = [f"{JD[row]},18,0.1,{cell}" for row, cell in enumerate("001")]
    with pytest.warns(DataWarning, match="not clear which values of column 'moon_flag'"):
        assert not parse_one("\n".join(["HJD,mag,err,moon_flag", *rows]))["bad"].any()


def test_calibrated_values_ignore_the_zero_points_of_their_images():
    assert_is_the_table(parse_one(table_text("HJD,mag,err,zp", "{t},{m},{e},{m}")))
    data = parse_one(table_text("HJD,flux_uJy,flux_err,zp", "{t},1,0.1,{m}"))
    assert_allclose(data.mag.value, 23.9)


def two_stars(header):
    rows = [f"{JD[0] + row // 2} {15 + 3 * (row % 2)} 0.02 {7001 + row % 2}" for row in range(12)]
    return "\n".join([header, *rows])


@pytest.mark.parametrize("name", ["id", "diaObjectId", "source_id", "star_no", "TIC_ID"])
def test_numeric_identifiers_split_the_stars(name):
    first, second = parse(two_stars(f"HJD mag err {name}"))
    assert (first.name, second.name) == ("7001", "7002")
    assert_allclose([first.mag.value, second.mag.value], [[15] * 6, [18] * 6])


@pytest.mark.parametrize("header", ["", "HJD mag err ccd"])
def test_unknown_numbers_that_separate_two_levels_give_a_warning(header):
    with pytest.warns(DataWarning, match="rows that differ in column"):
        parse(two_stars(header), photometry="mag")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("included", "True", "False"),
        ("is_good", "1", "0"),
        ("outlier", "no", "yes"),
        ("flag", "0", "16"),
        ("Quality", "G", "B"),
        ("upper_limit", "0", "1"),
        ("l_mag", "", ">"),
        ("detected", "T", "F"),
    ],
)
def test_quality_flags_and_limits(name, good, bad):
    text = table_text(f"HJD,mag,err,{name}", "{t},{m},{e}," + good)
    with pytest.warns(DataWarning, match="Flagged as bad: 1 of 4"):
        data = parse_one(text.replace(f"0.01,{good}", f"0.01,{bad}"))
    assert data["bad"].tolist() == [False, False, True, False]


def test_a_flag_of_unclear_meaning_gives_a_warning_and_a_limiting_magnitude_none():
    text = table_text("HJD,mag,err,flag", "{t},{m},{e},1").replace("0.01,1", "0.01,0")
    with pytest.warns(DataWarning, match="not clear which values of column 'flag'"):
        assert_is_the_table(parse_one(text))
    assert_is_the_table(parse_one(table_text("HJD,mag,err,limit", "{t},{m},{e},21.5")))


def test_a_limit_in_place_of_a_value_is_never_a_measurement():
    with pytest.warns(DataWarning, match="1 with only a limit"):
        data = parse_one(table_text().replace("19.5", ">19.5"))
    assert (data["bad"].tolist(), str(data["flux"][0])) == ([True, False, False, False], "nan")


@pytest.mark.parametrize("empty", ["", "0.0", "nan"])
def test_a_filled_time_column_beats_an_empty_one(empty):
    text = table_text("JD,mag,err,HJD", "{t},{m},{e}," + empty)
    data = parse_one(text.replace(f"0.01,{empty}", "0.01,2457003.76"))
    assert_is_the_table(data)
    assert data.time_system == "JD_UTC"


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
        ("", "{m} {e} {t} 1.5 800", (2, 0, 1)),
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
    assert_allclose(parse_one(text.upper()).mag_err.value, 0.02)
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


@pytest.mark.parametrize(
    "name",
    [
        "S/N",
        "weight",
        "ivar",
        "mag_var",
        "seeing",
        "airmass",
        "flag",
        "mag_ivar",
        "I_mag_weight",
        "lim_mag",
        "seeing_arcsec",
        "phase",
        "zp",
        "flux_err",
        "rel_err",
        "flux_over_error",
        "comp_mag",
    ],
)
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


def test_a_dictionary_of_columns_says_what_they_hold():
    text = table_text("a,b,c,d", "{t},{m},{e},0", offset=2400000.5).replace("0.01,0", "0.01,4")
    with pytest.warns(DataWarning, match="1 with the flag given in columns"):
        data = parse_one(text, columns={"MJD": "a", "flux (mJy)": 1, "flux_err": 2, "bad": "d"})
    assert_allclose([data.jd.value, data["flux"]], [JD, MAG], rtol=1e-15)
    assert data["bad"].tolist() == [False, False, True, False]
    assert (data.time_system, data.zero_point) == ("JD_UTC", pytest.approx(16.4))
    with pytest.raises(InputError, match="keys of columns must be"):
        parse(text, columns={"MJD": 0, "mag": 1, "flux_err": 2})


def test_a_command_line_gives_a_dictionary_as_in_python():
    options = options_from_text({"columns": "{'MJD': 'a', 'mag': 1, 'mag_err': 2}"})
    assert_is_the_table(parse_one(table_text("a b c", offset=2400000.5), **options))
    with pytest.raises(InputError, match="not a dictionary"):
        options_from_text({"columns": "{MJD: a}"})


def flagged(name, cells, header="HJD,mag,err", row="18,0.1", **options):
    """Return which rows are bad, as a digit for each."""
    rows = [f"{JD[0] + day},{row},{cell}" for day, cell in enumerate(cells.split(","))]
    data = parse_one("\n".join([f"{header},{name}", *rows]), **options)
    return "".join(str(int(bad)) for bad in data["bad"])


@pytest.mark.parametrize("options", [{}, {"columns": (0, 1, 2)}])
@pytest.mark.parametrize(
    ("name", "cells", "bad"),
    [
        ("quality", "G,G,B,U,g", "00110"),
        ("quality", "good,poor,,ok", "0110"),
        ("flag", "0,0.0,,4,sat", "00011"),
        ("outlier", "no,yes,maybe,,no", "01100"),
        ("rejected", "0,1,2,0", "0110"),
        ("use", "1,0,?,-1,1", "01110"),
        ("use", ",0,,", "0100"),
        ("upper_limit", "0,1,x,0", "0110"),
        ("detected", "T,F,U,T", "0110"),
    ],
)
def test_an_unknown_value_flags_its_own_row_and_hides_no_other(name, cells, bad, options):
    with pytest.warns(DataWarning, match="Flagged as bad"):
        assert flagged(name, cells, **options) == bad


@pytest.mark.filterwarnings("ignore:Flagged as bad")
@pytest.mark.parametrize(
    ("name", "cells", "bad"),
    [("quality", "A,B,C", "000"), ("quality", "U,U", "00"), ("outlier", "0.1,0.3,1", "001")],
)
def test_a_flag_with_no_known_good_value_gives_a_warning(name, cells, bad):
    with pytest.warns(DataWarning, match=f"not clear which values of column '{name}'"):
        assert flagged(name, cells) == bad


@pytest.mark.filterwarnings("ignore:Flagged as bad")
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("hjd,mag,magerr,catflags", "18,0.1,0"),
        ("JD,Magnitude,Uncertainty,Observer Code", "18,0.1,AAA"),
        ("JD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Camera", "10,1,14,0.1,17.5,2,bn"),
    ],
)
def test_flags_added_to_a_surveys_table_count_too(header, row):
    assert flagged("outlier", "0,1,0", header, row) == "010"
    with pytest.warns(DataWarning, match="not clear which values"):
        flagged("mask", "1,1,0", header, row)
