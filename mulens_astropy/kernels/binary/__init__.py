"""The binary-lens engine.

All of it works in one frame, chosen against rounding (Bozza et al. 2018): image positions ``z``
count from the lighter mass, the heavier one lies at ``a = -s``, and source positions ``w`` count
from the heavier one. ``f(z) = -sum(m / (z - z_m))``, so that the lens equation is
``w = z - a + conj(f(z))``; ``f1``, ``f2`` and so on are the derivatives of ``f``.
"""
