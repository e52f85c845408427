import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn, QTable

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from mulens_astropy.plotting import plot_chi2_grid, plot_cumulative_chi2
from tests.plotting.drawn import DAYS, axes, exact, line, point_lens


@pytest.fixture
def grid():
    rows = list(itertools.product([0.01], [0.0, 0.1, 0.4], [-3.0, -2.0], [10.0, 20.0]))
    table = QTable(rows=rows, names=["rho", "log_s", "log_q", "alpha"])
    table.meta["grid"] = table.colnames
    table["alpha"] *= u.deg
    chi2 = [105, 109, np.inf, np.nan, 130, 120, 100, 500, np.nan, 101, 1, 140]
    table["chi2"] = MaskedColumn(chi2, mask=np.array(chi2) == 1)
    return table[::-1]


def test_a_cell_holds_the_least_chi2_over_the_other_axes(grid):
    ax = plot_chi2_grid(grid, ax=axes())
    mesh = ax.collections[0]
    assert mesh.get_array().tolist() == [[5, 20, 1], [None, 0, 40]]
    assert mesh.get_coordinates()[0, :, 0].tolist() == pytest.approx([-0.05, 0.05, 0.25, 0.55])
    assert ax.lines[0].get_xydata().tolist() == [[0.1, -2]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("log_s", "log_q")


def test_chosen_axes_and_units(grid):
    ax = plot_chi2_grid(grid, "alpha", "rho", ax=axes(), vmax=25)
    assert ax.collections[0].get_array().tolist() == [[0, 1]]
    assert (ax.get_xlabel(), ax.collections[0].norm.vmax) == ("alpha [deg]", 25)


def test_grids_that_cannot_be_drawn(grid):
    for arguments, message in [(["s"], "no column 's'"), (["rho", "rho"], "two different")]:
        with pytest.raises(InputError, match=message):
            plot_chi2_grid(grid, *arguments)
    with pytest.raises(InputError, match="chi2 column"):
        plot_chi2_grid(grid["log_s", "log_q"])
    grid["chi2"] = np.inf
    with pytest.raises(InputError, match="no finite chi2"):
        plot_chi2_grid(grid)
    grid.meta["grid"] = ["log_s"]
    with pytest.raises(InputError, match="two different"):
        plot_chi2_grid(grid)


@pytest.fixture
def event():
    lens = point_lens()
    datasets = [exact(lens, days=DAYS[::-2], name="A"), exact(lens, name="B", bad=DAYS[38] == DAYS)]
    return mu.Event(lens, datasets, blend_flux={"A": 20})


def test_the_sums_run_in_time_to_the_difference_in_chi2(event):
    rival = mu.Event(point_lens(t_0=2456900.1), event.datasets, blend_flux={"A": 20})
    for other in (rival, rival.model):
        ax = plot_cumulative_chi2(event, other, ax=axes())
        days, total = line(ax, "all").get_xydata().T
        assert (total[0], total[-1]) == pytest.approx((0, rival.chi2()))
        assert (np.diff(days) >= 0).all()
        ends = [line(ax, name).get_ydata()[-1] for name in "AB"]
        assert ends == pytest.approx(list(rival.fluxes()["chi2"]))
    assert event.model.t_0.value == 2456900
    ax = plot_cumulative_chi2(event, rival, time_range=(2456895.5, 2456950), ax=axes())
    earlier = rival.chi2_per_point()[0][DAYS[::-2] < 2456895.5].sum()
    assert line(ax, "A").get_xydata()[0] == pytest.approx([6895.5, earlier])


def test_events_with_different_data_are_refused(event):
    first, second = event.datasets
    for datasets in ([first], [second, first], [first, second.with_scaled_errors(2)]):
        with pytest.raises(InputError, match="same datasets"):
            plot_cumulative_chi2(event, mu.Event(event.model, datasets))


def test_a_rival_with_one_source_leaves_out_the_options_of_the_second():
    pair = point_lens(t_0_2=2456910, u_0_2=0.05)
    data = exact(pair.replace(flux_ratio=0.1), band="I")
    options = {"flux_ratio": {"I": 0.1}, "limb_darkening_2": {"I": mu.LimbDarkening(u=0.5)}}
    event = mu.Event(pair, data, **options)
    total = line(plot_cumulative_chi2(event, point_lens(), ax=axes()), "all").get_ydata()
    assert total[-1] == pytest.approx(mu.Event(point_lens(), data).chi2())
    assert event.flux_ratio == {"I": 0.1}
