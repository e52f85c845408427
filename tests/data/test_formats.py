"""Each format on a small simulated file."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits, registry
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.timeseries import TimeSeries
from numpy.testing import assert_allclose

from mulens_astropy._text import _files
from mulens_astropy.data import MulensData
from mulens_astropy.exceptions import DataError, DataWarning, InputError, MissingExtraError
from tests.data import files
from tests.data.files import (
    ERR,
    JD,
    MAG,
    assert_is_the_table,
    parse,
    parse_one,
    parse_quietly,
    table_text,
)


def tar_of(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, text in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text.encode())
            tar.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()


@pytest.mark.parametrize(
    "text",
    [files.IPAC, "A title\n" + files.IPAC, files.IPAC.replace("\\", "#\\").replace("\n|", "\n#|")],
    ids=["as published", "with a title", "commented out"],
)
def test_ipac_with_overhanging_values_and_empty_columns(text):
    data = parse_one(text)
    assert_is_the_table(data)
    assert (data.band, data.time_system) == ("I", "HJD_UTC")
    assert data.meta["target"] == "MADE 2015-UP-001L"
    assert data.meta["credit"].startswith("Simulated")
    assert data.meta["coords"].dec.deg == pytest.approx(-28.895)


def test_ipac_as_astropy_writes_it():
    table = Table({"note": ["a b", "c", "d", "e"], "HJD": JD, "mag": MAG, "err": ERR}, masked=True)
    table["mag"].mask[1] = True
    table.write(stream := io.StringIO(), format="ascii.ipac")
    (data,) = parse_quietly(stream.getvalue())
    assert_allclose(data.mag.value, [MAG[0], np.nan, *MAG[2:]])


def test_mrt_is_split_and_dated_by_its_description():
    datasets = parse(files.MRT)
    assert [(d.name, d.band, len(d)) for d in datasets] == [
        ("Far B I", "I", 1),
        ("Far B V", "V", 1),
        ("Near I", "I", 2),
    ]
    near = datasets[2]
    assert (near.time_system, near.meta["credit"]) == ("BJD_TDB", "A simulated light curve")
    assert near.jd.value.tolist() == [2460100.25, 2460102.75]
    assert_allclose(near.mag_err.value, [0.02, 0.01])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (files.MRT.replace("Near  I  102", "Near I 102"), "line 19"),
        (files.IPAC + "2457009.5 18.0 0.1\n", "line 14"),
    ],
)
def test_fixed_columns_that_slipped_are_reported(text, message):
    with pytest.raises(DataError, match=message):
        parse(text)


def test_read_never_merges_but_chooses():
    with pytest.raises(DataError, match=r"'Near I'.*name=.*read_all"):
        MulensData.read(io.StringIO(files.MRT))
    with pytest.raises(DataError, match="3 datasets"):
        MulensData.read(io.StringIO(files.MRT), band="I")
    assert len(MulensData.read(io.StringIO(files.MRT), name="Near I")) == 2
    assert MulensData.read(io.StringIO(files.MRT), band="V", name="mine").name == "mine"


def test_ogle():
    text = table_text("", "{t} {m} {e} 4.5 390.0")
    for data in (parse_one(text, "phot.dat"), parse_one(text, "", format="ogle")):
        assert_is_the_table(data)
        assert (data.name, data.band) == ("OGLE", "I")
    assert parse_one(text, "phot.dat", format="plain").band is None


@pytest.mark.parametrize("text", [files.PYSIS, files.PYSIS.partition("\n")[2]])
@pytest.mark.parametrize("filename", ["KMTC01_I.pysis", "renamed.txt"])
def test_pysis_fluxes_are_total_and_positive_when_bright(text, filename):
    with pytest.warns(DataWarning, match="1 with a negative FWHM"):
        data = parse_one(text, filename)
    assert_allclose(data["flux"], [1e4, 1e5, 1e3, -50, 1e4])
    assert_allclose(data.mag[:3].value, [18, 15.5, 20.5])
    assert data["bad"].tolist() == [False] * 4 + [True]
    assert data.jd[0].value == 2458001.25


def test_pysis_in_v_has_seeing_where_i_has_magnitudes():
    data = parse_one(files.PYSIS_V, "KMTC01_V.PYSIS")
    assert (data.band, data["flux"].tolist()) == ("V", [-50, 900])
    assert "difference" in data.meta["assumed"]


def test_columns_keep_what_is_still_true_of_a_survey():
    (fluxes,) = parse_quietly(files.PYSIS, columns=(0, 1, 2))
    (magnitudes,) = parse_quietly(files.PYSIS, columns=(0, 3, 4))
    assert_allclose(fluxes.mag, magnitudes.mag)
    assert magnitudes["bad"].tolist() == [False] * 3 + [True] * 2
    with pytest.raises(DataError, match="columns="):
        parse(files.PYSIS, photometry="mag")


@pytest.mark.parametrize("date", [8168.75, 58168.75, 2458168.75])
def test_diapl(date):
    text = f"{date} 230.5 277.0 0.8 4.0 993 1.6\n{date + 1} -99.00 260.0 0.7 3.7 1172 1.3\n"
    (data,) = parse_quietly(text, "KMTC01_I.diapl")
    assert (data.band, data.jd[0].value, data["flux"][0]) == ("I", 2458168.75, 230.5)
    assert data["bad"].tolist() == [False, True]


def test_a_tar_file_gives_its_photometry_only():
    content = tar_of({"a/KMTC01_V.pysis": files.PYSIS_V, "KMTA01_I.pysis": files.PYSIS, "x": "hi"})
    assert [data.name for data in parse_quietly(content)] == ["KMTA01_I", "KMTC01_V"]
    with pytest.raises(DataError, match="tar file"):
        parse(gzip.decompress(content)[:600])


def test_moa():
    (data,) = parse_quietly(files.MOA)
    assert (data.band, data.time_system, len(data)) == ("R", "JD_UTC", 3)
    assert data["flux"][~data["bad"]].tolist() == [-190.5, 2400]


def test_gaia_alerts():
    with pytest.raises(DataError, match="error="):
        parse(files.GAIA_ALERT)
    (data,) = parse_quietly(files.GAIA_ALERT, error=0.02)
    assert (data.name, data.band, data.time_system) == ("Gaia99zzz", "G", "BJD_TCB")
    assert data.jd.value.tolist() == JD
    assert_allclose(data.mag.value, [np.nan, 18.25, np.nan, 19.25])


def test_gaia_dr3_by_transit():
    g, bp = parse_quietly(files.GAIA_DR3)
    assert (g.band, bp.band, g.time_system) == ("G", "BP", "BJD_TCB")
    assert g.jd.value.tolist() == [2456898.0, 2456998.0]
    assert_allclose(g.mag.value, [15.68737, 18.18737])
    assert (g["bad"].tolist(), bp["bad"].tolist()) == ([False] * 2, [True, False, False])


def test_gaia_dr3_by_band():
    text = "source_id,band,time,mag,flux,flux_error,rejected_by_photometry\n"
    text += "42,G,1700.5,15.7,10000,20,false\n42,RP,1700.6,14.7,10000,30,true\n"
    g, rp = parse_quietly(text)
    assert (g.name, rp.name, rp["bad"][0]) == ("42 G", "42 RP", True)
    assert rp.mag[0].value == pytest.approx(14.7479)


def test_ztf_stars_are_apart():
    first, second = parse_quietly(files.ZTF)
    assert (first.name, first["bad"].tolist()) == ("900000000000001 zg", [False, True])
    assert (second.jd[0].value, second.meta["coords"].ra.deg) == (2458208.97, 323.28)


@pytest.mark.parametrize("options", [{}, {"photometry": "flux"}, {"columns": (0, "uJy", "duJy")}])
def test_atlas(options):
    cyan, orange = parse_quietly(files.ATLAS, **options)
    assert (cyan.band, orange.band, orange.time_system) == ("c", "o", "JD_UTC")
    assert (orange.jd[0].value, orange["flux"].tolist()) == (2459000.75, [100, -10, 1000])
    assert orange["bad"].tolist() == [False, False, True]
    assert orange.mag[0].value == pytest.approx(18.9)


@pytest.mark.parametrize("options", [{"photometry": "mag"}, {"columns": ("MJD", "m", "dm")}])
def test_a_negative_atlas_magnitude_is_no_bright_star(options):
    _, orange = parse_quietly(files.ATLAS, **options)
    assert orange["bad"].tolist() == [False, True, True]
    assert orange.mag[0].value == pytest.approx(18.9)


@pytest.mark.parametrize("photometry", [None, "mag", "flux"])
def test_asassn(photometry):
    with pytest.warns(DataWarning, match="1 with only a limit"):
        data = parse_one(files.ASASSN, photometry=photometry)
    assert (data.band, data.time_system, data["bad"].tolist()) == ("g", "HJD_UTC", [0, 1, 0])
    assert_allclose(data.mag[::2].value, [13.9, 16.4], atol=1e-3)
    assert data["Camera"].tolist() == ["bn", "bj", "bn"]


def test_asassn_sky_patrol_2():
    text = "# ASAS-SN\nJD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality,Camera\n"
    text += "2459000.5,10,0.2,13.9,0.02,17,1.5,g,G,bn\n2459001.5,30,0.2,12.7,0.01,17,1.5,g,B,bn\n"
    (data,) = parse_quietly(text + "2459002.5,10,0.2,13.9,0.02,17,1.5,g,U,bn\n")
    assert data["bad"].tolist() == [False, True, True]
    assert parse_quietly(text.replace(",G,", ",U,"))[0]["bad"].all()
    assert data.mag[0].value == pytest.approx(13.9, abs=1e-3)


def test_aavso():
    first, second = parse_quietly(files.AAVSO)
    assert (first.name, second.name) == ("AAA MADE UP V", "BBB MADE UP V")
    assert (first.time_system, first.jd[0].value) == ("JD_UTC", 2459000.5)
    assert first["bad"].tolist() == [False, True, True]
    assert second.mag[0].value == pytest.approx(14.5)


def aavso_download(*rows):
    header = "JD,Magnitude,Uncertainty,Band,Observer Code,Validation Flag,Star Name,"
    lines = [f"{2459000.5 + day},12,0.02,V,AAA,{row}" for day, row in enumerate(rows)]
    return "\n".join([f"{header}Measurement Method,Comp Star 1", *lines])


def test_aavso_flags_and_methods():
    rows = [
        "V,X,STD,1",
        "Z,X,,2",
        "D,X,STD,1",
        "Q,X,STD,1",
        "V,X,STEP,1",
        "V,X,DIFF,1",
        "V,X,DIFF,2",
    ]
    assert {data.name: data["bad"].tolist() for data in parse_quietly(aavso_download(*rows))} == {
        "X V": [False, False, True, True, True],
        "X V minus 1": [False],
        "X V minus 2": [False],
    }


def test_an_aavso_download_is_of_one_star():
    rows = [f"V,{name},STD," for name in ("v0123 sgr", "V123 SGR", "V123 SGR", "V123SGR")]
    data = parse_one(aavso_download(*rows))
    assert (data.name, data["Star Name"][0]) == ("V123 SGR V", "v0123 sgr")
    text = aavso_download(*rows[1:3], "V,V124 SGR,STD,")
    with pytest.warns(DataWarning, match="'V124 SGR'.*one star.*rename the column to 'star'"):
        assert len(parse_one(text)) == 3
    assert [len(data) for data in parse(text.replace("Star Name", "star"))] == [2, 1]


@pytest.mark.parametrize("header", ["", "#NAME,DATE,MAG,MERR,FILT,TRANS,MTYPE,CNAME,CMAG,NOTES\n"])
@pytest.mark.parametrize("date", ["JD", "HJD"])
def test_an_aavso_report(header, date):
    text = f"#TYPE=Extended\n#OBSCODE=AAA\n#DELIM=,\n#DATE={date}\n{header}"
    text += "X,2459000.5,11.2,0.003,V,NO,STD,105,10.5,na\n"
    text += "X,2459001.5,0.7,0.003,V,NO,DIF,105,10.5,na\n"
    standard, differential = parse(text)
    assert (standard.name, differential.name, standard.band) == ("X V", "X V minus 105", "V")
    assert (standard.time_system, standard.jd[0].value) == (f"{date}_UTC", 2459000.5)
    assert_allclose([standard.mag[0].value, differential.mag[0].value], [11.2, 0.7])
    assert parse_one(text.replace("STD", "DIF")).name == "X V"


def test_an_aavso_report_with_a_header_is_read_by_its_names():
    text = "#TYPE=EXTENDED\nMTYPE,MAG,DATE,MERR,FILT,TRANS,NAME,CNAME\n"
    text += "STD,11.2,2459000.5,0.003,V,NO,X,105\nDIF,0.7,2459001.5,0.003,V,NO,X,105\n"
    assert_allclose([data.mag[0].value for data in parse(text)], [11.2, 0.7])


def test_ztf_forced_photometry():
    text = " index, field, filter, infobitssci, zpdiff, jd, rfid, forcediffimflux, "
    text += """forcediffimfluxunc, procstatus
#
 0 663 ZTF_r 1 25.0 2458204.7 11 1000.0 50.0 0
 1 663 ZTF_r 33554432 25.0 2458205.7 11 1000.0 50.0 0
 2 663 ZTF_r 0 27.5 2458206.7 11 10000.0 500.0 56,57
 3 663 ZTF_g 0 25.0 2458207.7 12 700.0 50.0 0
"""
    green, red = parse_quietly(text)
    assert (green.name, red.name, red.time_system) == ("test ZTF_g", "test ZTF_r", "JD_UTC")
    assert red["bad"].tolist() == [False, True, True]
    assert_allclose(red.mag.value, 17.5)
    text += " 4 1706 ZTF_r 0 25.0 2458208.7 21 1300.0 50.0 0\n"
    names = [data.name.removeprefix("test ") for data in parse_quietly(text)]
    assert names == ["ZTF_g field 663", "ZTF_r field 1706", "ZTF_r field 663"]
    assert len(parse_quietly(text.replace("1706", "663"))) == 3


@pytest.mark.parametrize(
    ("flux", "flag", "applies"),
    [
        ("scienceFlux", "forced_PsfFlux_flag", True),
        ("psfFlux", "forced_PsfFlux_flag", False),
        ("psfDiffFlux", "diff_PixelFlags_nodataCenter", True),
        ("psfFlux", "diff_PixelFlags_nodataCenter", False),
        ("psfFlux", "invalidPsfFlag", True),
        ("psfFlux", "pixelFlags_nodataCenter", True),
        ("psfFlux", "psfFlux_flag_noGoodPixels", True),
        ("psfFlux", "psfDiffFlux_flag", False),
    ],
)
def test_rubins_flags_apply_to_their_own_fluxes(flux, flag, applies):
    text = f"expMidptMJD,{flux},{flux}Err,{flag}\n61000.1,1000,4,False\n61001.1,1000,4,True\n"
    assert parse_quietly(text)[0]["bad"].tolist() == [False, applies]


def test_rubin():
    first, second = parse_quietly(files.RUBIN)
    assert (first.name, second.name) == ("700000000000000001 r", "700000000000000002 r")
    assert (first.time_system, first.jd[0].value) == ("JD_TAI", 2459000.75)
    assert (first["bad"].tolist(), first["diaSourceId"][1]) == ([False, True], 600000000000000002)
    assert first.mag[0].value == pytest.approx(23.9, abs=1e-3)
    total, _ = parse(files.RUBIN, columns=("midpointMjdTai", "scienceFlux", "scienceFluxErr"))
    assert_allclose([total.mag[0].value, total["flux_err"][0]], [21.4, 110], atol=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        [("Byte-by-byte Description", "Byte-to-byte description")],
        [
            ("Byte-by-byte Description of file", "Contents"),
            ("Bytes Format Units", "Cols Type Unit"),
        ],
        [("-" * 80, "=" * 30)],
        [("-" * 80 + "\n", ""), ("Note (1): Nothing here was observed.\n", "")],
        [("18.25 30\n", "18.25 30\n" + "-" * 80)],
        [
            ("Obs   ", "Origin"),
            ("Filter  F", "Colour  F"),
            ("Time ", "When "),
            (" mag     ?", " F1      ?"),
        ],
    ],
)
def test_mrt_however_its_header_is_worded(changes):
    text = files.MRT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    *others, near = parse(text)
    assert (len(others), near.name, near.jd[0].value) == (2, "Near I", 2460100.25)
    assert_allclose([near.mag.value, near.mag_err.value], [[19.5, 18], [0.02, 0.01]])


@pytest.mark.parametrize("compress", [lambda data: bz2.compress(data, 1), lzma.compress])
def test_other_compressions(compress):
    assert_is_the_table(parse_one(compress(table_text().encode())))
    with pytest.raises(DataError, match="cut short"):
        parse(compress(table_text().encode())[:-20])


def test_feather_and_votable(tmp_path):
    columns = {"HJD": JD, "mag": MAG, "mag_err": ERR}
    pd.DataFrame(columns).to_feather(tmp_path / "a.feather")
    Table(columns).write(tmp_path / "a.xml", format="votable")
    for path in tmp_path.iterdir():
        assert_is_the_table(data := MulensData.read(path))
        assert data.name == "a"
    with pytest.raises(DataError, match="rows are in another file"):
        parse('<VOTABLE><BINARY><STREAM href="rows.bin"/></BINARY></VOTABLE>')


def test_data_frames():
    frame = pd.DataFrame({"HJD": JD, "mag": MAG, "mag_err": ERR, "seeing": [1, None, 3, 4]})
    dated = frame.assign(HJD=pd.to_datetime(JD, unit="D", origin="julian"))
    forms = [frame, frame[::-1], frame.convert_dtypes(), frame.set_index("HJD"), frame.astype(str)]
    forms += [dated.set_index("HJD").rename_axis(None).tz_localize("UTC"), dated]
    for form in forms:
        assert_is_the_table(data := MulensData.read(form))
        assert_allclose(np.ma.filled(data["seeing"].astype(float), np.nan), [1, np.nan, 3, 4])
    assert_is_the_table(MulensData.read(pd.DataFrame(np.column_stack([JD, MAG, ERR]))))
    stars = pd.array([2**60, 2**60 + 1, None, 2**60], "Int64")
    assert [len(data) for data in MulensData.read_all(frame.assign(star_id=stars))] == [1, 2, 1]


def test_roman_2018():
    data = parse_one(table_text(), "ulwdc1_001_W149.txt")
    assert_is_the_table(data)
    assert (data.band, data.time_system) == ("W149", "BJD_TDB")


def test_roman_2026():
    datasets = parse_quietly(files.ROMAN_2026)
    assert [(data.name, data["bad"].tolist()) for data in datasets] == [
        ("RMDC26_000001 F087", [False]),
        ("RMDC26_000001 F146", [False, True]),
        ("RMDC26_000002 F146", [False]),
    ]
    text = "bjd,filt,flux_uJy,flux_err_uJy,saturation_flag\n2461447.75,F146,10.0,0.1,0\n"
    assert parse_one(text).mag[0].value == pytest.approx(21.4)


def test_parquet(tmp_path):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {"bjd": JD, "filt": ["F146"] * 4, "mag": MAG, "mag_err": ERR}
    parquet.write_table(pyarrow.table(columns), tmp_path / "a.parquet")
    assert_is_the_table(data := MulensData.read(tmp_path / "a.parquet"))
    assert data.band == "F146"


def test_parquet_names_what_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(MissingExtraError, match=r"pyarrow.*\[parquet\]"):
        parse(b"PAR1....")


@pytest.mark.parametrize(
    "header", ["", "# Mag err HJD-2450000", "# Magnitude Err_Magnitude HJD-2450000 [Seeing [Sky]]"]
)
def test_rtmodel_has_the_time_last(header):
    assert_is_the_table(parse_one(table_text(header, "{m}\t{e}\t{t}", 2450000)))


@pytest.mark.parametrize("suffix", ["ecsv", "fits", "fits.gz", "csv"])
def test_tables_that_astropy_wrote(tmp_path, suffix):
    table = QTable({"BJD": JD * u.d, "mag": MAG * u.mag, "e_mag": ERR * u.mag, "band": ["I"] * 4})
    table.write(path := tmp_path / f"curve.{suffix}")
    for source in (table, path, str(path)):
        assert_is_the_table(data := MulensData.read(source))
        assert (data.band, data.time_system) == ("I", "BJD_TDB")
    assert data.name == "curve I"


@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_a_time_series(tmp_path, suffix):
    series = TimeSeries(time=Time(JD, format="jd", scale="tdb"), data={"mag": MAG, "mag_err": ERR})
    QTable(dict(series.columns), copy_indices=False).write(path := tmp_path / f"series.{suffix}")
    for source in (series, path):
        assert_is_the_table(MulensData.read(source, time_system="BJD_TDB"))
        converted = MulensData.read(source)
        assert converted.time_system == "HJD_UTC"
        assert_allclose(converted.jd.value, series.time.utc.jd, rtol=0, atol=1e-9)


def test_fits_keywords_and_extensions():
    table = Table({"TIME": np.array(JD) - 2457000, "MAG": MAG, "MAG_ERR": ERR})
    table.meta |= {"BJDREFI": 2457000, "BJDREFF": 0.0, "TIMESYS": "TDB", "OBSERVER": "a person"}
    hdus = [fits.table_to_hdu(part) for part in (table, Table({"x": [1]}), table)]
    hdus[0].name, hdus[2].name = "NORTH", "SOUTH"
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(stream := io.BytesIO())
    north, south = parse(stream.getvalue())
    assert_is_the_table(south)
    assert (north.name, south.name, south.time_system) == ("NORTH", "SOUTH", "BJD_TDB")
    with pytest.raises(DataError, match="FITS"):
        parse(stream.getvalue()[:5800])


def test_astropys_registry(tmp_path):
    (path := tmp_path / "KMTC01_V.pysis").write_text(files.PYSIS_V)
    for format in (None, "pysis"):
        data = registry.read(MulensData, path, format=format, name="A")
        assert (type(data), data.name, data.band) == (MulensData, "A", "V")
    registry.write(data, tmp_path / "a.ecsv")
    assert MulensData.read(tmp_path / "a.ecsv").name == "A"


@pytest.mark.parametrize(
    ("source", "message"), [("absent.dat", "No such file"), (".", "directory"), (5, "Give a path")]
)
def test_what_is_no_file(source, message):
    with pytest.raises(InputError, match=message):
        MulensData.read(source)


def test_limits(monkeypatch, tmp_path):
    with pytest.raises(DataError, match="10,000,000"):
        parse("1 2 3\n" * 10_000_001)
    with pytest.raises(DataError, match="line of over"):
        parse("1 " * 60_000)
    monkeypatch.setattr(_files, "MAX_BYTES", 5000)
    text = table_text() * 100
    (path := tmp_path / "large.dat").write_text(text)
    for source in (path, io.StringIO(text), io.BytesIO(gzip.compress(text.encode()))):
        with pytest.raises(DataError, match="limit of 5,000 bytes"):
            MulensData.read(source)
