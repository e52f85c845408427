"""The table of hard sources, and a way to magnify one of its rows."""

from pathlib import Path

import numpy as np

import mulens_astropy as mu

HARD = np.loadtxt(
    Path(__file__).parents[1] / "reference" / "hard_binary_sources.csv", delimiter=",", skiprows=1
)


def magnify(s, q, x, y, rho, u_ld=0.0, **options):
    profile = mu.LimbDarkening(u=u_ld) if u_ld else None
    return mu.binary_magnification(x, y, s=s, q=q, rho=rho, limb_darkening=profile, **options)
