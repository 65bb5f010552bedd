"""The columns of a log that have a role, with their cells as they were saved."""

import shlex
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from aoc_env.reading.cells import tidy
from aoc_env.reading.logs.columns import Columns
from aoc_env.reading.logs.names import TIME_ROLES
from aoc_env.reading.table import BROKEN, Table, column
from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError

MAX_ROWS = 100_000_000
_BYTES_PER_ROW = 260  # At the peak, besides the text of a file.
_RULE = "^[-=+: ]+$"  # The line under a header.


class Fault(NamedTuple):
    """The rows that are wrong in one way.

    Attributes:
        positions: The rows' positions in `TaskTable.cells`.
        role: The column at fault, or None if it is the whole row.
        problem: The message, in which `{}` stands for the text of the cell.
    """

    positions: pl.Series
    role: str | None
    problem: str


@dataclass
class TaskTable:
    """The cells of a log, and what a message needs to point to one of them.

    Attributes:
        origin: The table from which the cells were loaded.
        cells: A column for each key of `Columns.places`. `index` has each row's position before
            any was dropped, and `broken` marks the rows that could not be split into cells.
        names: The header of each of these columns.
        duration_from: The role of the time from which a duration counts.
        notes: Remarks for the user on how the log was read.
        faults: The cells that could not be read.
    """

    origin: Table
    cells: pl.DataFrame
    names: dict[str, str]
    duration_from: str
    notes: list[str]
    faults: list[Fault] = field(default_factory=list)

    def row(self, position: int) -> str:
        """Name a row for a message, as in "row 7"."""
        return f"row {self.origin.row_number(self.cells['index'][position])}"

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


def load_tasks(origin: Table, columns: Columns) -> TaskTable:
    """Load the columns that have a role, without the empty rows and the comment rows."""
    size = f"about {origin.length:,} rows"
    if origin.length > MAX_ROWS + bool(origin.separator):  # A line may be the header.
        raise InputError(f"the log has {size} and the limit is {MAX_ROWS:,}; split it by source")
    require_memory(f"a log of {size}", origin.length * _BYTES_PER_ROW)
    wanted, headers = {"broken": BROKEN}, {}
    for role, place in columns.places.items():
        name, kind, cells = (
            origin.names[place],
            origin.dtypes.get(place, pl.String()),
            column(place),
        )
        if kind.is_nested() or kind in (pl.Object, pl.Binary):
            if role == "job" or role.startswith("status"):
                continue
            raise InputError(f"column {name!r} holds {kind}; name another with --{role.split()[0]}")
        if kind == pl.Duration:
            if role == "duration" and columns.options.duration_unit not in (None, "ns"):
                raise InputError(f"column {name!r} has its own unit; omit --duration-unit")
            name, cells = f"{name} (ns)", cells.dt.total_nanoseconds()
        if role == "source" and kind == pl.String:
            cells = cells.cast(pl.Categorical)  # Each name is then held only once.
        wanted[role], headers[role] = cells, name
    # Whole numbers are much faster to work on than their text, but any later cell may be a word.
    typed = wanted | {
        role: wanted[role].cast(pl.Int64)
        for role in TIME_ROLES
        if role in wanted and _holds_integers(origin, columns.places[role])
    }
    try:
        loaded = origin.select(typed).with_row_index()
    except pl.exceptions.InvalidOperationError:
        loaded = origin.select(wanted).with_row_index()
    table = TaskTable(origin, loaded, headers, columns.duration_from, origin.notes + columns.notes)
    # Only a row without its first time can be empty, so most files need no look at the other cells.
    times = loaded["arrival" if "arrival" in headers else "finish"]
    if times.dtype == pl.String:
        # A cell that begins with a digit is neither empty nor a comment; ":" follows "9".
        times = times.filter(~times.is_between(pl.lit("0"), pl.lit(":")).fill_null(False))
    if pl.select(_is_blank(pl.lit(times), times.dtype, may_be_comment=True).any()).item():
        blanks = (
            _is_blank(column(place), origin.dtypes.get(place, pl.String()), place == 0)
            for place in range(len(origin.names))
        )
        is_empty = origin.select({"empty": pl.all_horizontal(*blanks, ~BROKEN)}).to_series()
        table.drop(is_empty, "empty or comment rows ignored")
    return table


def _holds_integers(origin: Table, place: int) -> bool:
    """Whether a column is text whose first cells are whole numbers or empty."""
    cells = "".join(row[place] for row in origin.rows)
    return place not in origin.dtypes and cells.isdecimal()


def _is_blank(cells: pl.Expr, kind: pl.DataType, may_be_comment: bool) -> pl.Expr:
    """Which cells of a column are empty, part of a rule, or the start of a comment."""
    if kind not in (pl.String, pl.Categorical):
        return cells.is_null()
    pattern = f"^#|{_RULE}" if may_be_comment else _RULE
    return tidy(cells.cast(pl.String)).str.contains(pattern).fill_null(True)
