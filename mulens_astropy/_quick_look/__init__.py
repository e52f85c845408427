"""The command ``python -m mulens_astropy``."""
