"""Sphinx's settings for the manual. Building it needs no network."""

import re
from typing import Any

import streamchisq

project = "streamchisq"
release = streamchisq.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
highlight_language = "none"
myst_heading_anchors = 4

default_role = "py:obj"
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
napoleon_use_ivar = True

_CODE_OR_SIGN = re.compile(r"(`+[^`]*`+|^\s*(?:>>>|\.\.\.|:).*|\\.)|([|*])")


def _keep_formulas(*arguments: Any) -> None:
    """Keep the bars and stars of a docstring's formulas from being read as markup."""
    lines = arguments[-1]
    lines[:] = [_CODE_OR_SIGN.sub(lambda found: found[1] or "\\" + found[2], x) for x in lines]


def setup(app: Any) -> None:
    """Join Sphinx's events, before Napoleon adds markup of its own."""
    app.connect("autodoc-process-docstring", _keep_formulas, priority=100)
