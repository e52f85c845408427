import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from hypothesis import given
from hypothesis import strategies as st

from mulens_astropy.exceptions import InputError
from mulens_astropy.search import local_minima


def as_table(chi2, **axes):
    columns = np.meshgrid(*axes.values(), indexing="ij")
    columns = [column.ravel() for column in columns] + [np.ravel(chi2).astype(float)]
    return QTable(columns, names=[*axes, "chi2"], meta={"grid": list(axes)})


@given(st.integers(0, 10**6))
def test_against_a_search_of_every_neighbour(seed):
    rng = np.random.default_rng(seed)
    chi2 = rng.random((5, 4, 6))
    table = as_table(chi2, log_s=np.arange(5), log_q=np.arange(4), alpha=np.arange(6) * 60 * u.deg)
    expected = [
        chi2[i, j, k]
        for i, j, k in np.ndindex(chi2.shape)
        if all(
            chi2[i, j, k] <= chi2[i + a, j + b, (k + c) % 6]
            for a, b, c in itertools.product((-1, 0, 1), repeat=3)
            if 0 <= i + a < 5 and 0 <= j + b < 4
        )
    ]
    assert local_minima(table[rng.permutation(120)])["chi2"].tolist() == sorted(expected)


@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        ([0, 72, 144, 216, 288], [(1, False)]),
        ([-144, -72, 0, 72, 144], [(1, False)]),
        (np.arange(5) * 0.4 * np.pi * u.rad, [(1, False)]),
        ([0, 90, 180, 270, 360], [(1, False)]),
        ([0, 10, 20, 30, 40], [(1, True), (2, True)]),
        ([-20, -10, 0, 10, 20], [(1, True), (2, True)]),
        ([0, 60, 120, 180, 240], [(1, True), (2, True)]),
    ],
)
def test_alpha_wraps_only_if_it_goes_all_the_way_round(alpha, expected):
    minima = local_minima(as_table([2, 5, 9, 5, 1], alpha=alpha))
    assert list(minima["chi2", "on_edge"].iterrows()) == expected


@pytest.mark.parametrize(
    ("chi2", "expected"),
    [
        ([5, 3, 3, 3, 5], [3]),
        ([5, 3, 3, 3, 2], [2]),
        ([4, 4, 4, 4, 4], [4]),
        ([3, 5, 3, 5, 3], [3, 3, 3]),
        ([np.inf, np.inf, 7, np.nan, np.inf], [7]),
        ([np.inf] * 5, []),
    ],
)
def test_level_and_forbidden_nodes(chi2, expected):
    assert local_minima(as_table(chi2, s=np.arange(5), q=[1]))["chi2"].tolist() == expected


def test_a_table_with_holes_is_refused():
    table = as_table(np.arange(9), s=[1, 2, 3], q=[1, 2, 3])
    assert len(local_minima(table[table["s"] > 1])) == 1
    with pytest.raises(InputError, match="lacks some nodes"):
        local_minima(table[table["chi2"] > 0])
    for other in (None, table[:0], table["s", "chi2"], QTable({"chi2": [1]})):
        with pytest.raises(InputError, match="result of grid"):
            local_minima(other)
