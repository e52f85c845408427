"""The binary lens, for the engine.

All of it works in one frame, chosen against rounding (Bozza et al. 2018): image positions ``z``
count from the lighter mass, the heavier one lies at ``a = -s``, and source positions ``w`` count
from the heavier one. So the lens equation is ``w = z - a + conj(f(z))``.
"""
