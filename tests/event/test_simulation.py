import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.modeling.models import Const1D
from astropy.time import Time
from scipy import stats

import mulens_astropy as mu
from mulens_astropy.exceptions import InputError

LENS = mu.PointLens(t_0=2460000, u_0=0.1, t_E=20)
DAYS = np.linspace(2459950, 2460050, 2000)


def test_the_noise_is_gaussian_about_the_model_with_the_stated_errors():
    data = mu.simulate(LENS, DAYS, source_flux=40, blend_flux=7, flux_err=np.sqrt, seed=3)
    truth = 40 * LENS(DAYS) + 7
    np.testing.assert_allclose(data["flux_err"], np.sqrt(truth))
    assert stats.kstest((data["flux"] - truth) / data["flux_err"], "norm").pvalue > 0.05


def test_errors_in_magnitude_and_flux_add_in_quadrature():
    seen = []
    data = mu.simulate(
        LENS, DAYS, flux_err=2, mag_err=lambda mag: seen.append(mag) or 10 * u.mmag, zero_point=25
    )
    truth = 100 * LENS(DAYS)
    np.testing.assert_allclose(seen[0], 25 - 2.5 * np.log10(truth))
    np.testing.assert_allclose(data["flux_err"], np.hypot(2, 0.00921034 * truth), rtol=1e-6)
    assert data.zero_point == 25


def test_the_seed_settles_the_noise():
    seeds = [5, np.random.default_rng(5), 6, None, None]
    fluxes = [tuple(mu.simulate(LENS, DAYS[:5], flux_err=1, seed=seed)["flux"]) for seed in seeds]
    assert fluxes[0] == fluxes[1]
    assert len(set(fluxes)) == 4


def test_the_dataset_has_the_models_observer_and_clock(tmp_path):
    site = EarthLocation.from_geodetic(-70.7, -29.0, 2300)
    lens = LENS.replace(
        pi_E_N=5, pi_E_E=3, coords="18:00:00 -28:30:00", observer=site, time_system="BJD_TDB"
    )
    time = Time([2460003.0, 2459999.0, 2460001.0], format="jd", scale="utc")
    mu.simulate(lens, time, flux_err=1e-9, name="site", band="I").write(tmp_path / "site.ecsv")
    data = mu.MulensData.read(tmp_path / "site.ecsv")
    assert (data.name, data.band, data.time_system) == ("site", "I", "BJD_TDB")
    assert data.observer == site
    assert data.meta["simulated"] is True
    np.testing.assert_allclose(np.sort(data["flux"]), np.sort(100 * lens(time)), rtol=1e-8)


def test_a_compound_is_simulated_in_the_order_given():
    days, model = DAYS[::-100], LENS * Const1D(0.5) + Const1D(0.5)
    data = mu.simulate(model, days, flux_err=1e-9)
    np.testing.assert_allclose(data["flux"], 50 * LENS(days) + 50, rtol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flux_err": None}, "noise level"),
        ({"flux_err": 0}, "above zero"),
        ({"flux_err": -1}, "not negative"),
        ({"mag_err": np.nan}, "finite"),
        ({"flux_err": [1, 2]}, "one value for each"),
        ({"mag_err": 0.01, "blend_flux": -500}, "no magnitude"),
        ({"seed": 1.5}, "seed"),
        ({"source_flux": np.nan}, "source_flux"),
        ({"time": []}, "empty"),
        ({"time": DAYS - 2450000}, "offsets"),
        ({"model": LENS | mu.Blend(1, 0)}, "magnification"),
        ({"model": "lens"}, "astropy model"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        mu.simulate(**{"model": LENS, "time": DAYS, "flux_err": 1} | arguments)
