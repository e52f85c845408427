"""Between masses, distances and proper motions, and the parameters of a light curve.

Inputs may be arrays, such as posterior samples, and broadcast against each other.

Examples
--------
``KAPPA`` is 4 G / (c^2 au), which links the mass to the Einstein radius and the parallax:

>>> from mulens_astropy.physical import KAPPA
>>> print(f"{KAPPA:.3f}")
8.144 mas / solMass
"""

from mulens_astropy.physical._astrometry import centroid_shift
from mulens_astropy.physical._colours import colour_by_regression, fitted_magnitude
from mulens_astropy.physical._convergence import warn_if_unconverged as warn_if_unconverged
from mulens_astropy.physical._frames import (
    FrameParameters,
    HeliocentricParameters,
    to_geocentric,
    to_heliocentric,
)
from mulens_astropy.physical._galaxy import SimulatedEvents as SimulatedEvents
from mulens_astropy.physical._imaging import Extinction as Extinction
from mulens_astropy.physical._imaging import LensMagnitudes as LensMagnitudes
from mulens_astropy.physical._lenses import ENOUGH_SAMPLES as ENOUGH_SAMPLES
from mulens_astropy.physical._lenses import FEWEST_SAMPLES as FEWEST_SAMPLES
from mulens_astropy.physical._lenses import NO_LENS as NO_LENS
from mulens_astropy.physical._lenses import Galaxy as Galaxy
from mulens_astropy.physical._lenses import Lenses as Lenses
from mulens_astropy.physical._lenses import Samples as Samples
from mulens_astropy.physical._limits import LowerLimit, UpperLimit
from mulens_astropy.physical._limits import limit_if_unmeasured as limit_if_unmeasured
from mulens_astropy.physical._matching import DRAWS as DRAWS
from mulens_astropy.physical._posterior import galactic_posterior, solution_weights
from mulens_astropy.physical._red_clump import ColourMagnitude, deredden, red_clump
from mulens_astropy.physical._red_clump import read_catalogue as read_catalogue
from mulens_astropy.physical._red_clump import read_pair as read_pair
from mulens_astropy.physical._relations import KAPPA, lens_distance, lens_mass, projected_separation
from mulens_astropy.physical._source_size import mu_rel, theta_E, theta_star
from mulens_astropy.physical._source_size import radius_samples as radius_samples
from mulens_astropy.physical._system import LensSystem
from mulens_astropy.physical._weights import check_weights as check_weights
from mulens_astropy.physical._weights import percentiles as percentiles
from mulens_astropy.physical._weights import read_weights as read_weights
from mulens_astropy.physical._weights import resampled as resampled
from mulens_astropy.physical._weights import weight_columns as weight_columns

__all__ = [
    "KAPPA",
    "ColourMagnitude",
    "FrameParameters",
    "HeliocentricParameters",
    "LensSystem",
    "LowerLimit",
    "UpperLimit",
    "centroid_shift",
    "colour_by_regression",
    "deredden",
    "fitted_magnitude",
    "galactic_posterior",
    "lens_distance",
    "lens_mass",
    "mu_rel",
    "projected_separation",
    "red_clump",
    "solution_weights",
    "theta_E",
    "theta_star",
    "to_geocentric",
    "to_heliocentric",
]
