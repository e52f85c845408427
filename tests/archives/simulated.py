"""Simulated replies in the archives' layouts. Names are borrowed; every number is made up."""

import gzip
import html
import io
import re
import sqlite3
import tarfile
from contextlib import closing

import numpy as np

OGLE = "/ogle/ogle4/ews/2017/blg-0324"
KMTNET = "/kmtnet/2018"
MOA_PAGE = "/moa/moaarchive/event/2019-BLG-397"
MOA_PHOT = "/moa/moaarchive/event/phot/2019-BLG-397"
ALERT = "/gaia_alerts/alert/Gaia16aye/lightcurve.csv"
DR3 = "/gaia_dr3/data-server/data"
ZTF = "/ztf/nph_light_curves"
INDEX = "/exoplanet_archive/bulk_data_download/wget_MICROLENSING.bat"
TAP = "/exoplanet_archive/TAP/sync"
SOURCE_ID = 4368996662288843264

PARAMS = """OGLE-2017-BLG-0324

Field          BLG000.00
StarNo         1
RA(J2000.0)    18:00:00.00
Dec(J2000.0)   -30:30:00.0
Remarks

  Tmax   2457900.250     0.010
  tau         30.000     0.300
  umin         0.200     0.003
  fbl          0.700     0.012
  I_bl        18.000     0.001
"""
KMTNET_EVENTS = (
    "KMT-2018-BLG-0002 BLG01K0101.000002 1 1 17:00:00.00 -20:00:00.00 8200.1 9.9 0.8 17.0 1 1.8\n"
    "KMT-2018-BLG-0003 BLG01K0101.000003 1 18:00:00.00 -30:30:00.00 8200.1 9.9 0.8 17.0 OB180001\n"
)
ALERTS = (
    "#Name, Date, RaDeg, DecDeg, AlertMag, Comment\n"
    'Gaia16ayd,2016-08-05 00:00:00,10.0,20.0,17.5,"fades, then\nrecovers"\n'
    'Gaia16aye,2016-08-05 00:00:00,270.0,-30.5,14.0,"brightens"\n'
)
DR3_ROWS = (
    "source_id,g_transit_time,g_transit_flux,g_transit_flux_error,bp_obs_time,bp_flux,"
    "bp_flux_error,rp_obs_time,rp_flux,rp_flux_error,variability_flag_g_reject\n"
    f"{SOURCE_ID},1700.5,7000.0,20.0,1700.6,3000.0,30.0,1700.7,6000.0,40.0,false\n"
    f"{SOURCE_ID},1750.5,7100.0,21.0,1750.6,3100.0,31.0,1750.7,6100.0,41.0,false\n"
)
ZTF_HEADER = "oid,hjd,mjd,mag,magerr,catflags,filtercode,ra,dec\n"
ML_COLUMNS = [
    f"ml_{name}{suffix}"
    for name in (
        *("tsepmin", "sepminnorm", "xtimeein", "efftime", "radsnorm", "xtimesrc", "sepinsnorp"),
        *("massratio", "angstlax", "plxmicro", "plxmicron", "plxmicroe", "dsdt", "dalphadt"),
        "radeinang",
    )
    for suffix in ("", "err1", "err2", "lim")
] + ["pl_massj", "st_mass", "cb_flag", "ml_modelchisq", "ml_description", "htmllink"]


def ogle_photometry():
    """The point-lens event of `PARAMS`, from the textbook formula, with noise."""
    hjd = np.linspace(2457700, 2458100, 800)
    u_squared = 0.2**2 + ((hjd - 2457900.25) / 30) ** 2
    magnification = (u_squared + 2) / np.sqrt(u_squared * (u_squared + 4))
    mag = 18 - 2.5 * np.log10(0.7 * magnification + 0.3)
    mag += np.random.default_rng(324).normal(0, 0.005, len(hjd))
    return "".join(f"{t:.5f} {m:.3f} 0.005 5.00 400.0\n" for t, m in zip(hjd, mag, strict=True))


def tar_gz(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for name, text in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            tar.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()


def pysis(differences=(0.0, -1000.0, -9000.0)):
    rows = (
        f"{8200.5 + n} {flux} 50.0 {28 - 2.5 * np.log10(1000 - flux):.4f} 0.05 4.0 900 1.2\n"
        for n, flux in enumerate(differences)
    )
    return "# HJD \\Delta_flux flux_err mag mag_err fwhm sky secz\n" + "".join(rows)


def moa_page(link="phot/2019-BLG-397", zero_point=27.5, reference=1000.0):
    return (
        "<html><body><a href='/'>Home</a><table><tr><td>RA:</td><td>+18:00:00.00</td></tr>\n"
        "<tr><td>Dec:</td><td align='right'>-30:30:00.00</td></tr></table>\n"
        f'<a class="file" href="{link}">Photometry data file (gzipped file)</a>\n'
        f"<p>I = {zero_point} - 2.5 log<sub>10</sub>(&Delta; Flux + {reference})</body></html>\n"
    )


def ztf_rows(oid, band, arcsec_north=0.0):
    dec = -30.5 + arcsec_north / 3600
    return "".join(
        f"{oid},{2458300.75 + n},{58300.25 + n},16.{n},0.02,0,{band},270.0,{dec}\n" for n in (0, 1)
    )


def ipac_path(uid, number):
    return f"/exoplanet_archive/data/ExoData/{uid[:4]}/{uid}/data/UID_{uid}_PLC_{number:03}.tbl"


def ipac_table(star, telescope, band):
    return (
        f'\\STAR_ID = "{star}"\n\\RA = "17h56m00.00s"\n\\DEC = "-30d30m00.00s"\n'
        '\\TIME_REFERENCE_FRAME = "Heliocentric JD"\n\\REFERENCES = "Simulated"\n'
        f'\\TELESCOPE = "{telescope}"\n\\TIME_SERIES_DATA_FILTER = "{band}"\n'
        "|          JD | RELATIVE_MAGNITUDE | MAGNITUDE_UNCERTAINTY |\n"
        "|      double |             double |                double |\n"
        "|        days |                mag |                   mag |\n"
        "   2454656.25                 15.0                    0.01\n"
        "   2454657.25                 16.0                    0.02\n"
    )


def index_of(paths):
    # The real script's addresses are not those in conf either.
    lines = (
        f"wget -O '{path.rpartition('/')[2]}' 'http://127.0.0.1:80{path}' -a log\n"
        for path in paths
        if path.endswith(".tbl")
    )
    return "#!/bin/sh\n" + "".join(lines)


def solution(planet="MOA-2008-BLG-310L b", **changes):
    row = {"pl_name": planet, "ra": 270.0, "dec": -30.5, "ml_modeldef": 1}
    row |= dict.fromkeys(ML_COLUMNS, "")
    row |= {"ml_tsepmin": 2454656.5, "ml_sepminnorm": 0.01, "ml_xtimeein": 10, "ml_radsnorm": 5}
    row |= {"ml_sepinsnorp": 1.1, "ml_massratio": 3, "ml_angstlax": np.pi / 2}
    row |= {"ml_massratioerr1": 0.5, "ml_massratioerr2": -0.25, "pl_massj": 0.16, "st_mass": 0.5}
    row |= {"htmllink": "<a refstr=SIMULATED href=paper target=ref>Simulated &amp; Co.</a>"}
    return row | changes


def votable(rows, chosen):
    """A TAP reply with the columns of `rows`. Empty cells are nulls, of integers too."""

    def datatype(name):
        cells = [str(row[name]) for row in rows if row[name] != ""]
        if all(re.fullmatch(r"-?\d+", cell) for cell in cells):
            return 'datatype="long"'
        if all(re.fullmatch(r"[-+.e\d]+", cell) for cell in cells):
            return 'datatype="double" precision="2"'  # for display only
        return 'datatype="unicodeChar" arraysize="*"'

    fields = "".join(f'<FIELD name="{name}" {datatype(name)}/>' for name in rows[0])
    cells = ("".join(f"<TD>{html.escape(str(cell))}</TD>" for cell in row) for row in chosen)
    data = "".join(f"<TR>{row}</TR>\n" for row in cells)
    return tap_reply("OK", f"<TABLE>{fields}<DATA><TABLEDATA>{data}</TABLEDATA></DATA></TABLE>")


def tap_reply(status, table="", message=""):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<VOTABLE version="1.3" xmlns="http://www.ivoa.net/xml/VOTable/v1.3">'
        f'<RESOURCE type="results"><INFO name="QUERY_STATUS" value="{status}">{message}</INFO>'
        f"{table}</RESOURCE></VOTABLE>\n"
    )


def tap(rows):
    """Answer queries on the ``ml`` table by running them, as SQL."""

    def answer(query):
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute("pragma case_sensitive_like = on")
            database.execute(f"create table ml ({', '.join(rows[0])})")
            slots = ", ".join("?" * len(rows[0]))
            database.executemany(f"insert into ml values ({slots})", [[*r.values()] for r in rows])
            return votable(rows, database.execute(query["QUERY"]))

    return answer


def files():
    tables = {
        ipac_path("0300031", 1): ipac_table("OGLE 2005-BLG-390L", "Danish", "I"),
        ipac_path("0300089", 1): ipac_table("MOA 2008-BLG-310L", "Auckland", "R"),
        ipac_path("0300089", 2): ipac_table("MOA 2008-BLG-310L", "SMARTS", "I"),
        ipac_path("0300089", 3): ipac_table("MOA 2008-BLG-310L", "SMARTS", "I"),
    }
    moa = "# simulated\n" + "".join(
        f"{2458700.5 + n} {flux} 90.0 B{n}-gb5-R-1 3.0 3000.0 0.9 100.0\n"
        for n, flux in enumerate([-100.0, 9000.0])
    )
    diapl = "8200.5 -20.0 50.0 0.8 4.0 900 1.2\n8201.5 700.0 50.0 0.8 4.0 900 1.2\n"
    return tables | {
        f"{OGLE}/phot.dat": ogle_photometry(),
        f"{OGLE}/params.dat": PARAMS,
        f"{KMTNET}/data/KB180003/pysis/pysis.tar.gz": tar_gz(
            {"KMTC01_I.pysis": pysis(), "KMTA01_I.pysis": pysis(), "notes.txt": "simulated"}
        ),
        f"{KMTNET}/data/KB180003/diapl/diapl.tar.gz": tar_gz({"KMTC01_I.diapl": diapl}),
        f"{KMTNET}/listpage.dat": KMTNET_EVENTS,
        MOA_PAGE: moa_page(),
        MOA_PHOT: gzip.compress(moa.encode()),
        ALERT: "Gaia16aye\n#Date,JD(TCB),averagemag\n"
        "2016-08-05 00:00:00,2457605.5,15.00\n2016-08-06 00:00:00,2457606.5,14.00\n",
        "/gaia_alerts/alerts.csv": ALERTS,
        DR3: lambda query: DR3_ROWS if query["ID"] == str(SOURCE_ID) else "",
        "/gaia_dr3/tap-server/tap/sync": f"source_id,ra,dec\n{SOURCE_ID},270.0,-30.5\n",
        ZTF: ZTF_HEADER + ztf_rows(11, "zg", 0.2) + ztf_rows(12, "zr"),
        INDEX: index_of(tables),
        TAP: tap([solution(), solution("OGLE-2005-BLG-390L b")]),
    }
