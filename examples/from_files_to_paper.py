"""
From files to a paper
=====================

Search an event, sample its solutions, derive the lens's mass, and write the table and the figure of
a paper. It needs the ``galaxy`` extra.

The constants are for OGLE-2015-BLG-0966, whose files are among pyLIMA's examples. With no arguments
the data are simulated. A file must have OGLE in its name, and any from Spitzer must say so too.
Spitzer's positions come from JPL Horizons, or from the file given as ``--ephemeris``.

.. code-block:: console

    $ python examples/from_files_to_paper.py *_OB150966.dat -o paper
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import pyplot as plt

import mulens_astropy as mu
from mulens_astropy import physical

parser = argparse.ArgumentParser(description="Make the table and the figure of a paper.")
parser.add_argument("files", nargs="*", help="photometry, one file for each dataset")
parser.add_argument("--ephemeris", help="a saved table of Spitzer's positions")
parser.add_argument("-o", "--output", type=Path, default="paper", help="the folder to write in")
options = parser.parse_args()

# The source's dereddened V-I and the extinction in I are those of Street et al. (2016).
COORDS, COLOUR, EXTINCTION = "17:55:01.02 -29:02:49.6", 0.72, 2.07

data = [mu.MulensData.read(path) for path in options.files]
for index, one in enumerate(data):
    if "spitzer" in one.name.lower() and options.ephemeris:
        one.observer = mu.Ephemeris.read(options.ephemeris)
    elif "spitzer" in one.name.lower():
        data[index] = one.with_ephemeris("Spitzer")
if not data:
    truth = mu.BinaryLens(t_0=2457205, u_0=0.053, t_E=10, rho=0.003, s=1.3, q=1e-3, alpha=124)
    days = 2457205 + np.sinh(np.linspace(-4.5, 4.5, 400)) / 2
    data = [mu.simulate(truth, days, source_flux=9.5, mag_err=0.02, name="simulated OGLE", seed=1)]
ogle = next((one for one in data if "ogle" in one.name.lower()), None)
if ogle is None:
    parser.error("a file must have OGLE in its name, since its I band gives the source's size")
options.output.mkdir(exist_ok=True)

# %%
# The analysis
# ------------
# The search tries finite sources, parallax and orbits, and ``sample`` measures each solution's
# share of the posterior (:doc:`/search`). The source's colour and magnitude give its angular radius
# (:doc:`/source_size`). ``with_lens`` then adds the masses and the distance, and weights the
# solutions by a Galactic model (:doc:`/lens_mass`). Files of these names are replaced.

found = mu.search.find_solutions(data, coords=COORDS)
posterior = found.sample()
magnitude = physical.fitted_magnitude(posterior.samples, ogle).value - EXTINCTION
theta_star = physical.theta_star(colour=COLOUR, magnitude=magnitude, bands=("V", "I"))
paper = posterior.with_lens(theta_star=theta_star)
table = mu.tables.solution_table(paper)
table.write(options.output / "solutions.tex", format="ascii.aastex", overwrite=True)
panels = mu.plotting.plot_event(paper)
panels["light_curve"].figure.savefig(options.output / "light_curve.pdf")

# %%
# What to read
# ------------
# The summaries say what to check, and whether the samples have converged. **For another event,
# replace the constants**: measure the colour and the extinction against the red clump, and pass
# samples of them so that their errors count too.

print(found.summary, paper.summary, sep="\n\n")
mu.tables.solution_table(paper, latex=False).pprint_all()
plt.show()
