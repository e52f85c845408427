"""A small simulated event, and optimisers that worker processes can import."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import mulens_astropy as mu
from mulens_astropy.exceptions import AccuracyWarning

AXES = {"log_u_0": [-1.5, -1.0, -0.5], "t_E": [10.0, 20.0, 30.0, 40.0]}


def small_event(**changes):
    """Its numbers are written out, so that the stored checkpoint needs no random generator."""
    days = 2460000 + np.arange(-20.0, 21.0, 4.0)
    flux = [133, 151, 189, 257, 461, 1004, 457, 255, 185, 153, 134]
    lens = mu.PointLens(t_0=0.5, u_0=0.1, t_E=20, t_ref=2460000).replace(**changes)
    return mu.Event(lens, mu.MulensData.from_fluxes(days, flux, 2.0, name="simulated"))


def polish(chi2):
    return least_squares(chi2.residuals, chi2.x0)


class Logged:
    """An optimiser that notes in a folder each time it is unpickled, and each node it does."""

    def __init__(self, folder, seconds=0.0):
        self.folder, self.seconds = Path(folder), seconds

    def __setstate__(self, state):
        self.__dict__.update(state)
        self._note("received")

    def __call__(self, chi2):
        self._note("started")
        time.sleep(self.seconds)
        return polish(chi2)

    def _note(self, name):
        with (self.folder / name).open("a") as file:
            file.write(f"{os.getpid()}\n")

    def processes(self, name):
        return [int(line) for line in (self.folder / name).read_text().split()]


class Doubtful:
    """A point-source method that doubts itself whenever the source comes within 0.07."""

    name = "doubtful"
    lenses = ("point",)

    def magnification(self, request):
        distance = np.hypot(request.x, request.y)
        if abs(request.y[0]) < 0.07:
            warnings.warn("Too close.", AccuracyWarning, stacklevel=1)
        return mu.point_magnification(distance)
