"""Write reference/api.md from the docstrings, so that it can be read without a build."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "reference" / "api.md"
MODULES = (
    "aoc_env",
    "aoc_env.processes",
    "aoc_env.costs",
    "aoc_env.extensions",
    "aoc_env.wrappers",
    "aoc_policies",
    "aoc_agents",
    "aoc_experiments",
    "aoc_env.tandem",
    "aoc_env.trace",
)
_RESULTS = "Comparison", "Curves", "Evaluation", "Measurement", "Report", "Slot"
_UNSHOWN = "self", "unknown"  # the second only catches the keywords that are refused
_INTRODUCTION = """\
# Python API

This page lists every public name, and `python docs/write_api.py` writes it. Each name links to its
docstring, which explains the arguments and the exact rules. `help(aoc_env.Network)` shows the same
text, and so does this page after `make docs`. Every policy also has the methods of `Policy`.
"""


def own_methods(kind: type) -> Iterator[tuple[str, Any]]:
    """The public methods of a class, less those that a base class documents."""
    for name in vars(kind):
        inherited = any(name in vars(base) for base in kind.__mro__[1:])
        # A compiled policy's rule is internal, and conf.py leaves it out too.
        public = name == "__call__" or not (name.startswith("_") or name == "rule")
        method = getattr(kind, name, None)
        if public and not inherited and (inspect.isfunction(method) or inspect.ismethod(method)):
            yield name, method


def _call(name: str, function: Any) -> str:
    """A name with its parameters. A class that only holds results is not called by a user."""
    if inspect.isclass(function) and (name in _RESULTS or issubclass(function, Exception)):
        return name
    parameters = inspect.signature(function).parameters.values()
    shown = [_plain(one) for one in parameters if one.name not in _UNSHOWN]
    return name + str(inspect.Signature(shown)).replace("Ellipsis", "...")


def _plain(parameter: inspect.Parameter) -> inspect.Parameter:
    """A parameter without its type, and with dots for a default that is no short constant."""
    default = parameter.default
    is_short = default in (parameter.empty, None) or type(default) in (bool, int, float, str)
    return parameter.replace(annotation=parameter.empty, default=default if is_short else ...)


def _link(value: Any) -> str:
    package, _, rest = value.__module__.partition(".")
    folder = package if package == "aoc_env" else package.removeprefix("aoc_")
    module = Path(folder, *rest.split("."))
    file = module / "__init__.py" if (ROOT / module).is_dir() else module.with_suffix(".py")
    return f"../../{file.as_posix()}"


def _entry(name: str, value: Any) -> str:
    if not callable(value):
        return f"- `{name}` is a {type(value).__name__} with the keys `{'`, `'.join(value)}`."
    summary = inspect.cleandoc(value.__doc__).partition("\n")[0]
    entry = f"- [`{_call(name, value)}`]({_link(value)}): {summary}"
    methods = [*own_methods(value)] if inspect.isclass(value) else []
    listed = ", ".join(f"`{member}`" for member, _ in methods if member != "__call__")
    return f"{entry} Methods: {listed}." if listed else entry


def page() -> str:
    """The text of the page."""
    parts = [_INTRODUCTION]
    for module in map(importlib.import_module, MODULES):
        entries = (_entry(name, getattr(module, name)) for name in module.__all__)
        parts += [f"## `{module.__name__}`\n", "\n".join(entries) + "\n"]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
