"""The families and the effects that the search tries, each in a module of its own.

To add one, subclass `Family` or `Effect` and list it here. ``companions`` and ``templates`` make
the seeds of lenses that have caustics.
"""

from mulens_astropy.search._families.binary_lens import BINARY_LENS
from mulens_astropy.search._families.binary_lens_binary_source import BINARY_LENS_BINARY_SOURCE
from mulens_astropy.search._families.binary_source import BINARY_SOURCE
from mulens_astropy.search._families.finite_source import FINITE_SOURCE
from mulens_astropy.search._families.lens_orbit import LENS_ORBIT
from mulens_astropy.search._families.parallax import PARALLAX
from mulens_astropy.search._families.single_lens import SINGLE_LENS
from mulens_astropy.search._families.triple_lens import TRIPLE_LENS
from mulens_astropy.search._families.xallarap import XALLARAP

# From the simplest on. Each may take its seeds from the fits of those before it.
FAMILIES = (SINGLE_LENS, BINARY_SOURCE, BINARY_LENS, BINARY_LENS_BINARY_SOURCE, TRIPLE_LENS)
EFFECTS = (FINITE_SOURCE, PARALLAX, LENS_ORBIT, XALLARAP)
