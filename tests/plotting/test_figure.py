import numpy as np
import pytest
from matplotlib.figure import Figure

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from mulens_astropy.plotting import plot_event, plot_magnification_map
from tests.models.forms import FORMS, T_0, build, label
from tests.plotting.drawn import axes, exact, legend, line, planet, point_lens, points

DAYS = np.linspace(2452750, 2452950, 300)


def figure_of(model, days=DAYS, **options):
    return plot_event(mu.Event(model, exact(model, days=days)), **{"ax": axes()} | options)


def test_the_zoom_and_the_inset_find_the_anomaly():
    panels = figure_of(planet())
    start, stop = panels["zoom"].get_xlim()
    assert 2828 < start < 2835
    assert 2842.2 < stop < 2850
    assert panels["zoom_residuals"].get_xlim() == (start, stop)
    assert panels["residuals"].get_xlabel() == "HJD $-$ 2450000"
    assert all(panels["inset"].viewLim.contains(*point) for point in planet().caustics()[0])


def test_the_inset_shows_the_caustic_that_is_crossed_as_it_is_then():
    model = planet(u_0=0.2, s=1.5, q=0.001, alpha=168.1, ds_dt=0.1, dalpha_dt=0)
    view = figure_of(model)["inset"].viewLim
    central, planetary = model.caustics(2452898)
    assert all(view.contains(*point) for point in planetary)
    assert not view.contains(*central[0])


@pytest.mark.parametrize("span", [None, (2452834, 2452860)])
def test_the_inset_hides_nothing(span):
    panels = figure_of(planet(), time_range=span)
    main = panels["light_curve"]
    main.figure.draw_without_rendering()
    box = panels["inset"].get_tightbbox()
    assert not box.count_contains(main.transData.transform(line(main, "model").get_xydata()))
    assert not box.overlaps(main.get_legend().get_window_extent())


def test_panels_with_nothing_to_show_are_left_out():
    lens, plain = point_lens(t_0=2452850), ["light_curve", "residuals"]
    assert list(figure_of(lens)) == list(figure_of(lens + lens)) == plain
    assert list(figure_of(planet(), zoom=False, inset=False)) == plain
    assert figure_of(lens, zoom=(2452840, 2452845))["zoom"].get_xlim() == (2840, 2845)
    start, stop = figure_of(lens.replace(u_0=0.001, t_star=0.1))["zoom"].get_xlim()
    assert 2849.5 < start < 2849.9 < 2850.1 < stop < 2850.5


def test_the_panels_take_the_place_of_an_empty_subplot():
    figure = Figure()
    left, right = figure.subplots(1, 2)
    panels = figure_of(planet(), ax=right)
    assert right not in figure.axes
    assert all(panel.get_position().x0 > 0.5 for panel in panels.values())
    left.plot([1, 2])
    with pytest.raises(InputError, match="empty subplot"):
        figure_of(planet(), ax=left)
    assert left in figure.axes


def forms_that_add_a_parameter():
    seen = set()
    for form in FORMS:
        if form.keys() - seen:
            seen |= form.keys()
            yield form


@pytest.mark.parametrize("form", list(forms_that_add_a_parameter()), ids=label)
def test_every_effect_is_in_the_curve_and_the_map(form):
    model = build(form)
    days = T_0 + np.linspace(-20, 20, 30)
    x, y = model.trajectory(days[12])[:, None] + [-0.015, 0.015]
    ax = plot_magnification_map(model, x_range=x, y_range=y, n_pixels=3, time=days[12], ax=axes())
    assert ax.images[0].get_array()[1, 1] == pytest.approx(model(days[12], source=1), rel=1e-3)
    ax = figure_of(model, days, photometry="flux", zoom=False)["light_curve"]
    x, y, _ = points(ax)
    assert np.interp(x, *line(ax, "model").get_xydata().T) == pytest.approx(y, rel=3e-3)


@pytest.mark.parametrize("long_term", [0, 2])
def test_the_legend_says_if_correlated_noise_was_subtracted(long_term):
    data = mu.simulate(point_lens(), np.linspace(2456860, 2456940, 81), mag_err=0.02, seed=1)
    event = mu.Event(point_lens(), data, noise={0: mu.SurveyNoise(long_term=long_term)})
    main = mu.plotting.plot_event(event, photometry="flux", ax=axes())["light_curve"]
    is_moved = not np.allclose(main.containers[0].lines[0].get_ydata(), data["flux"])
    assert is_moved == bool(long_term)
    assert (legend(main)[-1] == "(correlated noise subtracted)") == is_moved
