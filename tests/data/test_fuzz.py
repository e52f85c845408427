"""Whatever the bytes, the readers give a sound dataset or one of our own errors."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mulens_astropy.data._registry import formats
from mulens_astropy.exceptions import MulensError
from tests.data import files

SEEDS = [
    *(text for name, text in vars(files).items() if name.isupper() and isinstance(text, str)),
    files.table_text(),
    files.table_text("HJD;mag;err (mmag)", "{t};{m};{e}"),
    Path(__file__).with_name("dataset_version_1.ecsv").read_text("utf-8"),
]
PIECES = st.sampled_from(
    [
        *'\n\r\t ,;|"#\\-.:e09(\0é',
        "",
        "nan",
        "inf",
        "1e308",
        "-1e308",
        "1e-320",
        "2024-13-45",
        "9" * 400,
        "2024-05-01T03:00",
        "HJD",
        "MJD-",
        "mag",
        "flux",
        "band",
        "(s)",
        "(1e999)",
        "<pre>",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "format": st.sampled_from(sorted(formats())),
        "error": st.just(0.1),
        "photometry": st.sampled_from(["mag", "flux"]),
        "time_offset": st.just(0),
        "columns": st.sampled_from([(0, 1, 2), (2, 0), (0, 3, 4)]),
    },
)
FILENAMES = st.sampled_from(["", "phot.dat", "A_I.pysis", "A_I.diapl", "ulwdc1_001_W149.txt"])


@st.composite
def damaged_files(draw):
    text = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(PIECES) + text[start + draw(st.sampled_from([0, 1, 6, 60])) :]
    return text


def check(content, filename="", **options):
    with suppress(MulensError):
        for data in files.parse_quietly(content, filename, **options):
            good = data[~data["bad"]]
            assert np.isfinite(data.jd).all()
            assert np.isfinite(good["flux"]).all()
            assert ((good["flux_err"] > 0) & np.isfinite(good["flux_err"])).all()


@settings(max_examples=300)
@given(damaged_files(), FILENAMES, st.just({}) | OPTIONS)
def test_damaged_files(text, filename, options):
    check(text, filename, **options)


@settings(max_examples=200)
@given(st.lists(st.lists(PIECES | st.floats().map(str), max_size=6)), FILENAMES, OPTIONS)
def test_tables_of_anything(rows, filename, options):
    check("\n".join(map(" ".join, rows)), filename, **options)


@given(st.sampled_from([b"", b"\x1f\x8b", b"SIMPLE  =", b"\xff\xfe", b"# %ECSV"]), st.binary())
def test_any_bytes(start, rest):
    check(start + rest)
