"""Find a point lens's posterior and evidence by nested sampling, with no starting model."""

import dynesty
import numpy as np
from inputs import NAMES, command_line, first_guess, report

import mulens_astropy as mu

data, quick = command_line(__doc__)
lens = first_guess(data)  # only its t_ref, the day of the peak, matters here
chi2 = mu.Event(lens, data).objective(NAMES)

# Flat priors on t_0 - t_ref, log u_0 and log t_E.
lowest, highest = np.array([-20, -4, -1]), np.array([20, 0.5, 3])
random = np.random.default_rng(1)
sampler = dynesty.NestedSampler(
    chi2.log_likelihood,
    lambda cube: lowest + cube * (highest - lowest),
    len(NAMES),
    nlive=60 if quick else 500,
    sample="rslice",  # the posterior is a thin, curved ridge in this volume
    rstate=random,
)
sampler.run_nested(print_progress=not quick)

results = sampler.results
samples = results.samples_equal(random)
report(NAMES, np.median(samples, axis=0), samples.std(axis=0), lens.t_ref)
print(f"log_evidence = {results.logz[-1]:.2f} +- {results.logzerr[-1]:.2f}, for L = exp(-chi2 / 2)")
