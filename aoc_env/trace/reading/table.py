"""The wanted columns of a file or a data frame, with their cells as they were saved."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import tidy
from aoc_env.trace.reading.columns import Columns

MAX_ROWS = 100_000_000
_BYTES_PER_ROW = 170  # At the peak, besides the text of a file.
_RULE = "^[-=+: ]+$"  # The line under a header.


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
        cells: A column for each key of `Columns.places`. `index` has each row's position before
            any was dropped, and `broken` marks the rows that could not be split into cells.
        names: The header of each of these columns.
        duration_from: The role of the time from which a duration counts.
        notes: Remarks for the user on how the log was read.
        faults: The cells that could not be read.
        separator: The separator of a CSV or TSV file, and "" for other logs.
        why_broken: What is wrong with a broken row, such as "is not a JSON object".
        row_number: Turns an `index` into the number under which the user finds the row.
    """

    cells: pl.DataFrame
    names: dict[str, str]
    duration_from: str
    notes: list[str]
    faults: list[Fault] = field(default_factory=list)
    separator: str = ""
    why_broken: str = ""
    row_number: Callable[[int], int] = lambda index: index + 1

    def row(self, position: int) -> str:
        """Name a row for a message, as in "row 7"."""
        return f"row {self.row_number(self.cells['index'][position])}"

    def text(self, position: int, role: str) -> str:
        """Quote the start of a cell for a message."""
        return repr((self.cells[role].slice(position, 1).cast(pl.String).item() or "")[:60])

    def describe(self, position: int, role: str, problem: str) -> str:
        """Say what is wrong with a cell, and where. In `problem`, `{}` stands for its text."""
        problem = problem.replace("{}", self.text(position, role), 1)
        return f"{self.row(position)}, column {self.names[role]!r}: {problem}"

    def error(self, rows: pl.Series, role: str, problem: str) -> InputError:
        """The error that describes the cell in the first row for which `rows` is true."""
        return InputError(self.describe(rows.arg_true()[0], role, problem))

    def drop(self, rows: pl.Series, what: str) -> None:
        """Leave out the rows for which `rows` is true, and count them in a note."""
        if count := rows.sum():
            self.cells = self.cells.filter(~rows)
            self.notes.append(f"{what}: {count:,}")

    def duration_advice(self) -> str:
        """What to do about a column that was taken for the finish, but does not behave like one."""
        return f"if it is a duration, give --duration {shlex.quote(self.names['finish'])}"


def collect_table(frame: pl.LazyFrame, columns: Columns, broken: pl.Expr | None = None) -> Table:
    """Load the wanted columns of a frame, without its empty rows and comment rows.

    `broken` is true for the rows that could not be split into cells.
    """
    schema, names = frame.collect_schema(), columns.names
    wanted, headers = {}, {}
    for role, place in columns.places.items():
        kind = schema.dtypes()[place]
        if kind.is_nested() or kind in (pl.Object, pl.Binary):
            if role == "job" or role.startswith("status"):
                continue
            option = role.split()[0]
            raise InputError(f"column {names[place]!r} holds {kind}; name another with --{option}")
        wanted[role], headers[role] = pl.nth(place), names[place]
        if kind == pl.Duration:
            if role == "duration" and columns.options.duration_unit not in (None, "ns"):
                raise InputError(f"column {names[place]!r} has its own unit; omit --duration-unit")
            wanted[role] = wanted[role].dt.total_nanoseconds()
            headers[role] += " (ns)"
    cells = frame.select(**wanted, broken=False if broken is None else broken).collect()
    _require_row_limit(len(cells))
    table = Table(cells.with_row_index(), headers, columns.duration_from, columns.notes)

    # Only a row without its first time can be empty, so most files need no look at the other cells.
    role = "arrival" if "arrival" in wanted else "finish"
    time = pl.col(role)
    if cells.schema[role] == pl.String:
        # A cell that begins with a digit is neither empty nor a comment; ":" follows "9".
        time = tidy(time.filter(~time.is_between(pl.lit("0"), pl.lit(":")).fill_null(False)))
        suspect = time.is_null() | time.str.contains(f"^#|{_RULE}")
    else:
        suspect = time.is_null()
    if cells.select(suspect.any()).item():
        empty = frame.select(pl.all_horizontal(map(_is_blank, itertools.count(), schema.dtypes())))
        table.drop(empty.collect().to_series(), "empty or comment rows ignored")
    return table


def _is_blank(place: int, kind: pl.DataType) -> pl.Expr:
    """Which cells of a column are empty, part of a rule, or the start of a comment."""
    if kind not in (pl.String, pl.Categorical):
        return pl.nth(place).is_null()
    text = pl.nth(place).cast(pl.String)
    is_blank = tidy(text).str.contains(_RULE).fill_null(True)
    return is_blank | text.str.starts_with("#") if place == 0 else is_blank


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
