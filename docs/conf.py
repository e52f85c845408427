"""Sphinx settings. The manual builds offline unless LINK_OTHER_MANUALS is set."""

import os

from sphinx_astropy.conf.v2 import *  # noqa: F403

import mulens_astropy

project = "mulens_astropy"
author = "The mulens_astropy developers"
copyright = f"2026, {author}"
version = release = mulens_astropy.__version__

if not os.environ.get("LINK_OTHER_MANUALS"):
    intersphinx_mapping = {}

automodapi_inheritance_diagram = False
automodsumm_inherited_members = False
autodoc_typehints = "none"
plot_html_show_formats = False
plot_formats = ["png"]
