"""Sphinx's settings. `make docs` builds the manual into build/docs, with no network access."""

import re

from sphinx.application import Sphinx

import aoc_agents
import aoc_env.trace
import aoc_experiments

# These packages import some exports on first use, and autodoc would pass over those in silence.
for package in (aoc_agents, aoc_env.trace, aoc_experiments):
    vars(package).update({name: getattr(package, name) for name in package.__all__})

project = "aoc-env"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "aoc-env"
html_show_copyright = False
myst_heading_anchors = 3

default_role = "literal"  # single backticks mark code in docstrings, as in Markdown
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # autodoc would spell out NumPy's aliases, over several lines each
autodoc_default_options = {
    "members": True,
    "show-inheritance": True,
    # What a compiled policy hands to the simulator is internal.
    "exclude-members": "rule, rule_data, rule_memories, rule_start, watches, modelled_fields",
}


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the sidebar from the sections and links of index.md, which stays plain Markdown."""
    if page != "index":
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.splitlines()[0]
        pages = re.findall(r"\]\(([^)#]+)\.md\)", section)
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        )


def add_docstrings(app: Sphinx, page: str, source: list[str]) -> None:
    """Put the whole docstrings in place of the summaries of the API reference."""
    if page == "reference/api":
        section = "## `{0}`\n\n```{{eval-rst}}\n.. automodule:: {0}\n```\n"
        modules = re.findall(r"^## `(.+)`", source[0], re.MULTILINE)
        source[0] = "\n".join(["# Python API\n", *map(section.format, modules)])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_docstrings)
    app.connect("source-read", add_sidebar)
