"""The settings of the site. The pages stay plain Markdown, and ``tools/`` adds the rest."""

import sys
from pathlib import Path

import lgnjax

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "lgnjax"
release = lgnjax.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "pages", "reference"]

default_role = "code"
smartquotes = False  # or the -- of a flag would become a dash
myst_heading_anchors = 4
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_numpy_docstring = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # NumPy's ArrayLike alone would fill three lines
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lgnjax {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["tools/style.css"]
html_css_files = ["style.css"]
