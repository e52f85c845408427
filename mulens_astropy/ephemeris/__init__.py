"""Where the observer is: the Earth's orbit, observatories and spacecraft."""

from mulens_astropy.ephemeris._ephemeris import Ephemeris

__all__ = ["Ephemeris"]
