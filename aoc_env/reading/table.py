"""What every format is read into."""

import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from aoc_env.support.errors import InputError

PREVIEW_ROWS = 200
LIST = (list, tuple, np.ndarray)  # the types of a cell that has items
# True for the rows that could not be split into cells.
BROKEN = pl.col("broken")
# The keys, and the indices in lists, that lead to a value in a nested row.
Route = tuple[str | int, ...]


@dataclass
class Table:
    """The columns of a file or a data frame. Their cells are loaded on demand.

    Attributes:
        names: The headers. Without a header they are the columns' numbers, from "1".
        rows: The first rows, with a trimmed text for each column.
        kind: What the file seems to be, such as "JSON Lines".
        length: The number of rows. For text it is that of the lines, which may be higher.
        select: Loads a column for each named expression. They are built on `column` and `BROKEN`
            and look at one row at a time.
        dtypes: The type of each column of a data frame, by its place. Other cells are text.
        notes: Remarks for the user on how the file was read.
        has_header: Whether the file names its columns.
        separator: The separator of a CSV or TSV file, and "" for other files.
        why_broken: What is wrong with a broken row.
        row_number: Turns a row's index into the number under which the user finds it.
        objects: Gives each row as a dictionary, or no rows if the cells cannot hold lists.
        routes: The route to each column, if the rows are JSON.
        lists: The names of a JSON document's lists of objects. If there are several, their rows
            follow one another, and the column "list" tells them apart.
        requests: The sequence numbers of each run of ping, with those that got no reply.
    """

    names: list[str]
    rows: list[list[str]]
    kind: str
    length: int
    select: Callable[[dict[str, pl.Expr]], pl.DataFrame]
    dtypes: dict[int, pl.DataType] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    has_header: bool = True
    separator: str = ""
    why_broken: str = "is not a JSON object"
    row_number: Callable[[int], int] = lambda index: index + 1
    objects: Callable[[], Iterable[Any]] = tuple
    routes: list[Route] = field(default_factory=list)
    lists: list[str] = field(default_factory=list)
    requests: list[range] = field(default_factory=list)

    def require_one_list(self, remedy: str) -> None:
        """Refuse a document with several lists, which may be sources, parts or other things."""
        if len(self.lists) > 1:
            raise InputError(f"the document has the lists {reprlib.repr(self.lists)}; {remedy}")


def column(place: int) -> pl.Expr:
    """The cells of a table's column. Headers may repeat, so it goes by its place, from 0."""
    return pl.col(str(place))


def numbered(width: int) -> list[str]:
    """The names of the columns of a table that has no header."""
    return [str(place + 1) for place in range(width)]
