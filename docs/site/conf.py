"""Sphinx's settings for the manual. The source folder is the whole checkout, so that one link serves both
the site and the plain files. `contents.md` is the navigation."""

import shutil
import sys
from pathlib import Path

from sphinx.application import Sphinx

import radialflow

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))

project = "radialflow"
release = radialflow.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/reference/*.md", "notebooks/*.ipynb", "papers/README.md"]
exclude_patterns = [".*", "build", "tests"]
extensions = ["myst_nb", "sphinx.ext.mathjax", "sphinx-mathjax-offline", "sphinx_copybutton", "docstrings"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
highlight_language = "text"
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

nb_execution_mode = "off"
nb_merge_streams = True
# A widget needs a running kernel, so the site shows its text.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
nb_ipywidgets_js: dict[str, dict[str, str]] = {}

html_theme = "furo"
html_title = f"radialflow {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
html_show_sphinx = False


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """The README is the front page, and must hold no directive that a plain viewer would show."""
    if page == root_doc:
        lines = (HERE / "contents.md").read_text(encoding="utf-8").splitlines()
        # A page that the navigation lacks is an error. One that is listed before it is written is not.
        absent = {line for line in lines if line.startswith("docs/")} - app.env.found_docs
        source[0] += "\n" + "\n".join(line for line in lines if line not in absent)


def add_index(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", add_index)
