"""The triple lens, for the engine.

Image positions ``z`` and source positions ``w`` both count from the heaviest mass. No one origin
can resolve the roots beside two small masses, so each root is kept as the sum of two floats.
"""
