"""Adaptive importance sampling of one mode of any density. It knows nothing of lenses."""

from mulens_astropy.sampling._exploration import explore as explore
from mulens_astropy.sampling._importance import Draws as Draws
from mulens_astropy.sampling._importance import adapt as adapt
from mulens_astropy.sampling._importance import log_density as log_density
from mulens_astropy.sampling._proposal import Proposal as Proposal
from mulens_astropy.sampling._weights import chain_size as chain_size
from mulens_astropy.sampling._weights import effective_size as effective_size
from mulens_astropy.sampling._weights import resample as resample
