"""The paper's figures. Each is a function from an effort (1 is the full run) to a Result."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

Row = dict[str, Any]


class Claim(NamedTuple):
    """What the paper says of a figure, in our words, and what the figure's data shows."""

    statement: str
    holds: bool
    evidence: str


class Result(NamedTuple):
    figure: Figure
    rows: list[Row]
    claims: list[Claim]


def column(rows: list[Row], name: str, **where: Any) -> Any:
    """One column of the rows that have the given values."""
    return np.array([row[name] for row in rows if where.items() <= row.items()])
