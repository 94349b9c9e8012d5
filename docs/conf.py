"""How Sphinx builds the manual. It is laid out as the repository is, so links work in both."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from reference import filled

CONTENTS = {
    "Tutorials": "first-plan first-study",
    "For planners": "planning dates replanning requests cost weather-years storage networks"
    " matpower-pypsa input-queries",
    "For researchers": "studies what-if comparing own-methods own-objectives queries operations"
    " store python ../examples/paper/README",
    "Reference": "commands inputs outputs api tables model methods glossary",
    "The project": "reproduction benchmarks architecture ../CHANGELOG ../data/cases/CREDITS",
}

project = html_title = "gms"
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "data/cases/CREDITS.md", "examples/paper/README.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
smartquotes = False  # It would make a dash of the hyphens before a flag.
autodoc_typehints = "none"
napoleon_use_ivar = True
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _complete)


def _complete(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = filled(source[0])
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            paths = "".join(f"docs/{page}\n" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{paths}```\n"
