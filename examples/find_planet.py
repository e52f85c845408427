"""
From survey files to all the solutions
======================================

Find every model that competes to explain a light curve, with no starting values.

With no arguments the data are simulated. For real ones, give a file for each telescope and band.
``--coords`` lets the search try parallax.

.. code-block:: console

    $ python examples/find_planet.py --time-system HJD_UTC OB03235_OGLE.tbl.txt OB03235_MOA.tbl.txt

The command ``mulens search`` does the same, and writes a report (:doc:`/surveys`).
"""

import argparse

import numpy as np
from matplotlib import pyplot as plt

import mulens_astropy as mu

parser = argparse.ArgumentParser(description="Find all the solutions of an event.")
parser.add_argument("files", nargs="*", help="photometry, one file for each dataset")
parser.add_argument("--coords", help="the event's right ascension and declination")
parser.add_argument("--time-system", help="such as HJD_UTC, in place of the files' own")
parser.add_argument("--quick", action="store_true", help="search less thoroughly")
options = parser.parse_args()

# %%
# The data
# --------
# The search takes datasets as they come from `~mulens_astropy.MulensData.read` or
# `mulens_astropy.archives.fetch`. The simulated ones have the usual defects: the survey's errors
# are too small and it has outliers, and the follow-up is in difference fluxes.

datasets = [mu.MulensData.read(path, time_system=options.time_system) for path in options.files]
if not datasets:
    truth = mu.BinaryLens(t_0=2460000, u_0=0.03, t_E=25, rho=0.001, s=1.4, q=0.002, alpha=65)
    nights = np.linspace(2459940, 2460060, 400)
    peak = 2460000 + np.sinh(np.linspace(-4, 4, 150))
    survey = mu.simulate(truth, nights, blend_flux=30, mag_err=0.015, seed=1, name="survey")
    survey["flux"][[40, 310]] += 40
    follow_up = mu.simulate(truth, peak, blend_flux=-100, flux_err=20, seed=2, name="follow-up")
    datasets = [survey.with_scaled_errors(0.6), follow_up]

# %%
# The search
# ----------
# It fits a single lens, two sources and a binary lens, and never returns just one answer. A
# solution is *viable* if the data do not rule it out (:doc:`/search`). The simulated planet has
# ``s = 1.4`` and ``q = 0.002``, but one at ``1 / s`` makes nearly the same light curve.

found = mu.search.find_solutions(
    datasets, coords=options.coords, effort=0.3 if options.quick else 1
)
print(found)

# %%
# What it did
# -----------
# Before you trust the table, read what was done to the data, and what was and was not searched.
# ``found.adequate`` is False if no model describes the data, and the probabilities
# (:doc:`/posterior`) are then only among models that fail.

print({name: round(share, 4) for name, share in found.probabilities.items()}, found.flags)
found.cleaning["dataset", "n_good", "n_masked", "error_scale"].pprint_all()
for topic, sentence in found.coverage.items():
    print(f"{topic}: {sentence}")

# %%
# The best solution and its rivals
# --------------------------------
# Each row of the table has an `~mulens_astropy.Event` in ``found.events``. They share the cleaned
# data, so their chi2 can be compared. Each rival gets a panel of residuals.

best, *others = found.events
labels, kinds = found.table["label"], found.table["kind"]
rivals = {
    labels[row]: event
    for row, event in enumerate(others, start=1)
    if row == 1 or kinds[row] == "1L1S"
}
mu.plotting.plot_event(best, label=labels[0], rivals=rivals)

# %%
# A real anomaly is a step in the cumulative chi2 that several datasets share.

single = found.events[list(kinds).index("1L1S")]
mu.plotting.plot_cumulative_chi2(best, single)
plt.show()

# %%
# :doc:`from_files_to_paper` goes on from here.
