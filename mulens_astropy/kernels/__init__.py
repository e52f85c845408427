"""Compiled numerical routines on floats and arrays. The whole subpackage is private."""
