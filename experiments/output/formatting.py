"""How tables, figures and progress lines write a network and a measured mean."""

import math
from collections.abc import Mapping
from typing import Any

from aoc_env.model.fields import is_table
from aoc_env.model.storing import spelled

_LONGEST_LIST = 6


def describe(fields: Mapping[str, Any], brief: bool = False) -> str:
    """A network's fields in one line, with a long list or table as its range.

    If `brief`, numbers have six digits and a list has no brackets.
    """
    parts = []
    for name, value in fields.items():
        text = spelled(value, _LONGEST_LIST, 6 if brief else 12)
        is_list = text.startswith("[") and not is_table(value)
        parts.append(f"{name}={text[1:-1] if brief and is_list else text}")
    return " ".join(parts)


def place_label(coordinates: Mapping[str, Any], policy: str = "") -> str:
    """Name a place in a sweep's grid, as in "index at deadline=4, protocol=hold"."""
    place = ", ".join(f"{axis}={spelled(value)}" for axis, value in coordinates.items())
    return " at ".join(filter(None, [policy, place]))


def mean_label(has_costs: bool) -> str:
    """The label of an axis that shows what policies are ranked by."""
    return "mean cost" if has_costs else "mean AoC (slots)"


def format_cost(mean: float, ci95: float | None = None, sign: str = "") -> str:
    """A cost can have any size, so it shows two digits of its interval, or else four of its own."""
    size = abs(mean)
    # An interval of next to nothing must not ask for more than seven digits.
    error = max(ci95, size / 1e5) if ci95 else size / 100
    if 1e-8 < error < 1e9:
        form = error_form = f".{max(1 - math.floor(math.log10(error)), 0)}f"
    else:
        form, error_form = ".5g", ".2g"
    return f"{mean:{sign}z{form}}" + ("" if ci95 is None else f" ± {ci95:{error_form}}")
