"""How Sphinx turns docs/ into a site that works from a folder, with no network. `make docs` runs it."""

import sys
from pathlib import Path

import orthoqr

sys.path.insert(0, str(Path(__file__).parent))

project = "orthoqr"
release = orthoqr.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_reference",
    "equations",
    "navigation",
    "references",
]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False  # so that prices stay text
myst_heading_anchors = 4
smartquotes_action = "D"  # only dashes: a quoted value must stay one that can be pasted

autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # the docstrings say in words what each argument takes
default_role = "literal"  # docstrings put code in single backticks
napoleon_attr_annotations = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "orthoqr"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "drawn"
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
html_show_search_summary = False  # a summary is fetched, which browsers refuse to a page opened from a folder
