"""
The mass of a black hole
========================

A dark lens's mass is ``theta_E / (kappa * pi_E)``. The light curve gives the parallax ``pi_E``, and
the shift of the source's position gives the Einstein radius ``theta_E``. This script fits both in
one chi2.

The data are simulated, to resemble those of OGLE-2011-BLG-0462 (Sahu et al. 2022, ApJ 933, 83): an
event of 270 days, caused by 7.1 solar masses at 1.6 kpc, with eight epochs of HST over six years.
:doc:`/astrometry` has a fit of that event's real data. To fit yours, read it with
`mulens_astropy.AstrometryData.read` (:doc:`/astrometric_data`) in place of the simulation.
"""

import astropy.units as u
import numpy as np
from astropy.coordinates import get_body_barycentric
from astropy.time import Time
from matplotlib import pyplot as plt
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu

T_REF, COORDS = 2455763.0, "17:51:40.2 -29:53:26"
random = np.random.default_rng(2)

# %%
# Simulated data
# --------------
# The source is faint and heavily blended from the ground, where it is seen for eight months a year.
# HST resolves it, and measures its position to 0.2 mas: its proper motion, its parallax and the
# shift by the lens.

truth = mu.PointLens(
    t_ref=T_REF, t_0=0.3, u_0=0.003, t_E=270, pi_E_N=0.085, pi_E_E=-0.028, coords=COORDS
)
theta_E, mu_source, pi_source = 5.18 * u.mas, [-3.6, -2.3] * u.mas / u.yr, 0.17 * u.mas

nights = np.arange(-500, 1900, 0.5)
nights = T_REF + np.sort(np.r_[nights[(nights + 150) % 365.25 < 245], np.linspace(-3, 3, 200)])
ground = mu.simulate(truth, nights, source_flux=8, blend_flux=150, mag_err=0.005, seed=1)
ground.name = "simulated ground"

visits = T_REF + np.array([19, 103, 417, 433, 664, 825, 1191, 2232])
ra, dec = truth.coords.ra, truth.coords.dec
axes = [[-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)]]
axes += [[-np.sin(ra), np.cos(ra), 0]]
earth = get_body_barycentric("earth", Time(visits, format="jd")).xyz.to_value(u.au)
positions = np.outer((visits - T_REF) * u.day, mu_source) - pi_source * (np.array(axes) @ earth).T
positions += mu.physical.centroid_shift(truth, visits, theta_E=theta_E)
error = 0.2 * u.mas
north, east = (positions + error * random.normal(size=positions.shape)).T
hst = mu.AstrometryData.from_offsets(visits, north, east, error, error, name="simulated HST")

# %%
# The joint fit
# -------------
# Only the light curve's five parameters are varied. The fluxes, ``theta_E``, and the source's
# position, proper motion and parallax are linear, and are solved at each step. Eight epochs hardly
# measure the source's parallax, so a prior puts it in the bulge.
#
# A light curve with parallax has several minima. Start on both sides of the lens, and with the
# parallax in four directions.

names = ["t_0", "u_0", "t_E", "pi_E_N", "pi_E_E"]
guess = mu.PointLens(t_ref=T_REF, t_0=0, u_0=0.005, t_E=200, pi_E_N=0.1, pi_E_E=0, coords=COORDS)
fit = mu.Event(guess, [ground, hst]).objective(names, priors={"pi_source": stats.norm(0.15, 0.04)})

directions = [(0.1, 0), (0, 0.1), (-0.1, 0), (0, -0.1)]
starts = [[0, u_0, 200, *pi_E] for u_0 in (0.005, -0.005) for pi_E in directions]
minima = [least_squares(fit.residuals, x, fit.jacobian, x_scale="jac").x for x in starts]
best = {sign: min((x for x in minima if sign * x[1] > 0), key=fit) for sign in (1, -1)}

# %%
# The mass
# --------
# ``samples`` turns a chain into a table with every derived value. Here the chain is drawn from the
# Gaussian approximation; for a paper, run a sampler on ``fit.log_probability``.

print("Simulated data like those of OGLE-2011-BLG-0462.")
true_mass = theta_E / (mu.physical.KAPPA * np.hypot(truth.pi_E_N, truth.pi_E_E))
print(f"The simulation has a lens of {true_mass:.2f}.")
for x in sorted(best.values(), key=fit):
    samples = fit.samples(random.multivariate_normal(x, fit.covariance(x), 500))
    print(f"\nThe solution with u_0 = {x[1]:+.4f} has chi2 = {fit.to_event(x).chi2():.1f}:")
    for name in ["t_E", "pi_E", "theta_E", "lens_mass", "lens_distance"]:
        column = u.Quantity(samples[name])
        print(
            f"{name} = {column.value.mean():.4g} +- {column.value.std():.2g} {column.unit}".strip()
        )

# %%
# The fit
# -------
# These figures are of the better solution. The light curve's asymmetry measures the parallax.

event = fit.to_event(min(best.values(), key=fit))
mu.plotting.plot_event(event)

# %%
# On the sky, the source departs from its straight path as the lens passes.

mu.plotting.plot_sky_track(event)

# %%
# With its proper motion and parallax removed, what is left is the shift that measures ``theta_E``.

mu.plotting.plot_centroid_shift(event)
plt.show()

# sphinx_gallery_thumbnail_number = 2
