"""Compose a lens with other astropy models, and fit the compound with an astropy fitter."""

import numpy as np
from astropy.modeling.fitting import TRFLSQFitter
from astropy.modeling.models import Linear1D, Shift
from inputs import command_line, first_guess, report

import mulens_astropy as mu

datasets, _ = command_line(__doc__)
data = max(datasets, key=len)  # one compound describes one dataset
data = data[~data["bad"]]
days, flux, error = data.jd.value, np.array(data["flux"]), np.array(data["flux_err"])

lens = first_guess([data]).replace(bounds={"t_E": (0.01, 3000)})
source = np.ptp(flux) / 3
# The blended light may drift: a straight line about the day of the peak, with no constant term.
drift = Shift(-lens.t_ref, fixed={"offset": True}) | Linear1D(0, 0, fixed={"intercept": True})
model = (lens | mu.Blend(source, np.median(flux) - source)) + drift

fitted = TRFLSQFitter(calc_uncertainties=True)(model, days, flux, weights=1 / error)
free = [getattr(fitted, name) for name in fitted.param_names if not fitted.fixed[name]]
print(f"chi2 = {np.sum(((flux - fitted(days)) / error) ** 2):.2f}")
report([one.name for one in free], [one.value for one in free], fitted.stds.stds, lens.t_ref)

magnitude = fitted | mu.Magnitude(data.zero_point)
print(f"peak magnitude = {magnitude(lens.t_ref + fitted.t_0_0.value):.3f}")
