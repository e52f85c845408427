"""The catalogue, the list of events and the content of a folder, as the command reads them."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table

import mulens_astropy as mu
from mulens_astropy._commands import mulens
from mulens_astropy._commands._lists import expand_lists
from mulens_astropy.exceptions import DataError, InputError, MulensWarning
from mulens_astropy.survey import _figures, read_catalogue
from tests.survey.events import single, write

QUICK = ["--kinds", "1L1S", "--effects", "none"]
# 18:00:36 -00:30:00 and 17:54:00 -30:45:00
PLACES = {"a": (270.15, -0.5), "007": (268.5, -30.75)}
PLAIN = "name,ra,dec\na,270.15,-0.5\n007,268.5,-30.75\n"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_figures, "_image", lambda draw, height: b"")


def places(content, names=tuple(PLACES)):
    Path("places").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = read_catalogue(Path("places"), names)
    return {name: (round(one.ra.deg, 6), round(one.dec.deg, 6)) for name, one in found.items()}


def searched(*words):
    assert mulens(["search", *words, "-o", "out", "--overwrite", *QUICK]) == 0
    return mu.search.SearchResult.read("out")


@pytest.mark.parametrize(
    "content",
    [
        "name,ra,dec\na,18:00:36,-00:30:00\n007,268.5,-30.75\n",
        "name,ra,dec\na,18h00m36s,\N{MINUS SIGN}0°30'00\"\n007,17 54 00,-30 45 00\n",
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
        "Season 2025\n\nEvent;Dec (deg);RA (deg);Note\na;-0,5;270,15;x\n007;-30,75;268,5\n;;;\n",
        'name,ra,dec\n"a","270,15","-0,5"\nb,,\n007, 268.5, -30.75\na,270.15,-0.5\n',
        "# name ra dec\na 18 00 36.0 -00 30 00\n007 17:54:00 -30:45:00  # checked\n",
        "name ra_deg dec_deg t_E\na 270.15 -0.5 20\n007 268.5 -30.75 3\n",
        "name,RA [h],Dec\na,18.01,-0.5\n007,17.9,-30.75\n",
        "name,RAJ2000,DEJ2000\n,hours,deg\na,18.01,-0.5\n007,17.9,-30.75\n",
        "name,RA (J2000),Dec (dd:mm:ss)\na,18:00:36,-00:30:00\n007,17:54:00,-30:45:00\n",
        "| name | ra | dec |\n|---|---|---|\n| a | 270.15 | -0.5 |\n| 007 | 268.5 | -30.75 |\n",
    ],
)
def test_each_form_of_a_catalogue_gives_the_same_positions(content):
    assert places(content) == PLACES


@pytest.mark.parametrize(
    "format",
    ["fits", *(f"ascii.{one}" for one in ("ecsv", "ipac", "latex", "rst", "rdb", "fixed_width"))],
)
def test_a_catalogue_that_astropy_wrote(format):
    table = Table(rows=[(name, *place) for name, place in PLACES.items()])
    table.rename_columns(table.colnames, ["name", "ra", "dec"])
    if format in ("fits", "ascii.ecsv", "ascii.ipac"):
        table["ra"] = np.radians(table["ra"].value)
        table["ra"].unit = "rad"
    table.write("written", format=format)
    assert places(Path("written").read_bytes()) == PLACES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,ra,dec\n", "no rows"),
        ("name,l,b\na,1.0,-2.0\n", "columns name, ra and dec"),
        ("name,ra,dec\na,270,-29\na,100,10\n", "line 3: 'a' is at 06:40:00.00"),
        ("name,ra,dec\na,270,15,-0,5\n", "line 2.*3 values"),
        ("name ra dec t_E\na 270.15 20\n", "line 2.*4 values"),
        ("name,ra,dec,t_E\na,270.15,20\nb,270,-29,5\nc,270,-29,5\n", "line 2.*3 values"),
        ("name,ra,dec\na,270.15,\n", "missing"),
        ("name,ra,dec\na,-29.1,27.0\n", "out of range"),
        ("name,ra,dec\na,270.1,-129.1\n", "line 2"),
        ("name,ra,dec\na,270:09:00,-00:30:00\n", "line 2"),
        ("name,ra,dec\na,00:36.0,-00:30:00\n", "spreadsheet"),
        ("name,ra (deg),dec\na,18:00:36,-00:30:00\n", "looks like hours"),
        ("name,ra (B1950),dec (B1950)\na,270.15,-0.5\n", "J2000"),
        ("name,ra,dec\nb,270,-29\nname,dec,ra\na,30,40\n", "line 3 is the header of another"),
    ],
)
def test_a_doubtful_catalogue_is_refused_with_the_cause(content, message):
    with pytest.raises(DataError, match=message):
        places(content, ["a"])


def test_a_catalogue_warns_of_possible_hours_and_of_events_that_it_lacks():
    with pytest.warns(MulensWarning, match="could be hours"):
        assert places("name,ra,dec\na,18.01,-0.5\n", ["a"]) == {"a": (18.01, -0.5)}
    with pytest.warns(MulensWarning, match="lacks 1 of the events, such as '007'"):
        assert list(places("name,ra,dec\na,270,-29\n007,,\n")) == ["a"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_list_of_events_as_editors_save_it(encoding):
    Path("odd #1, ").touch()
    Path("more").write_text("--seed\n3\n")
    lines = ["é b.dat ", "", "# old", '"c.dat",,', "\tKMT\N{EN DASH}1  # new", "odd #1, ", "@more"]
    Path("list").write_bytes("\r\n".join(lines).encode(encoding))
    expected = ["x", "é b.dat", "c.dat", "KMT-1", "odd #1, ", "--seed", "3"]
    assert list(expand_lists(["x", "@list"])) == expected
    Path("more").write_text("@list\n")
    with pytest.raises(InputError, match="includes itself"):
        list(expand_lists(["@list"]))


@pytest.mark.parametrize("is_glob", [False, True])
def test_a_folder_may_hold_other_files(is_glob, capsys):
    write(Path("ev/a.dat"), single())
    write(Path("ev/a_old.dat"), single(21))  # another dataset, despite its name
    backups = ["a.dat~", "a.bak", "a.dat.orig", "a - Copy.dat", "#a.dat#"]
    for number, name in enumerate(backups):
        write(Path("ev", name), single(30 + number))
    write(Path("ev/a (1).dat"), single()[:50])
    Path("ev/00README.txt").write_text("2460000.1 18.2 0.1\n" * 30)
    Path("ev/chart.PNG").write_bytes(b"\x89PNG" + bytes(100))
    Path("ev/ev.coordinates").write_bytes("18:00:36.00 -00:30:00.0\r\n".encode("utf-8-sig"))
    others = ["00README.txt", "chart.PNG", "a (1)"]
    if not is_glob:
        Path("ev/about").write_text("Janczak et al. 2010 ApJ, 711, 731\nt_E 11.1 0.5\n")
        fits.writeto("ev/chart.fts", np.zeros((2, 2)))
        others += ["about", "chart.fts"]
    found = searched(*map(str, sorted(Path("ev").iterdir())) if is_glob else ["ev"])
    assert found.cleaning["dataset"].tolist() == ["a", "a_old"]
    assert found.events[0].model.coords.ra.deg == pytest.approx(270.15)
    said = capsys.readouterr()
    assert "Position: 18:00:36.00 -00:30:00.00, from ev.coordinates." in said.out
    assert all(name in said.err for name in backups + others)


def test_damaged_photometry_in_a_folder_is_not_passed_over(capsys):
    write(Path("ev/a.dat"), single())
    with write(Path("ev/b.dat"), single(21)).open("a") as stream:
        stream.write("2460070.1 oops 0.1\n")
    assert mulens(["search", "ev", *QUICK]) == 2
    assert "b.dat, line 81" in capsys.readouterr().err


def test_datasets_that_share_most_points_get_a_warning(capsys):
    searched(str(write(Path("a.dat"), single()[:70])), str(write(Path("b.dat"), single()[20:])))
    assert "50 points of 'b' are also in 'a'" in capsys.readouterr().err


def test_the_position_and_its_origin_are_printed_and_reported(capsys):
    for name, t_E, coords in [("a", 20, "18:00:36 -00:30:00"), ("b", 21, "17:54:00 -30:45:00")]:
        data = single(t_E)
        data.name, data.meta["coords"] = name, coords
        data.write(f"{name}.ecsv")
    for words, text, warning in [
        (["a.ecsv", "b.ecsv"], "18:00:36.00 -00:30:00.00, from the header of", "two positions"),
        (["a.ecsv", "--coords", "30 40"], "02:00:00.00 +40:00:00.00, from --coords", ""),
    ]:
        assert text in searched(*words).coverage["position"]
        said = capsys.readouterr()
        assert text in said.out
        assert warning in said.err
        assert text in Path("out/report.html").read_text(encoding="utf-8")


def test_a_survey_says_each_position_and_passes_over_a_readme(capsys):
    for name in ("a.dat", "a.dat~", "b.dat", "c/x.dat", "c/x.dat~", "README"):
        write(Path("season", name), single())
    Path("season/c/.coordinates").write_text("17:54:00 -30:45:00")
    Path("places.csv").write_text(PLAIN)
    words = ["survey", *map(str, sorted(Path("season").iterdir())), "--catalogue", "places.csv"]
    assert mulens([*words, "-o", "out", "--no-reports", *QUICK]) == 0
    said = capsys.readouterr().out
    assert "18:00:36.00 -00:30:00.00, from places.csv" in said
    assert "Position: none is known" in said
    assert "x.dat~ is left out" in said
    summary = QTable.read("out/summary.ecsv")
    assert summary["position_from"].tolist() == ["places.csv", "none", ".coordinates"]
    assert summary["ra"].to_value("deg") == pytest.approx([270.15, np.nan, 268.5], nan_ok=True)
    Path("season/c/README").write_text("A new README is no change to the data.")
    assert mulens([*words, "-o", "out", "--no-reports", *QUICK]) == 0
