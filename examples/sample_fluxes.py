"""Put a prior on the first dataset's blend flux, in two ways.

Either sample that flux like any parameter, or let the objective fit it and apply the prior to the
result. The second needs no more dimensions, but it is right only where the prior is wide compared
with the flux's error for a fixed lens, as it is here.
"""

import emcee
import numpy as np
from inputs import NAMES, best_fit, command_line, covariance, report

import mulens_astropy as mu

data, quick = command_line(__doc__)
event = best_fit(data)
walkers, steps = 32, 400 if quick else 4000

# For illustration: as if an image had measured the blend, to 3% of the source's flux.
source, blend = event.fluxes()["source_flux", "blend_flux"][0]
prior_mean, prior_width = blend, 0.03 * abs(source)


def log_posterior(rows: np.ndarray, chi2: mu.Objective) -> list[tuple[float, np.ndarray]]:
    """Each walker's log posterior, and as an emcee blob its fluxes, from one evaluation."""
    values, fluxes = chi2.chi2_and_fluxes(rows)
    first = fluxes[:, 0]
    penalty = np.nan_to_num((first[:, 1] - prior_mean) / prior_width) ** 2  # NaN if chi2 is inf
    return list(zip(-0.5 * (values + penalty), first, strict=True))


for title, names in [("sampled", [*NAMES, "source_flux[0]", "blend_flux[0]"]), ("fitted", NAMES)]:
    chi2 = event.objective(names)
    spread = 0.1 * covariance(chi2, chi2.x0)
    start = np.random.default_rng(1).multivariate_normal(chi2.x0, spread, walkers)
    state = emcee.State(start, random_state=np.random.RandomState(1).get_state())
    sampler = emcee.EnsembleSampler(walkers, len(names), log_posterior, args=[chi2], vectorize=True)
    sampler.run_mcmc(state, steps, progress=True)

    kept = {"discard": steps // 3, "flat": True}
    samples = np.hstack([sampler.get_chain(**kept)[:, : len(NAMES)], sampler.get_blobs(**kept)])
    print(f"With the fluxes {title}:")
    labels = [*NAMES, "source_flux", "blend_flux"]
    report(labels, np.median(samples, axis=0), samples.std(axis=0), event.model.t_ref)
