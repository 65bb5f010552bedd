"""A record to replay, from a file with a row for each slot and a column for each source or link."""

import io
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoc_env.reading.cells import SPACES, TRUTH, tidy_series, to_numbers
from aoc_env.reading.containers import unpack
from aoc_env.reading.formats import read_table, refusing_damage
from aoc_env.reading.logs.names import has_stem, is_timestamp_name, is_usual_name, letters
from aoc_env.reading.record_header import LOG_ADVICE, find_record_header
from aoc_env.reading.table import BROKEN, Table, column
from aoc_env.support.checks import require_memory
from aoc_env.support.errors import InputError, TooLargeError, located

_COUNTERS = (
    r"(?:time)?(?:unnamed\d+|index|idx|slot|step|row|seq|sample|frame|date|t[mu]?s?)(?:id|no)?"
)
_BYTES_PER_CELL = 50
_REMARKS = "remarks?|notes?|comments?"


class Record(NamedTuple):
    """What was read for `Replay`.

    Attributes:
        values: The chances, with a row for each slot.
        names: The name of each column, or None if the file does not name them all.
        notes: Remarks on how the file was read, such as the columns that were passed over.
    """

    values: NDArray[Any]
    names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()


def read_record(path: str | os.PathLike[str], most_values: int) -> Record:
    """Read a table of probabilities or of true and false, or a NumPy `.npy` file.

    Raises:
        ValueError: If the file cannot be read, is empty, has over `most_values` values, or has a
            cell that is missing or no number.
    """
    notes: list[str] = []
    content = unpack(Path(path), notes)
    with located(str(path)), refusing_damage("the file"):
        if isinstance(content, bytes) and content.startswith(b"\x93NUMPY"):
            return Record(_read_array(content, most_values))
        table = read_table(content, "the file", find_record_header, None, "else save it as UTF-8")
        table.notes[:0] = notes
        table.require_one_list("save one list with a row for each slot, or a list for each column")
        if table.length == 1 and any(int in map(type, route) for route in table.routes):
            raise InputError("its lists would make a single slot; save them without other values")
        require_memory("this trace", table.length * len(table.names) * _BYTES_PER_CELL)
        record = _read_slots(table)
        require_size(record.values.size, most_values)
        return record


def _read_array(data: bytes, most_values: int) -> NDArray[np.float64]:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"this is not a whole array of numbers: {error}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        found = f"it holds {array.dtype} of shape {array.shape}"
        raise InputError(f"{found}; a trace has numbers, in a row for each slot")
    require_size(array.size, most_values)
    values = np.array(array, np.float64, order="C").reshape(len(array), -1)
    if not (is_finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"the row at index {is_finite.argmin()} is not all numbers")
    return values


def _read_slots(table: Table) -> Record:
    names = table.names if table.has_header else [""] * len(table.names)
    texts = (column(place).cast(pl.String).str.strip_chars(SPACES) for place in range(len(names)))
    wanted = {str(place): text.fill_null("") for place, text in enumerate(texts)}
    cells = table.select(wanted | {"broken": BROKEN})
    if len(broken := cells.drop_in_place("broken").arg_true()):
        raise InputError(f"line {table.row_number(broken[0])} {table.why_broken}")
    # An empty column without a name comes from a separator at the end of each line.
    places = [place for place, name in enumerate(names) if name or (cells[:, place] != "").any()]
    rows = _rows_of_slots(table, cells, len(places))
    cells = cells[rows]
    values = {place: _to_values(cells[:, place]) for place in places}
    # pandas and R put the rows' numbers in a first column that has no name.
    labels = [names[0] or "index", *names[1:]] if any(names) else names
    if others := [each for each in places if _is_other(labels[each], cells[:, each], values[each])]:
        listed = ", ".join(repr(names[place] or place + 1) for place in others)
        table.notes.append(f"columns passed over as an index, times or remarks: {listed}")
    places = [place for place in places if place not in others]
    # Latencies in seconds beside timestamps look like chances.
    if not places or (others and any(is_usual_name(names[each], "duration") for each in places)):
        raise InputError(f"found no column of numbers from 0 to 1{LOG_ADVICE}")
    chances = np.column_stack([values[place] for place in places])
    if not (is_chance := (chances >= 0) & (chances <= 1)).all():
        row, index = divmod(int(is_chance.argmin()), len(places))
        line = f"line {table.row_number(rows[row])}"
        problem = _problem(cells[row], places[index], chances[row, index])
        raise InputError(line + problem + (LOG_ADVICE if chances[row, index] > 1 else ""))
    if not any(names) and table.rows[:1] == [[str(place) for place in range(len(names))]]:
        table.notes.append(
            f"read {','.join(table.rows[0])!r} in the first row as a slot; if it is a header, as "
            "pandas writes one, replace it with names"
        )
    kept = tuple(names[place] for place in places)
    if numeric := [name for name in kept if name[:1].isdigit()]:
        table.notes.append(f"read the row with {numeric[0]!r} as the header, and not as a slot")
    return Record(chances, kept if all(kept) else None, tuple(table.notes))


def _rows_of_slots(table: Table, cells: pl.DataFrame, width: int) -> pl.Series:
    """The rows that are not empty. In a single column, an empty row is a slot without its value."""
    filled = cells.select(pl.any_horizontal(pl.all() != "")).to_series().arg_true()
    end = max(filled[-1:], default=-1) + 1
    if width > 1 and end > len(filled):
        table.notes.append(f"empty rows passed over: {end - len(filled):,}")
    return filled if width > 1 else pl.int_range(end, eager=True)


def _to_values(cells: pl.Series) -> NDArray[np.float64]:
    """A column as numbers, with NaN for a cell that is none."""
    values = to_numbers(cells.str.replace(",", ".", literal=True), ".", pl.Float64())
    if values.has_nulls():
        values = values.fill_null(cells.str.to_lowercase().replace_strict(TRUTH, default=None))
    return values.to_numpy()


def _is_other(name: str, cells: pl.Series, values: NDArray[np.float64]) -> bool:
    """Whether a column counts the slots, gives their times or holds remarks."""
    if has_stem(name, _REMARKS) or is_usual_name(name, "arrival"):
        return has_stem(name, _REMARKS)  # Arrival times show a log, which is to be refused.
    if np.isnan(values).all():
        return tidy_series(cells).str.contains("^[^#]").any()
    rises = len(values) > 1 and (values[1:] > values[:-1]).all()
    if re.fullmatch(_COUNTERS, letters(name)) or is_timestamp_name(name):
        return bool(rises or (values > 1).any())
    return bool(rises and values[-1] > 1 and len(values) > 2)


def _problem(row: pl.DataFrame, place: int, value: float) -> str:
    """What is wrong with a row whose cell in that place is no chance."""
    if place and not any(row.row(0)[place:]):
        return f" should have {row.width} value(s), not {place}"
    if (cell := tidy_series(row[:, place])[0]) is None:
        return f", column {place + 1}: the value is missing"
    wanted = "a number" if np.isnan(value) else "from 0 to 1"
    return f", column {place + 1}: {cell[:60]!r} is not {wanted}"


def require_size(count: int, most_values: int) -> None:
    """Refuse a record of too many values."""
    if count > most_values:
        raise TooLargeError(f"it has more than the {most_values:,} values that a trace may have")
