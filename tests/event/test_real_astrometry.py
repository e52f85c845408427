"""Fits of real positions from HST and Gaia give the published values."""

import astropy.units as u
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu


def test_the_mass_of_ogle_2011_blg_0462(shared_astrometry):
    """The data and the results are those of Lam et al. (2022)."""
    columns = {"MJD": "t", "east (mas)": "x", "east_err": "x_err"}
    columns |= {"north (mas)": "y", "north_err": "y_err"}
    paths = [shared_astrometry / f"OB110462_HST_{band}.dat" for band in ("F606W", "F814W")]
    datasets = [mu.MulensData.read(shared_astrometry / "OGLE-2011-BLG-0462.dat")]
    datasets += [mu.AstrometryData.read(path, columns=columns) for path in paths]
    place = {"t_ref": 2455763, "coords": "17:51:40.19 -29:53:26.3"}
    guess = mu.PointLens(t_0=0, u_0=0.05, t_E=250, pi_E_N=0, pi_E_E=0.1, **place)
    names, priors = [*guess.param_names, "error_scale[0]"], {"pi_source": stats.norm(0.113, 0.02)}
    fit = mu.Event(guess, datasets).objective(names, priors=priors)
    best = least_squares(fit.residuals, fit.x0, fit.jacobian, fit.bounds, x_scale="jac").x
    chain = np.random.default_rng(1).multivariate_normal(best, fit.covariance(best), 300)
    samples = fit.samples(chain)

    published = {"theta_E": (3.89, 0.52), "lens_mass": (3.79, 0.60), "pi_lens": (0.599, 0.083)}
    for name, (value, error) in published.items():
        assert np.median(samples[name].value) == pytest.approx(value, abs=error / 2)
        assert samples[name].value.std() == pytest.approx(error, rel=0.3)


def single_star(positions):
    """An event needs photometry, so this one has a simulated lens whose shift is held at zero."""
    lens = mu.PointLens(t_0=2457400, u_0=1, t_E=100, time_system="BJD_TCB")
    light = mu.simulate(lens, np.linspace(2457000, 2458000, 20), mag_err=0.01, seed=1)
    held = {"theta_E": 0 * u.mas, "position_angle": 0 * u.deg}
    solution = mu.Event(lens, [light, positions], astrometry=held).astrometric_solution()
    return [solution[name].value for name in ("pi_source", "mu_source_E", "mu_source_N")]


@pytest.mark.filterwarnings("ignore:Flagged as bad")
def test_gaias_parallaxes_of_single_stars(shared_astrometry):
    columns = {"BJD_TCB": 2, "along_scan (mas)": 3, "along_scan_err": 4}
    columns |= {"parallax_factor": 5, "scan_angle": 6, "bad": 7}
    bh3 = mu.AstrometryData.read(shared_astrometry / "gaia_bh3_epochast.dat", columns=columns)
    assert single_star(bh3) == pytest.approx([0.71520, -30.29679, -148.62246], abs=1e-5)
    # ESA's fit has other weights, so they agree only within the parallax's error.
    sample = mu.AstrometryData.read(shared_astrometry / "gaia_dr4_layout.csv")
    assert single_star(sample)[0] == pytest.approx(3.072, abs=0.0084)
