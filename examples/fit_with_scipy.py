"""Fit a point lens with scipy.optimize, using the analytic gradient of chi2."""

import numpy as np
from inputs import NAMES, command_line, covariance, first_guess, report
from scipy.optimize import minimize

import mulens_astropy as mu

data, _ = command_line(__doc__)
lens = first_guess(data)
chi2 = mu.Event(lens, data).objective(NAMES)

# Far from the lens, u_0 and t_E trade against the source flux without limit, so give bounds.
bounds = [(None, None), (-6, 0.5), (-2, 3.5)]
result = minimize(chi2, chi2.x0, jac=chi2.gradient, method="L-BFGS-B", bounds=bounds)
print(f"chi2 = {result.fun:.2f} after {result.nfev} evaluations: {result.message}")
report(NAMES, result.x, np.sqrt(np.diag(covariance(chi2, result.x))), lens.t_ref)
print(mu.Event(chi2.to_model(result.x), data).fluxes())
