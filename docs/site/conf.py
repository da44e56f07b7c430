"""Sphinx's settings for the manual's site. Its source is the repository's root, and its first page the README.

The pages hold no markup of Sphinx's, so that they read well as plain files. What only the site needs is added here.
"""

import shutil
from pathlib import Path
from typing import Any

import lenslag
from docutils import nodes
from latex2mathml.converter import convert

CONTENTS = {
    "To learn": [
        *["introduction", "tutorial", "how-it-works", "photometry", "results", "reporting", "supernovae"],
        *["notebooks/hubble", "notebooks/catalogue", "pycs", "questions", "glossary"],
    ],
    "To look up": [
        *["input", "reference", "python", "cluster", "methods", "observer"],
        *["accuracy", "performance", "measured", "paper"],
    ],
    "The project": ["../CHANGELOG", "architecture", "../CONTRIBUTING"],
}
PYTHON_REFERENCE = """
## Reference

```{eval-rst}
.. autofunction:: lenslag.fit
.. autofunction:: lenslag.batch
.. autoclass:: lenslag.Fit()
   :members:
.. autoclass:: lenslag.Delay()
   :members:
.. autoexception:: lenslag.InputError
```
"""

project, release = "lenslag", lenslag.__version__
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "docs/*.md", "docs/notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode, nb_execution_timeout, nb_execution_raise_on_error = "force", 600, True
autodoc_member_order, autodoc_typehints = "bysource", "description"
default_role, highlight_language = "literal", "text"
html_theme, html_title, html_math_renderer = "furo", f"lenslag {release}", "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False


def extend(_: Any, page: str, source: list[str]) -> None:
    """Add the contents to the first page, and the docstrings to the page on Python."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            names = [f"docs/{name}".replace("docs/../", "") for name in pages]
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *names, "```", ""])
    elif page == "docs/python":
        source[0] += PYTHON_REFERENCE


def formula(translator: Any, node: Any) -> None:
    """Write a formula as MathML, which a browser draws with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<div class="formula">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def add_index(app: Any, error: Exception | None) -> None:
    """Make the first page the one that a web server gives for the folder."""
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    """Give Sphinx the functions above."""
    app.connect("source-read", extend)
    app.connect("build-finished", add_index)
    app.add_html_math_renderer("mathml", (formula, None), (formula, None))
