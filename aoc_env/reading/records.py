"""A record to replay, from a file with a row for each slot and a column for each source or link."""

import io
import os
import re
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoc_env.reading.cells import MISSING, SPACES, is_time, tidy_series, to_numbers
from aoc_env.reading.containers import unpack
from aoc_env.reading.formats import read_table, refusing_damage
from aoc_env.reading.header import Header, find_separator, split_line
from aoc_env.reading.table import BROKEN, Table, column, numbered
from aoc_env.support.errors import InputError, TooLargeError, located

_COMMENT = r"#(?![A-Z/0]+[!?]|N/A)"  # A spreadsheet's errors, such as #DIV/0!, are cells.
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def read_record(path: str | os.PathLike[str], most_values: int) -> NDArray[np.float64]:
    """Read a recorded link or arrival pattern.

    Args:
        path: A table of numbers or of true and false, with or without a header, or a NumPy `.npy`
            file. It may be compressed.
        most_values: The most values that the record may have.

    Returns:
        The values, of shape (slots, columns). Their range is not checked.

    Raises:
        ValueError: If the file cannot be read, is empty or too large, or has a cell that is missing
            or no number.
    """
    content = unpack(Path(path), [])
    with located(str(path)), refusing_damage("the file"):
        if isinstance(content, bytes) and content.startswith(b"\x93NUMPY"):
            return _read_array(content, most_values)
        return _read_values(read_table(content, "the file", _header_above_values), most_values)


def _read_array(data: bytes, most_values: int) -> NDArray[np.float64]:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"this is not a whole array of numbers: {error}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        found = f"it holds {array.dtype} of shape {array.shape}"
        raise InputError(f"{found}; a record has numbers, in a row for each slot")
    _require_size(array.size, most_values)
    values = np.array(array, np.float64, order="C").reshape(len(array), -1)
    if not (is_finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"the row at index {is_finite.argmin()} is not all numbers")
    return values


def _header_above_values(lines: list[str]) -> Header:
    """A record's header. Every row under it is a slot, even one that is empty or holds a word."""
    first = next((number for number, line in enumerate(lines) if _has_value(line)), None)
    if first is None:
        raise InputError("found no row of numbers")
    above = [each for each in range(first) if not re.match(rf"{_COMMENT}|sep=|\s*$", lines[each])]
    sample = lines[first : first + 1_000]
    separator = find_separator([lines[each] for each in above[-1:]] + [*filter(str.strip, sample)])
    # A comma is a decimal mark under a header of one cell, or where it gives values such as 25.
    if separator == "," and not (above and "," in lines[above[-1]]):
        has_fractions = re.search(r"(?m)^ *0,([2-9]|\d\d+)\s", "".join(sample) + "\n")
        separator = " " if has_fractions or first - 1 in above else ","
    width = len(split_line(lines, first, separator).names)
    if not above:
        return Header(numbered(width), separator, first, 0)
    top = above[-1]
    while top - 1 in above and width in (1, len(split_line(lines, top - 1, separator).names)):
        top -= 1
    header = split_line(lines, top, separator)
    # Among spaces, a name may have several words.
    if len(header.names) < width or (separator == " " and len(header.names) > width):
        return Header(numbered(width), separator, top + 1, 0)
    return header


def _has_value(line: str) -> bool:
    cells = [cell.strip(SPACES + '"').lower().split() for cell in re.split("[,;|\t]", line)]
    return not re.match(_COMMENT, line) and any(
        words[0] in _TRUTH or words[0] in MISSING or is_time(words[0]) for words in cells if words
    )


def _read_values(table: Table, most_values: int) -> NDArray[np.float64]:
    width = len(table.names)
    _require_size(table.length * max(width - 2, 1) // 2, most_values)  # before any is loaded
    texts = (column(place).cast(pl.String).str.strip_chars(SPACES) for place in range(width))
    wanted = {str(place): text.fill_null("") for place, text in enumerate(texts)}
    cells = table.select(wanted | {"broken": BROKEN})
    if len(broken := cells.drop_in_place("broken").arg_true()):
        raise InputError(f"line {table.row_number(broken[0])} {table.why_broken}")
    filled = cells.select(pl.any_horizontal(pl.all() != "")).to_series().arg_true()
    cells = cells.head(max(filled[-1:], default=-1) + 1)
    # A separator may end each line.
    if table.names[-1] in ("", str(width)) and width > 1 and (cells[:, -1] == "").all():
        cells = cells[:, :-1]
    values = np.column_stack([_to_values(each) for each in cells])
    if len(wrong := np.argwhere(~np.isfinite(values))):
        row, place = wrong[0].tolist()
        line, cell = f"line {table.row_number(row)}", tidy_series(cells[row : row + 1, place])[0]
        if place and not any(cells.row(row)[place:]):
            raise InputError(f"{line} should have {cells.width} value(s), not {place}")
        problem = "the value is missing" if cell is None else f"{cell[:60]!r} is not a number"
        raise InputError(f"{line}, column {place + 1}: {problem}")
    # pandas and R put the rows' numbers in a first column that has no name.
    if cells.width > 1 and not table.names[0] and (np.diff(values[:, 0]) == 1).all():
        values = values[:, 1:]
    _require_size(values.size, most_values)
    return values


def _to_values(cells: pl.Series) -> NDArray[np.float64]:
    """A column as numbers, with NaN for a cell that is none."""
    values = to_numbers(cells.str.replace(",", ".", literal=True), ".", pl.Float64())
    if values.has_nulls():
        values = values.fill_null(cells.str.to_lowercase().replace_strict(_TRUTH, default=None))
    return values.to_numpy()


def _require_size(count: int, most_values: int) -> None:
    if count > most_values:
        raise TooLargeError(f"it has more than the {most_values:,} values that a record may have")
