"""Sample a point lens with emcee, whose walkers are evaluated in batches."""

import emcee
import numpy as np
from inputs import NAMES, best_fit, command_line, covariance, report

data, quick = command_line(__doc__)
event = best_fit(data)
# The priors are flat in t_0, log u_0 and log t_E. Outside a bound, the likelihood is zero.
event.model.u_0.bounds, event.model.t_E.bounds = (1e-6, 10), (0.01, 3000)
chi2 = event.objective(NAMES)

walkers, steps = 32, 300 if quick else 3000
start = np.random.default_rng(1).multivariate_normal(chi2.x0, covariance(chi2, chi2.x0), walkers)
state = emcee.State(start, random_state=np.random.RandomState(1).get_state())
sampler = emcee.EnsembleSampler(walkers, len(NAMES), chi2.log_likelihood, vectorize=True)
sampler.run_mcmc(state, steps, progress=True)

samples = sampler.get_chain(discard=steps // 3, flat=True)
report(NAMES, np.median(samples, axis=0), samples.std(axis=0), event.model.t_ref)
lengths = steps / sampler.get_autocorr_time(tol=0).max()
print(f"The chain is {lengths:.0f} autocorrelation times long; trust it from about 50.")
