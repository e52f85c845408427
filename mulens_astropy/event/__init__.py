"""A model with its data: fluxes, residuals, chi2, and chi2 as a function for any fitter."""

from mulens_astropy.event._event import Event
from mulens_astropy.event._objective import Objective
from mulens_astropy.event._simulation import simulate

__all__ = ["Event", "Objective", "simulate"]
