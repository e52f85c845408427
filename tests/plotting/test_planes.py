"""Caustics, trajectories and maps."""

import numpy as np
import pytest
from matplotlib.patches import Circle, FancyArrowPatch

import mulens_astropy as mu
from mulens_astropy import plotting
from mulens_astropy.exceptions import InputError
from tests.plotting import drawn
from tests.plotting.drawn import DAYS, SKY, axes, exact, legend, line, planet, point_lens


def patches(ax, kind):
    return [patch for patch in ax.patches if isinstance(patch, kind)]


@pytest.mark.parametrize("name", ["caustics", "critical_curves"])
def test_separate_curves_are_one_broken_line_at_the_epoch_asked_for(name):
    model, day = planet(s=1.0, ds_dt=-0.5, dalpha_dt=0), 2452848.06 + 365.25
    ax = getattr(plotting, f"plot_{name}")(model, time=day, ax=axes(), c="red", lw=3)
    (curve,) = ax.lines
    xy = curve.get_xydata()
    gaps = np.isnan(xy[:, 0])
    assert gaps.sum() == 2
    assert xy[~gaps] == pytest.approx(np.vstack(getattr(mu.geometry, name)(s=0.5, q=0.0039)))
    assert (curve.get_color(), curve.get_linewidth(), ax.get_aspect()) == ("red", 3, 1)


def test_a_point_lens_has_a_dot_and_a_ring():
    ax = plotting.plot_caustics(point_lens(), ax=axes())
    dot, ring = plotting.plot_critical_curves(point_lens(), ax=ax).lines
    assert (dot.get_xydata().tolist(), dot.get_marker()) == ([[0, 0]], ".")
    assert np.hypot(*ring.get_xydata().T) == pytest.approx(1)


def test_the_path_has_a_direction_and_a_disc_to_scale():
    model = planet(alpha=90, rho=None, t_star=1.23)
    ax = plotting.plot_trajectory(model, time=2452848.06 + 6.15, ax=axes())
    assert ax.lines[0].get_xydata()[[0, -1]].ravel() == pytest.approx([0.1317, 1.5, 0.1317, -1.5])
    (arrow,), (disc,) = patches(ax, FancyArrowPatch), patches(ax, Circle)
    tail, head = arrow._posA_posB
    assert head[1] < tail[1]
    assert [*disc.center, disc.radius] == pytest.approx([0.1317, -0.1, 0.02])
    assert np.ptp(ax.get_xlim()) > 1


def test_each_observer_has_a_path_with_its_own_good_epochs():
    ground, probe = point_lens(**SKY, rho=0.01), drawn.probe((2456880, 2456920))
    space = ground.replace(observer=probe)
    datasets = [exact(ground, name="A", bad=DAYS > 2456900), exact(ground, name="B")]
    datasets.append(exact(space, days=DAYS[25:55], name="probe", observer=probe))
    ax = plotting.plot_trajectory(mu.Event(ground, datasets), ax=axes())
    assert line(ax, "A").get_xydata() == pytest.approx(ground.trajectory(DAYS[:41]))
    assert line(ax, "probe").get_xydata() == pytest.approx(space.trajectory(DAYS[25:55]))
    ends = line(ax, "path for probe").get_xydata()[[0, -1]]
    assert ends == pytest.approx(space.trajectory([2456880, 2456920]))
    assert legend(ax) == ["A", "B", "path for probe", "probe"]
    assert len(patches(ax, FancyArrowPatch)) == len(patches(ax, Circle)) == 2


def test_each_pixel_holds_the_magnification_at_its_centre():
    profile = mu.LimbDarkening(gamma=0.8)
    model = planet(s=1, q=0.3, rho=0.05, limb_darkening=profile, ds_dt=0.2, dalpha_dt=50)
    limits = {"x_range": (-0.2, 0.6), "y_range": (-0.1, 0.3), "time": 2452848.06 + 365.25}
    (image,) = plotting.plot_magnification_map(model, n_pixels=8, ax=axes(), **limits).images
    x, y = np.meshgrid(np.arange(-0.15, 0.6, 0.1), np.arange(-0.05, 0.3, 0.1))
    truth = mu.binary_magnification(x, y, s=1.2, q=0.3, rho=0.05, limb_darkening=profile)
    assert image.get_array().filled() == pytest.approx(truth, rel=2e-3)
    assert (image.origin, list(image.get_extent())) == ("lower", [-0.2, 0.6, -0.1, 0.3])
    assert image.colorbar.ax.get_ylabel() == "Magnification"


def test_a_path_over_a_map_keeps_the_frame_and_shows_its_arrow():
    model = planet(method=mu.MethodSchedule([(2452700, 2452800, "point_source")], default="auto"))
    ax = plotting.plot_magnification_map(model, n_pixels=20, vmax=30, ax=axes())
    frame = ax.viewLim.frozen()
    plotting.plot_trajectory(model, ax=ax)
    assert ax.viewLim.bounds == frame.bounds
    assert ax.images[0].norm.vmax == 30
    assert all(frame.contains(*point) for point in model.caustics()[0])
    assert frame.contains(*patches(ax, FancyArrowPatch)[0]._posA_posB[0])


def test_the_infinite_centre_of_a_point_lens_does_not_spoil_the_scale():
    ax = plotting.plot_magnification_map(point_lens(), n_pixels=5, ax=axes())
    ax.figure.draw_without_rendering()
    assert 1 < ax.images[0].norm.vmin < ax.images[0].norm.vmax < 3


def test_bad_arguments():
    for options in ({"n_pixels": 10**6}, {"n_pixels": 2.5}, {"x_range": (1, 0)}, {"y_range": 1}):
        with pytest.raises(InputError, match=next(iter(options))):
            plotting.plot_magnification_map(point_lens(), **options)
    with pytest.raises(InputError, match="one epoch"):
        plotting.plot_magnification_map(point_lens(), time=DAYS)
    with pytest.raises(InputError, match="one lens model"):
        plotting.plot_caustics(point_lens() + point_lens())
