"""Kernels for a single point lens."""
