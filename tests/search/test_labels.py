"""The names of parallax twins, and how tables and figures typeset them."""

import numpy as np
import pytest

import mulens_astropy as mu
from mulens_astropy.search._families.parallax import PARALLAX
from tests.plotting.drawn import axes, exact, legend, point_lens
from tests.search.test_stages import PLANET, fit_of

SKY = "17:47:12.25 -21:22:58.7"


def test_the_four_solutions_of_a_spacecraft_are_named_by_the_signs_of_u_0():
    days = np.arange(2456700.0, 2457000.0)
    craft = mu.Ephemeris(days, np.tile([1.0, 0.1, 0.2], (days.size, 1)))
    lens = mu.PointLens(t_0=2456836, u_0=0.2, t_E=12, pi_E_N=0.05, pi_E_E=0.1, coords=SKY)
    ground = mu.simulate(lens, np.linspace(2456790, 2456880, 80), mag_err=0.02, seed=1)
    times = np.linspace(2456815, 2456860, 30)
    space = mu.simulate(lens.replace(observer=craft), times, mag_err=0.02, seed=2)
    found = mu.search.find_solutions(
        [ground, space], coords=SKY, kinds=["1L1S"], effects=["parallax"], progress=False
    )
    names = {}
    for row, event in zip(found.table[:4], found.events, strict=False):
        signs = []
        for observer in (None, craft):
            # The source passes with the lens on its right if u_0 is positive.
            (x, y), (next_x, next_y) = event.model.replace(observer=observer).trajectory(
                times[14:16]
            )
            signs.append("+" if y * (next_x - x) > x * (next_y - y) else "-")
        assert row["label"] == f"single lens, ({','.join(signs)})"
        names["".join(signs)] = np.hypot(row["pi_E_N"], row["pi_E_E"])
    assert min(names["+-"], names["-+"]) > 2 * max(names["++"], names["--"])


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], []),
        ([(-0.3, 0.1)], ["pi_E_N > 0"]),
        ([(0.9, 0.1)], ["small pi_E"]),
        ([(0.05, 0.1), (-0.3, 0.1)], ["pi_E_N > 0", "large pi_E"]),
        ([(0.31, 0.1)], []),
    ],
)
def test_twins_on_one_side_are_told_apart_by_their_parallax(others, expected):
    own, *rest = (fit_of(PLANET | {"pi_E_N": n, "pi_E_E": e}) for n, e in [(0.3, 0.1), *others])
    assert PARALLAX.contrast(own, rest) == expected


def test_only_the_terms_of_the_search_are_typeset():
    labels = {
        "close planet, u_0 < 0": "close planet, $u_0 < 0$",
        "50%, (+,-), large pi_E": r"50\%, $(+,-)$, large $\pi_{\mathrm{E}}$",
        "a, pi_E_N > 0": r"a, $\pi_{\mathrm{E},N} > 0$",
        r"u_0 < 0$\input": r"u\_0 \textless{} 0\$\textbackslash{}input",
    }
    table = mu.tables.solution_table({label: {"q": 0.1} for label in labels})
    assert table.colnames[2:] == list(labels.values())
    event = mu.Event(point_lens(), exact(point_lens(), name="u_0 < 0"))
    panels = mu.plotting.plot_event(event, label="$x$, u_0 < 0", ax=axes())
    assert legend(panels["light_curve"]) == ["u_0 < 0", r"\$x\$, $u_0 < 0$"]
