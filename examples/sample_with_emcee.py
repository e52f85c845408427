"""
Priors, chains and the evidence
===============================

Give an objective some priors, sample it with emcee, and get its evidence with dynesty.

With no arguments the data are simulated. For real ones, give a file for each dataset:

.. code-block:: console

    $ python examples/sample_with_emcee.py phot.dat --quick
"""

import argparse

import dynesty
import emcee
import numpy as np
from matplotlib import pyplot as plt
from scipy import stats
from scipy.optimize import least_squares

import mulens_astropy as mu

parser = argparse.ArgumentParser(description="Sample the posterior of a point lens.")
parser.add_argument("files", nargs="*", help="photometry, one file for each dataset")
parser.add_argument("--time-system", help="such as HJD_UTC, in place of the files' own")
parser.add_argument("--quick", action="store_true", help="cut the sampling short")
options = parser.parse_args()

datasets = [mu.MulensData.read(path, time_system=options.time_system) for path in options.files]
if not datasets:
    truth = mu.PointLens(t_0=2460000.3, u_0=0.1, t_E=25)
    star = {"source_flux": 100, "blend_flux": 30, "mag_err": 0.05, "name": "simulated"}
    datasets = [mu.simulate(truth, np.linspace(2459920, 2460080, 120), **star, seed=1)]

# %%
# A start
# -------
# The search finds the event, masks outliers and fits the noise, so it is a good start even for a
# single lens. Its models count ``t_0`` from ``t_ref``.

found = mu.search.find_solutions(datasets, kinds=["1L1S"], effects=[], progress=False)
event = found.events[0]
print(repr(event.model))

# %%
# Priors
# ------
# Priors are distributions from `scipy.stats`. They may be on parameters, derived values, fluxes or
# colours. For illustration, suppose that an image had measured the blend, to 5% of the source's
# flux.

source_flux, blend_flux = event.fluxes()["source_flux", "blend_flux"][0]
priors = {
    "t_0": stats.uniform(event.model.t_0.value - 5, 10),
    "log_u_0": stats.uniform(-4, 4.5),
    "t_E": stats.loguniform(0.1, 1000),
    "blend_flux[0]": stats.norm(blend_flux, 0.05 * abs(source_flux)),
}
posterior = event.objective(["t_0", "log_u_0", "t_E"], priors=priors)

# %%
# The optimiser and the samplers all see these priors. The best fit and its covariance say where to
# start the walkers.

best = least_squares(posterior.residuals, posterior.x0, posterior.jacobian).x
random = np.random.default_rng(1)
start = random.multivariate_normal(best, posterior.covariance(best), 32)

# %%
# A chain
# -------
# With ``vectorize=True``, one call evaluates many walkers.

steps = 300 if options.quick else 2000
sampler = emcee.EnsembleSampler(*start.shape, posterior.log_probability, vectorize=True)
sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), steps)
length = steps / sampler.get_autocorr_time(tol=0).max()
print(f"The chain is {length:.0f} autocorrelation times long; trust it from about 50.")

# %%
# ``samples`` turns the chain into a table with units, derived values and fluxes.

samples = posterior.samples(sampler.get_chain(discard=steps // 3, thin=10))
for name in ["t_0", "u_0", "t_E", "t_eff"]:
    print(f"{name} = {np.median(samples[name]):.4f} +- {samples[name].std():.4f}")

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
ax.plot(samples["u_0"], samples["t_E"].value, ".", markersize=2)
ax.set(xlabel="$u_0$", ylabel=r"$t_\mathrm{E}$ (d)")

# %%
# ``u_0`` and ``t_E`` are correlated, since the peak measures their product ``t_eff`` best. The
# figure of the event takes the same table, and shades the central 68% of the curves.

mu.plotting.plot_event(posterior.to_event(best), samples=samples)

# %%
# The evidence
# ------------
# A nested sampler needs no start, but a proper prior on each name. The posterior is a thin ridge in
# that volume, which slice sampling follows well. Compare evidences only between models of the same
# data.

nested = dynesty.NestedSampler(
    posterior.log_likelihood,
    posterior.prior_transform,
    len(posterior.names),
    nlive=40 if options.quick else 100,
    sample="rslice",
    rstate=random,
)
nested.run_nested(print_progress=False)
draws = posterior.samples(nested.results.samples_equal(random))
print(f"ln(evidence) = {nested.results.logz[-1]:.1f} +- {nested.results.logzerr[-1]:.1f}")
print(f"t_E = {np.median(draws['t_E']):.2f} +- {draws['t_E'].std():.2f}")
plt.show()
