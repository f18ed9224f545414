"""Sphinx's settings. `make docs` builds the site.

The source is the root of the repository. A relative link therefore leads to the same place in the
site as in the repository, and each plugin's README is a page where it is.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parent), str(Path(__file__).parents[2])]

project = "quetzalpy"
author = "The quetzalpy developers"
release = metadata.version(project)

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "api_pages",
    "listings",
    "mathml",
    "navigation",
]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "plugins/*/README.md"]
exclude_patterns = [".*", "site"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
highlight_language = "python"
smartquotes_action = "D"  # quotation marks stay straight, so that values can be copied

autodoc_typehints = "none"  # the docstrings give the types, in words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
add_module_names = False
maximum_signature_line_length = 400
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"quetzalpy {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
copybutton_exclude = ".gp, .go"
