"""Fetch an event by its name, such as OGLE-2017-BLG-0324, and fit a point lens.

Without a name the data are simulated, and nothing is downloaded.
"""

import argparse

import numpy as np
from inputs import NAMES, covariance, first_guess, report, simulated_data
from scipy.optimize import least_squares

import mulens_astropy as mu

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name", nargs="?", help="an event of OGLE, KMTNet or MOA, or a planet")
parser.add_argument("--update", action="store_true", help="download again, for any new points")
options = parser.parse_args()

if options.name:
    data = mu.archives.fetch(options.name, cache="update" if options.update else True)
    print(f"{data[0].meta['target']}, by courtesy of {data[0].meta['credit']}")
else:
    data = simulated_data()

# With coordinates, the event puts datasets of different time systems on one clock.
lens = first_guess(data).replace(coords=data[0].meta.get("coords"))
chi2 = mu.Event(lens, data).objective(NAMES)
best = least_squares(chi2.residuals, chi2.x0, chi2.jacobian).x

print(f"chi2 = {chi2(best):.2f}")
report(NAMES, best, np.sqrt(np.diag(covariance(chi2, best))), lens.t_ref)
print(mu.Event(chi2.to_model(best), data).fluxes())
