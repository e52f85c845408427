"""Detection efficiency, against a full fit of every simulated planet."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning, InputError
from mulens_astropy.search import detection_efficiency

PATH = {"t_0": 0.3, "u_0": 0.05, "t_E": 20, "t_ref": 2460100}
LAWS = {"I": mu.LimbDarkening(u=0.5), "R": mu.LimbDarkening(u=0.7)}


def simulated_event(lens):
    """Two telescopes with gaps by day, one of which has bad rows, and a sparse third."""
    days = 2460100 + np.linspace(-30, 30, 900)
    options = {"mag_err": 0.01, "blend_flux": 40, "seed": 1}
    datasets = [
        mu.simulate(lens, days[days % 1 < 0.3], source_flux=100, band="I", **options),
        mu.simulate(lens, days[days % 1 > 0.7][::-2], source_flux=30, band="R", **options),
        mu.simulate(lens, days[3::200], source_flux=10, band="I", **options),
    ]
    datasets[0]["bad"][130:145] = True
    return mu.Event(lens, datasets, limb_darkening=LAWS)


def brute_force_chi2(event, s, q, alpha, rho, names, **others):
    planet = {"t_0_central": PATH["t_0"], "u_0_central": event.model.u_0.value, "t_E": PATH["t_E"]}
    binary = mu.BinaryLens(**planet, t_ref=PATH["t_ref"], s=s, q=q, alpha=alpha, rho=rho, **others)
    datasets = [data.copy() for data in event.datasets]
    for data, fluxes in zip(datasets, event.fluxes(), strict=True):
        seen = binary.replace(limb_darkening=LAWS[data.band])
        data["flux"] = fluxes["source_flux"] * seen(data.jd) + fluxes["blend_flux"]
    fit = mu.Event(event.model.replace(rho=rho), datasets, limb_darkening=LAWS).objective(names)
    return 2 * least_squares(fit.residuals, fit.x0, fit.jacobian, x_scale="jac", ftol=1e-5).cost


def assert_like_brute_force(event, nodes, rho, names, given_rho, **others):
    verdicts = []
    for s, q in nodes:
        row = detection_efficiency(event, s=s, q=q, rho=given_rho, n_angles=8, progress=False)[0]
        angles = 22.5 + 45 * np.arange(8)
        chi2 = np.array([brute_force_chi2(event, s, q, a, rho, names, **others) for a in angles])
        assert row["detected"].tolist() == (chi2 > 100).tolist(), (s, q, chi2)
        assert row["efficiency"] == np.mean(chi2 > 100)
        verdicts += row["detected"].tolist()
    assert 0.2 < np.mean(verdicts) < 0.8


def test_each_verdict_is_that_of_a_full_fit():
    """The wide binary changes the curve greatly, in a way that a single lens can mostly absorb."""
    nodes = [(1.1, 2e-4), (0.7, 3e-3), (1.6, 4e-3), (30, 0.5), (7, 0.2)]
    event = simulated_event(mu.PointLens(**PATH))
    assert_like_brute_force(event, nodes, 0.003, ["t_0", "u_0", "t_E"], 0.003)


def test_the_fit_varies_the_source_size_and_parallax_of_the_model():
    parallax = {"pi_E_N": 0.2, "pi_E_E": -0.1, "coords": "18:00:00 -30:00:00"}
    lens = mu.PointLens(**PATH | {"u_0": 0.01}, rho=0.02, **parallax)
    lens.pi_E_N.fixed = True
    names = ["t_0", "u_0", "t_E", "rho", "pi_E_E"]
    nodes = [(1.05, 7e-4), (1.4, 2.5e-3)]
    assert_like_brute_force(simulated_event(lens), nodes, 0.02, names, None, **parallax)


@pytest.mark.parametrize(("s", "alpha"), [(1.1, 105), (0.9, 273)], ids=["ridge", "dip"])
def test_a_narrow_anomaly_far_from_the_caustics_keeps_its_chi2(s, alpha):
    lens = mu.PointLens(**PATH | {"u_0": 0.1})
    epochs = np.sort(np.random.default_rng(2).uniform(2460085, 2460115, (2, 1000)))
    data = [
        mu.MulensData.from_fluxes(days, 100 * lens(days), lens(days), band=band)
        for days, band in zip(epochs, LAWS, strict=True)
    ]
    event, planet = mu.Event(lens, data, limb_darkening=LAWS), {"s": s, "q": 3e-5, "rho": 5e-4}
    chi2 = brute_force_chi2(event, alpha=alpha, names=["t_0", "u_0", "t_E"], **planet)
    for factor in (0.98, 1.02):
        options = {"n_angles": 60, "threshold": factor * chi2, "progress": False}
        table = detection_efficiency(event, **planet, **options)
        assert table["detected"][0, alpha // 6] == (factor < 1)


def test_a_finite_source_is_not_itself_a_detection():
    event = simulated_event(mu.PointLens(**PATH))
    table = detection_efficiency(event, s=1, q=1e-9, rho=0.08, n_angles=2, progress=False)
    assert table["efficiency"][0] == 0


def test_a_trend_that_is_left_out_gets_a_warning():
    event = simulated_event(mu.PointLens(**PATH)).replace(trends={0: [np.sin]})
    with pytest.warns(AccuracyWarning, match="no trends"):
        detection_efficiency(event, s=1, q=1e-4, rho=0.003, n_angles=1, progress=False)


def test_a_checkpoint_resumes_on_an_executor_with_more_nodes(tmp_path):
    event, counts = simulated_event(mu.PointLens(**PATH)), []
    options = {"s": [0.8, 1.2], "rho": 0.003, "n_angles": 6, "progress": False}
    expected = detection_efficiency(event, q=[1e-4, 1e-3], **options)
    assert expected["s", "q"].as_array().tolist()[:2] == [(0.8, 1e-4), (0.8, 1e-3)]
    options["checkpoint"] = tmp_path / "efficiency.jsonl"
    detection_efficiency(event, q=1e-3, **options)
    options["progress"] = lambda done, _: counts.append(done)
    with ThreadPoolExecutor(2) as pool:
        resumed = detection_efficiency(event, q=[1e-4, 1e-3], executor=pool, **options)
    assert counts == [2, 3, 4]
    assert (resumed["detected"] == expected["detected"]).all()
    with pytest.raises(InputError, match="differs in its threshold"):
        detection_efficiency(event, q=1e-3, threshold=60, **options)


def test_a_checkpoint_of_version_1_is_read(tmp_path, request):
    path = tmp_path / "efficiency.jsonl"
    path.write_bytes((request.path.parent / "efficiency_version_1.jsonl").read_bytes())
    data = mu.MulensData.from_fluxes(2460096 + np.arange(9), [5, 6, 9, 14, 19, 16, 10, 7, 5], 0.125)
    counts, options = [], {"s": 1.125, "q": 2**-9, "rho": 2**-8, "n_angles": 4}
    event = mu.Event(mu.PointLens(**PATH), data)
    table = detection_efficiency(
        event, **options, checkpoint=path, progress=lambda done, _: counts.append(done)
    )
    assert counts == [1]
    fresh = detection_efficiency(event, **options, progress=False)
    assert (table["detected"] == fresh["detected"]).all()


def test_nodes_that_release_0_2_0_binned_are_computed_again(tmp_path, request):
    path, old = tmp_path / "new.jsonl", request.path.parent / "efficiency_version_1_binned.jsonl"
    path.write_bytes(old.read_bytes())
    days = 2460096 + np.arange(256) / 32
    data = mu.MulensData.from_fluxes(days, 20 - 4 * abs(days - 2460100.25), 0.125)
    event, counts = mu.Event(mu.PointLens(**PATH), data), []
    options = {"s": 1.125, "q": 2**-13, "rho": 2**-10, "n_angles": 8, "checkpoint": path}
    for _ in range(2):
        detection_efficiency(event, **options, progress=lambda done, _: counts.append(done))
    assert counts == [0, 1, 1]
    assert path.read_bytes().startswith(old.read_bytes())


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"rho": None}, "Pass rho"),
        ({}, {"s": [1, -1]}, "s must be positive"),
        ({}, {"q": [[1e-3]]}, "q must be a number or a list"),
        ({}, {"n_angles": 0.5}, "n_angles must be"),
        ({}, {"threshold": 0}, "threshold must be"),
        ({"t_0_2": 3, "u_0_2": 0.1}, {}, "PointLens with one source"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    event = simulated_event(mu.PointLens(**PATH))
    event = mu.Event(event.model.replace(**changes), event.datasets)
    with pytest.raises(InputError, match=message):
        detection_efficiency(event, **{"s": 1, "q": 1e-3, "rho": 1e-3} | options)
