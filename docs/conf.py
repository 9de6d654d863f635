"""Sphinx's settings for `make docs`. The source is the repository; the README comes first."""

import sys
from pathlib import Path

import planaria

sys.path.insert(0, str(Path(__file__).parent))

project, version, copyright = "Planaria", planaria.__version__, "the Planaria developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "site_pages"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
myst_heading_anchors = 4
# A block with elisions is shown without colours, which is no reason to fail.
suppress_warnings = ["misc.highlighting_failure"]

default_role = "py:obj"
napoleon_use_ivar = True
add_module_names = False
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
maximum_signature_line_length = 90

html_theme = "furo"
html_title = project
html_show_sourcelink = False
