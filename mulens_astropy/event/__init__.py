"""A model with its data: fluxes, residuals, chi2, and the posterior as a function for any fitter.

A chi2 goes from `_objective` through `_posterior` (variables and priors) to `_likelihood`, which
joins the two steps: `_evaluator` gives basis curves, and `_solve` fits their coefficients.
"""

from mulens_astropy.event._astrometric_tables import SkyTrack as SkyTrack
from mulens_astropy.event._deviance import deviance_of as deviance_of
from mulens_astropy.event._event import Event
from mulens_astropy.event._event import options_of as options_of
from mulens_astropy.event._event import position_track as position_track
from mulens_astropy.event._event import trends_of as trends_of
from mulens_astropy.event._event import visits_of as visits_of
from mulens_astropy.event._noise import CorrelatedNoise, StudentT
from mulens_astropy.event._objective import Objective
from mulens_astropy.event._objective import holding as holding
from mulens_astropy.event._priors import as_frozen as as_frozen
from mulens_astropy.event._simulation import simulate
from mulens_astropy.event._variables import Variables as Variables
from mulens_astropy.event._variables import bare_names as bare_names
from mulens_astropy.event._variables import check_variable_names as check_variable_names

__all__ = ["CorrelatedNoise", "Event", "Objective", "StudentT", "simulate"]
