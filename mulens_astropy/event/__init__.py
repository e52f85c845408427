"""A model with its data: fluxes, residuals, chi2, and chi2 as a function for any fitter."""

from mulens_astropy.event._event import Event
from mulens_astropy.event._objective import Objective

__all__ = ["Event", "Objective"]
