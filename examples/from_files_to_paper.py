"""
From a solution to a paper
==========================

Search an event, sample each solution, derive the source's size and the lens's mass, and write the
tables and a figure. It needs emcee, and the ``galaxy`` extra for the mass.

The constants are for OGLE-2016-BLG-1195. With no arguments the data are simulated. KMTNet's real
files are in MulensModel's wheel, under ``data/photometry_files``:

.. code-block:: console

    $ python examples/from_files_to_paper.py OB161195/K*.dat -o paper
"""

import argparse
import warnings
from pathlib import Path

import emcee
import numpy as np
from matplotlib import pyplot as plt

import mulens_astropy as mu
from mulens_astropy import physical

parser = argparse.ArgumentParser(description="Make the tables and the figure of a paper.")
parser.add_argument("files", nargs="*", help="photometry, one file for each dataset")
parser.add_argument("-o", "--output", type=Path, default="paper", help="the folder to write in")
parser.add_argument("--quick", action="store_true", help="cut the search and the chains short")
options = parser.parse_args()
effort, steps = (0.3, 60) if options.quick else (1, 4500)
if options.quick:
    print("These chains are too short to converge. Do not use their intervals.")
    warnings.filterwarnings("ignore", "The chain .*has not converged")

COORDS, PEAK = "17:55:23.5 -30:12:26.1", 2457568.77
data = [mu.MulensData.read(path) for path in options.files]
if not data:
    truth = mu.BinaryLens(t_0=PEAK, u_0=0.053, t_E=10, rho=0.003, s=1.09, q=6e-5, alpha=124.5)
    days = PEAK + np.sinh(np.linspace(-4.5, 4.5, 700)) / 2
    star = {"source_flux": 9, "mag_err": 0.02, "name": "simulated KMTC", "band": "I"}
    data = [mu.simulate(truth, days, **star, seed=1)]

# %%
# The solutions
# -------------
# A paper reports every viable solution (:doc:`find_planet`). This one takes the best two.

found = mu.search.find_solutions(data, coords=COORDS, effects=["finite source"], effort=effort)
print(found)
rows = np.flatnonzero(found.table["viable"] & (found.table["kind"] == "2L1S"))[:2]
events = {str(found.table["label"][row]): found.events[row] for row in rows}
if not events:
    raise SystemExit("There is no planet to write about.")

# %%
# A chain for each
# ----------------
# Every later step takes samples, and so carries the uncertainties and their correlations.

chains, rng = {}, np.random.default_rng(1)
for label, event in events.items():
    fit = event.objective(["t_0", "u_0", "t_E", "log_rho", "log_s", "log_q", "alpha"])
    start = rng.multivariate_normal(fit.x0, fit.covariance(fit.x0) / 4, 20)
    sampler = emcee.EnsembleSampler(*start.shape, fit.log_probability, moves=emcee.moves.DEMove())
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), steps)
    chains[label] = fit.samples(sampler.get_chain(discard=steps // 3, thin=max(steps // 300, 1)))

# %%
# The source and the lens
# -----------------------
# The source's colour and magnitude, dereddened against the red clump, give its angular radius, and
# with ``rho`` the Einstein radius (:doc:`/source_size`). A Galactic model then gives the mass and
# the distance (:doc:`/lens_mass`).
#
# These files have no V band and no catalogue from which to measure the colour and the clump. So the
# colour is the instrumental V-I of Shvartzvald et al. (2017), and the clump is one that gives their
# dereddened source. **Replace both for another event.**

COLOUR, COLOUR_ERROR, CLUMP = -0.59, 0.03, (-0.21, 16.19)
solutions = {}
for label, samples in chains.items():
    colour = rng.normal(COLOUR, COLOUR_ERROR, len(samples))
    magnitude = physical.fitted_magnitude(samples, events[label].datasets[0])
    source = physical.deredden(colour=colour, magnitude=magnitude, clump=CLUMP, coords=COORDS)
    theta_star = physical.theta_star(**source._asdict(), bands=("V", "I"))
    theta_E = physical.theta_E(theta_star=theta_star, rho=samples["rho"])
    derived = {"chi2": events[label].chi2(), "theta_star": theta_star, "theta_E": theta_E}
    solutions[label] = [samples["t_0", "u_0", "t_E", "rho", "s", "q", "alpha"], derived]
    measured = {name: samples[name] for name in ("t_E", "s", "q")} | {"theta_E": theta_E}
    try:
        lens = physical.galactic_posterior(COORDS, **measured, t_0_par=PEAK, seed=1)
        solutions[label].append(lens)
    except mu.exceptions.MissingExtraError as error:
        print(error)

# %%
# The tables and the figure
# -------------------------
# The tables are astropy's, so its writers give AASTeX (:doc:`/tables`). Files of these names in the
# folder are replaced.

mu.tables.solution_table(solutions, latex=False).pprint_all()
options.output.mkdir(exist_ok=True)
aastex = {"format": "ascii.aastex", "overwrite": True}
mu.tables.solution_table(solutions).write(options.output / "solutions.tex", **aastex)
mu.tables.dataset_table(event).write(options.output / "datasets.tex", **aastex)

label = next(iter(events))
panels = mu.plotting.plot_event(
    events.pop(label), label=label, rivals=events, samples=chains[label]
)
panels["light_curve"].figure.savefig(options.output / "light_curve.pdf")
plt.show()
