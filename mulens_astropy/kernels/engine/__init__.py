"""The parts of the engine that serve any lens of several point masses.

Image positions are ``z`` and source positions ``w``, each from an origin that the lens chooses.
``f(z) = -sum(m / (z - z_m))``, so that the lens equation is ``w = z + conj(f(z))`` up to that
choice; ``f1``, ``f2`` and so on are the derivatives of ``f``. `lens` lists what a lens provides.
"""
