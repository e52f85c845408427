"""A model with its data: fluxes, residuals, chi2, and the posterior as a function for any fitter.

A chi2 goes from `_objective` through `_posterior` (variables and priors) to `_likelihood`, which
joins the two steps: `_evaluator` gives basis curves, and `_solve` fits their coefficients.
"""

from mulens_astropy.event._astrometric_tables import SkyTrack as SkyTrack
from mulens_astropy.event._conditions import without_repeats as without_repeats
from mulens_astropy.event._datasets import label_and_key as label_and_key
from mulens_astropy.event._deviance import deviance_of as deviance_of
from mulens_astropy.event._emulator import emulate as emulate
from mulens_astropy.event._event import Event
from mulens_astropy.event._event import chi2_and_fluxes as chi2_and_fluxes
from mulens_astropy.event._event import options_of as options_of
from mulens_astropy.event._event import position_track as position_track
from mulens_astropy.event._event import trends_of as trends_of
from mulens_astropy.event._event import visits_of as visits_of
from mulens_astropy.event._noise import CorrelatedNoise, StudentT
from mulens_astropy.event._noise_fit import Design as Design
from mulens_astropy.event._noise_fit import NoiseStep as NoiseStep
from mulens_astropy.event._noise_fit import converge as converge
from mulens_astropy.event._noise_fit import first_noise as first_noise
from mulens_astropy.event._noise_fit import make_design as make_design
from mulens_astropy.event._noise_fit import regress as regress
from mulens_astropy.event._objective import Objective
from mulens_astropy.event._objective import holding as holding
from mulens_astropy.event._objective import read_vector as read_vector
from mulens_astropy.event._priors import as_frozen as as_frozen
from mulens_astropy.event._raw_fit import RawFit as RawFit
from mulens_astropy.event._simulation import simulate
from mulens_astropy.event._survey_noise import FLOORS as FLOORS
from mulens_astropy.event._survey_noise import SEASON as SEASON
from mulens_astropy.event._survey_noise import SHORT_TERM as SHORT_TERM
from mulens_astropy.event._survey_noise import Noise as Noise
from mulens_astropy.event._survey_noise import SurveyNoise
from mulens_astropy.event._survey_noise import lone_outliers as lone_outliers
from mulens_astropy.event._tangent import Quadratic as Quadratic
from mulens_astropy.event._tangent import Tangent as Tangent
from mulens_astropy.event._variables import Variables as Variables
from mulens_astropy.event._variables import bare_names as bare_names
from mulens_astropy.event._variables import check_variable_names as check_variable_names

__all__ = ["CorrelatedNoise", "Event", "Objective", "StudentT", "SurveyNoise", "simulate"]
