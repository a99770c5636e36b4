"""Sphinx settings."""

import tvcoef

project = "tvcoef"
author = "The tvcoef developers"
copyright = "2026, the tvcoef developers"
release = tvcoef.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
