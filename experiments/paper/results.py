"""What the function that makes a figure returns."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

Row = dict[str, Any]


class Claim(NamedTuple):
    """What the paper says of a figure, in our words, and what the figure's data shows."""

    statement: str
    holds: bool
    evidence: str


class Reproduction(NamedTuple):
    """A figure, its data as the rows of a CSV file, and the paper's claims judged on that data."""

    figure: Figure
    rows: list[Row]
    claims: list[Claim]


def column(rows: list[Row], name: str, **where: Any) -> Any:
    """One column of the rows that have the given values."""
    return np.array([row[name] for row in rows if where.items() <= row.items()])
