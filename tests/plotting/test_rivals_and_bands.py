import io
import itertools

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from matplotlib.figure import Figure

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError
from mulens_astropy.plotting import plot_event, plot_light_curve
from tests.plotting.drawn import (
    DAYS,
    OFFSET,
    SKY,
    axes,
    exact,
    legend,
    line,
    point_lens,
    points,
    probe,
)

LENS = point_lens()
OTHER = point_lens(u_0=0.25)


@pytest.fixture
def event():
    return mu.Event(LENS, [exact(LENS, name="A"), exact(LENS, 400, -400, name="B")])


def test_rivals_have_their_own_residuals_on_the_scale_of_the_event(event):
    rivals = {"wide": OTHER, "_$late$": mu.Event(point_lens(t_0=2456901), event.datasets)}
    panels = plot_event(
        event, rivals=rivals, label="best", photometry="flux", zoom=False, ax=axes()
    )
    assert list(panels) == ["light_curve", "residuals", "residuals_1", "residuals_2"]
    assert legend(panels["light_curve"]) == ["A", "B", "best", "wide", r"_\$late\$"]
    assert len({panels[name].get_ylim() for name in list(panels)[1:]}) == 1
    theirs = mu.Event(OTHER, event.datasets).residuals()
    assert points(panels["residuals"], 1)[1] == pytest.approx(0, abs=1e-9)
    assert points(panels["residuals_1"], 1)[1] == pytest.approx(theirs["residual"][81:] / 4)
    curve = line(panels["light_curve"], "wide").get_xydata().T
    assert np.interp(DAYS - OFFSET, *curve) == pytest.approx(theirs["model_flux"][:81], rel=1e-3)
    expected = np.interp(DAYS - OFFSET, *panels["residuals_1"].lines[-1].get_xydata().T)
    assert expected == pytest.approx(theirs["residual"][:81], abs=0.2)


def test_the_zoom_shows_where_the_models_disagree():
    both = point_lens(t_0_2=2456925, u_0_2=0.01, flux_ratio=0.003)
    event = mu.Event(both, exact(both, days=np.arange(2456860, 2456940, 0.1)))
    panels = plot_event(event, rivals=LENS, ax=axes())
    start, stop = panels["zoom_residuals_1"].get_xlim()
    assert 6920 < start < 6924.7 < 6925.3 < stop < 6930
    assert legend(panels["light_curve"])[-1] == "rival"


def test_a_rival_with_other_data_or_another_clock_raises(event):
    with pytest.raises(InputError, match="same datasets"):
        plot_event(event, rivals=[mu.Event(OTHER, event.datasets[0])], ax=axes())
    with pytest.raises(InputError, match="same time_system"):
        plot_event(event, rivals=OTHER.replace(**SKY, time_system="BJD_TDB"), ax=axes())
    with pytest.raises(InputError, match="must be one astropy model"):
        plot_event(event, rivals="single", ax=axes())


def band_at(ax, day):
    (band,) = (one for one in ax.collections if one.get_label() == "68% of samples")
    x, y = band.get_paths()[0].vertices.T
    return np.unique(y[x == day - OFFSET])


@pytest.mark.parametrize("column", ["u_0", "log_u_0"])
def test_the_band_is_the_central_interval_of_the_samples(event, column):
    u_0, source = np.linspace(0.18, 0.22, 21), np.linspace(105, 95, 21)
    samples = QTable({column: u_0 if column == "u_0" else np.log10(u_0)})
    samples["t_E"], samples["source_flux[A]"], samples["blend_flux[A]"] = 720 * u.h, source, 20.0
    span = (2456880, 2456920)
    panels = plot_event(event, samples=samples, photometry="flux", time_range=span, ax=axes())
    ends = np.percentile(source * mu.point_magnification(np.hypot(u_0, 2 / 3)) + 20, [16, 84])
    assert band_at(panels["light_curve"], span[0]) == pytest.approx(ends)
    best = 100 * LENS(span[0]) + 20
    assert band_at(panels["residuals"], span[0]) == pytest.approx(ends - best)


def test_samples_without_fluxes_get_fitted_ones(event):
    samples = QTable({"u_0": [0.25, 0.25]})
    ax = plot_event(event, samples=samples, photometry="flux", time_range=DAYS[[0, -1]], ax=axes())
    expected = mu.Event(OTHER, event.datasets).residuals()["model_flux"][0]
    assert band_at(ax["light_curve"], DAYS[0]) == pytest.approx([expected])
    for wrong, message in [
        (np.ones((9, 3)), "must be a table"),
        (QTable({"x": [1, 2]}), "none of"),
    ]:
        with pytest.raises(InputError, match=message):
            plot_event(event, samples=wrong, ax=axes())


def test_twelve_datasets_and_a_spacecraft():
    ground, craft = point_lens(**SKY, u_0=0.01), probe((2456880, 2456920))
    names = [f"telescope number {n}" for n in range(12)]
    datasets = [exact(ground, days=DAYS[::4], name=name) for name in names]
    far = exact(ground.replace(observer=craft), days=DAYS[25:55], name="probe", observer=craft)
    event, figure = mu.Event(ground, [*datasets, far]), Figure((7, 5), layout="constrained")
    panels = plot_event(event, zoom=(2456899.8, 2456900.2), time_offset=0, ax=figure.add_subplot())
    figure.draw_without_rendering()
    main = panels["light_curve"]
    assert len({one.lines[0].get_color() for one in main.containers}) == 13
    box = main.get_legend().get_window_extent()
    assert not any(box.overlaps(panel.bbox) for panel in panels.values())
    assert all(figure.bbox.padded(1).contains(*corner) for corner in box.get_points())
    assert np.ptp(panels["zoom"].get_ylim()) < 0.4
    for name in ("residuals", "zoom_residuals"):
        labels = [label.get_window_extent() for label in panels[name].get_xticklabels()]
        assert not any(left.overlaps(right) for left, right in itertools.pairwise(labels))
    ax = plot_light_curve(event, ax=axes())
    ax.figure.draw_without_rendering()
    assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_a_dense_light_curve_has_every_bar_and_gives_a_small_pdf():
    days = np.linspace(2456860, 2456940, 10_000)
    data = mu.simulate(LENS, days, flux_err=2.0, seed=1)
    ax = plot_light_curve(mu.Event(LENS, data), photometry="flux", ax=axes())
    markers, _, (bars,) = ax.containers[0].lines
    ends = np.vstack([path.vertices for path in bars.get_paths()]).reshape(-1, 3, 2)
    assert markers.get_ydata() == pytest.approx(data["flux"].value)
    assert np.allclose(ends[:, :2, 1], data["flux"].value[:, None] + [-2, 2])
    assert np.allclose(ends[:, 0, 0], days - OFFSET)
    ax.figure.savefig(stream := io.BytesIO(), format="pdf")
    assert stream.tell() < 60_000


def test_three_sources_with_a_trend_and_the_samples_of_their_objective():
    lens = point_lens(t_0_2=2456880, u_0_2=0.1, t_0_3=2456925, u_0_3=0.1)
    curve = sum(flux * lens(DAYS, source=n) for n, flux in enumerate([100, 30, 10], 1)) + 20
    data = mu.MulensData.from_fluxes(DAYS, curve + 9 * np.sin(7 * DAYS), 0.01, name="A")
    data["seeing"] = np.sin(7 * DAYS)
    event = mu.Event(lens, data, trends={"A": ["seeing"]})
    samples = event.objective(["t_E"]).samples(np.full((5, 1), 30.0))
    options = {"photometry": "flux", "time_range": DAYS[[0, -1]], "zoom": False}
    ax = plot_event(event, samples=samples, rivals=LENS, ax=axes(), **options)["light_curve"]
    x, y, _ = points(ax)
    assert y == pytest.approx(curve, abs=0.3)  # the trend's mean is part of the blend
    assert np.interp(x, *line(ax, "model").get_xydata().T) == pytest.approx(y, rel=1e-3)
    assert band_at(ax, DAYS[0]) == pytest.approx([y[0]] * 2, abs=0.05)


def test_astrometry_among_the_datasets_is_left_out():
    lens, noise = point_lens(**SKY), np.random.default_rng(1).normal(size=(2, 81)) * u.mas
    positions = mu.AstrometryData.from_offsets(DAYS, *noise, 1 * u.mas, 1 * u.mas, name="sky")
    data, other = exact(lens, name="A"), lens.replace(u_0=0.25)
    event = mu.Event(lens, [positions, data])
    panels = plot_event(event, rivals=other, zoom=False, ax=axes())
    assert legend(panels["light_curve"]) == ["A", "model", "rival"]
    assert points(panels["residuals"])[1] == pytest.approx(0, abs=1e-6)
    ax = mu.plotting.plot_cumulative_chi2(event, other, ax=axes())
    assert line(ax, "A").get_ydata()[-1] == pytest.approx(mu.Event(other, data).chi2())
    assert mu.plotting.plot_light_curve(event, reference=1, ax=axes()).get_ylabel().endswith("(A)")
    assert not mu.search.find_anomalies(event)


def test_the_band_honours_weights(event):
    source = np.linspace(60, 140, 801)
    samples = QTable({"u_0": np.full(801, 0.2), "source_flux[A]": source})
    samples["blend_flux[A]"], samples["weight"] = 20.0, np.exp(-(((source - 100) / 5) ** 2) / 2)
    ax = plot_event(event, samples=samples, photometry="flux", time_range=DAYS[[0, -1]], ax=axes())
    ends = (np.array(band_at(ax["light_curve"], DAYS[0])) - 20) / LENS(DAYS[0])
    assert ends == pytest.approx([95, 105], abs=0.25)


def test_correlated_noise_is_no_residual_and_no_anomaly():
    pytest.importorskip("celerite2")
    data = exact(LENS)
    data["flux"] += 10 * np.sin(2 * np.pi * DAYS / 12.6)
    event = mu.Event(LENS, data, noise={0: mu.CorrelatedNoise(7, 12.6, 50)})
    assert points(plot_event(event, photometry="flux", ax=axes())["residuals"])[1].std() < 0.5
    assert not len(mu.search.find_anomalies(event))
    assert len(mu.search.find_anomalies(event.replace(noise=None)))
