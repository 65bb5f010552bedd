"""The wanted columns of a file or a data frame, with their cells as they were saved."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import tidy

MAX_ROWS = 100_000_000
_BYTES_PER_ROW = 170  # At the peak, besides the text of a file.


class Fault(NamedTuple):
    """The rows that are wrong in one way.

    Attributes:
        positions: The rows' positions in `Table.cells`.
        role: The column at fault, or None if it is the whole row.
        problem: The message, in which `{}` stands for the text of the cell.
    """

    positions: pl.Series
    role: str | None
    problem: str


@dataclass
class Table:
    """The cells of a log, and what a message needs to point to one of them.

    Attributes:
        cells: A column for each role. The column `index` has each row's position before empty
            rows were dropped, and `broken` marks the rows that could not be split into cells.
        names: The header of each role's column.
        notes: Remarks for the user on how the log was read.
        separator: The separator of a CSV or TSV file, and "" for other logs.
        why_broken: What is wrong with a broken row, such as "is not a JSON object".
        row_number: Turns an `index` into the number under which the user finds the row.
    """

    cells: pl.DataFrame
    names: dict[str, str]
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    why_broken: str = ""
    row_number: Callable[[int], int] = lambda index: index + 1

    def row(self, position: int) -> str:
        """Name a row for a message, as in "row 7"."""
        return f"row {self.row_number(self.cells['index'][position])}"

    def cell(self, position: int, role: str) -> str:
        """Name a cell for a message, by its row and its column."""
        return f"{self.row(position)}, column {self.names[role]!r}"

    def text(self, position: int, role: str) -> str:
        """Quote the start of a cell for a message."""
        return repr((self.cells[role].slice(position, 1).cast(pl.String).item() or "")[:60])


def collect_table(
    frame: pl.LazyFrame, names: list[str], places: dict[str, int], broken: pl.Expr | None = None
) -> Table:
    """Load the wanted columns of a frame, without its empty rows and comment rows.

    `names` has the headers of all columns, `places` the position of each role's column, and
    `broken` is true for the rows that could not be split into cells.
    """
    schema = frame.collect_schema()
    columns = {role: pl.nth(place) for role, place in places.items()}
    for role, place in places.items():
        kind = schema.dtypes()[place]
        if kind.is_nested() or kind in (pl.Object, pl.Binary):
            raise InputError(f"column {names[place]!r} holds {kind}; name another with --{role}")
        if kind == pl.Duration:
            columns[role] = columns[role].dt.total_nanoseconds()
            names[place] += " (ns)"
    cells = frame.select(**columns, broken=False if broken is None else broken).collect()
    _require_row_limit(len(cells))
    table = Table(cells.with_row_index(), {role: names[place] for role, place in places.items()})

    # Only a row without an arrival can be empty, so most files need no look at the other columns.
    arrival = pl.col("arrival")
    if cells.schema["arrival"] == pl.String:
        # A cell that begins with a digit is neither empty nor a comment; ":" follows "9".
        arrival = tidy(
            arrival.filter(~arrival.is_between(pl.lit("0"), pl.lit(":")).fill_null(False))
        )
        suspect = arrival.is_null() | arrival.str.starts_with("#")
    else:
        suspect = arrival.is_null()
    if cells.select(suspect.any()).item():
        texts = {
            place: pl.nth(place).cast(pl.String)
            for place, kind in enumerate(schema.dtypes())
            if kind in (pl.String, pl.Categorical)
        }
        blank = [
            (tidy(texts[place]) if place in texts else pl.nth(place)).is_null()
            for place in range(len(schema))
        ]
        if 0 in texts:
            blank[0] |= texts[0].str.starts_with("#")
        empty = frame.select(pl.all_horizontal(blank)).collect().to_series()
        if count := empty.sum():
            table.cells = table.cells.filter(~empty)
            table.notes.append(f"empty or comment rows ignored: {count:,}")
    return table


def frame_from_records(records: Iterable[Sequence[str | None]], width: int) -> pl.LazyFrame:
    """A frame of text from rows that were parsed in Python, each with `width` cells."""
    schema = {str(place): pl.String for place in range(width)}
    parts, rest = [pl.DataFrame(schema=schema)], iter(records)
    while batch := list(itertools.islice(rest, 100_000)):
        parts.append(pl.DataFrame(batch, schema, orient="row"))
    return pl.concat(parts).lazy()


def require_room(rows: int, text_bytes: int = 0) -> None:
    """Refuse a log that is too large, before reading it.

    For a text file, whose size is `text_bytes`, `rows` is an estimate and may be 5% over the limit.
    """
    about = "about " if text_bytes else ""
    _require_row_limit(rows, about)
    require_memory(f"a log of {about}{rows:,} rows", rows * _BYTES_PER_ROW + text_bytes)


def _require_row_limit(rows: int, about: str = "") -> None:
    if rows > MAX_ROWS * (1.05 if about else 1):
        raise InputError(
            f"the log has {about}{rows:,} rows and the limit is {MAX_ROWS:,}; split it by source"
        )
