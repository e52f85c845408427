"""The work of `SearchResult.sample`. The algorithm itself is in `mulens_astropy.sampling`.

===============  ==================================================================================
Module           Job
===============  ==================================================================================
``charts``       the coordinates in which a solution is sampled, and its symmetries
``modes``        sample one solution, on an emulator that is checked against its posterior
``weighing``     share the probability among the solutions, and merge those that are one mode
``rounds``       go on until each solution has enough samples, and make the result
===============  ==================================================================================
"""
