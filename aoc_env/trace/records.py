"""Records to replay, with a row for each slot: from a file of values, or from a task log."""

import io
import itertools
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError, TooLargeError, located
from aoc_env.trace.reading.cells import MISSING, SPACES, tidy_series
from aoc_env.trace.reading.containers import unpack
from aoc_env.trace.reading.log import read_log
from aoc_env.trace.reading.numbers import to_numbers
from aoc_env.trace.reading.options import KEYWORDS, ReadingOptions, with_keywords
from aoc_env.trace.reading.preview import is_time
from aoc_env.trace.reading.text import CHUNK, Content, as_utf8, first_bytes, open_text
from aoc_env.trace.units import NANOSECONDS, Duration, parse_deadline

_COMMENT = r"#(?![A-Z/0]+[!?]|N/A)"  # A spreadsheet's errors, such as #DIV/0!, are cells.
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


class ArrivalRecord(NamedTuple):
    """The arrivals of a task log, slot by slot.

    Attributes:
        values: Whether a task arrived, with a row for each slot and a column for each source.
        sources: The columns' names in natural order, so "node2" comes before "node10". A log
            without sources has the one column "all".
        notes: Remarks on how the log was read, such as the number of arrivals that were merged.
    """

    values: NDArray[np.bool_]
    sources: tuple[str, ...]
    notes: tuple[str, ...]


def read_record(path: str | os.PathLike[str], most_values: int) -> NDArray[np.float64]:
    """Read a recorded link or arrival pattern, with a row per slot and a column per source or link.

    Args:
        path: A text file of numbers or of true and false, with or without a header, or a NumPy
            `.npy` file. It may be compressed.
        most_values: The most values that the record may have.

    Returns:
        The values, of shape (slots, columns). Their range is not checked.

    Raises:
        ValueError: If the file cannot be read, is empty or too large, or has a cell that is missing
            or no number.
    """
    path = Path(path)
    content = unpack(path, [])
    with located(str(path)):
        if first_bytes(content).startswith(b"\x93NUMPY"):
            return _read_array(content, most_values)
        return _read_text(as_utf8(content, None, []), most_values)


def _read_array(content: Content, most_values: int) -> NDArray[np.float64]:
    try:
        if isinstance(content, bytes):
            array = np.load(io.BytesIO(content), allow_pickle=False)
        else:
            array = np.load(content, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"this is not a whole array of numbers: {error}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}; a record has numbers, in a row "
            "for each slot"
        )
    _require_size(array.size, most_values)
    values = np.array(array, np.float64, order="C").reshape(len(array), -1)
    if not (is_finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"the row at index {is_finite.argmin()} is not all numbers")
    return values


def _read_text(content: Content, most_values: int) -> NDArray[np.float64]:
    with open_text(content) as file:
        head = [line.rstrip("\r\n") for line in (*file.readlines(CHUNK), file.readline())]
    first, separator, header = _layout(head)
    parts, number = [], first + 1
    width = len(_split(pl.Series(head[first : first + 1]), separator)[0])
    # Among spaces, a name may have several words.
    if header:
        width = min(width, len(header)) if separator == " " else max(width, len(header))
    with open_text(content) as file:
        lines = itertools.islice(file, first, None)
        for block in _blocks(lines, CHUNK // width + 1):
            rows = _split(pl.Series(block), separator)
            _require_size((number - first - 1 + len(rows)) * max(width - 1, 1), most_values)
            parts.append(_to_values(rows, width, number))
            number += len(rows)
    values = np.concatenate(parts)
    # pandas and R put the rows' numbers in a first column that has no name.
    if width > 1 and header[:1] == [""] and (np.diff(values[:, 0]) == 1).all():
        values = np.ascontiguousarray(values[:, 1:])
    _require_size(values.size, most_values)
    return values


def _layout(lines: list[str]) -> tuple[int, str, list[str]]:
    """The index of the first row of values, the separator, and the header's cells if it has one."""
    first = next((index for index, line in enumerate(lines) if _has_value(line)), None)
    if first is None:
        raise InputError("found no row of numbers")
    sample = re.sub(r'"[^"]*"', "", "\n".join(lines[first : first + 1_000]))
    separator = next((each for each in ";\t|," if each in sample), " ")
    above = [
        index for index in range(first) if not re.match(rf"{_COMMENT}|sep=|\s*$", lines[index])
    ]
    # A comma is a decimal mark under a header of one cell, or where it gives values such as 25.
    if separator == "," and not (above and "," in lines[above[-1]]):
        has_fractions = re.search(r"(?m)^ *0,([2-9]|\d\d+)( |$)", sample)
        separator = " " if has_fractions or (above and above[-1] == first - 1) else ","
    if not above:
        return first, separator, []
    # What follows the header is a value, even if it is empty or a word. Only a title comes before.
    widths = _split(pl.Series(lines[: first + 1]), separator).list.len()
    header = above[-1]
    while header - 1 in above and widths[first] in (1, widths[header - 1]):
        header -= 1
    return header + 1, separator, _split(pl.Series([lines[header]]), separator)[0].to_list()


def _has_value(line: str) -> bool:
    cells = [cell.strip(SPACES + '"').lower().split() for cell in re.split("[,;|\t]", line)]
    return not re.match(_COMMENT, line) and any(
        words[0] in _TRUTH or words[0] in MISSING or is_time(words[0]) for words in cells if words
    )


def _blocks(lines: Iterator[str], length: int) -> Iterator[list[str]]:
    """The lines in blocks, without the empty ones at the end."""
    held: list[str] = []
    while block := list(itertools.islice(lines, length)):
        block, held = held[:1] + block, []
        while block and not block[-1].strip(SPACES + ",;|"):
            held = [block.pop()]
        if block:
            yield block


def _split(lines: pl.Series, separator: str) -> pl.Series:
    """The cells of each line. A separator may end the line, and quotes may guard a comma."""
    text = lines.str.replace_all(r'"(\d+),(\d+)"', "$1.$2").str.replace_all('"', "", literal=True)
    if separator == " ":
        return text.str.strip_chars(SPACES).str.replace_all(" +", " ").str.split(" ")
    return text.str.strip_chars_end().str.strip_suffix(separator).str.split(separator)


def _to_values(rows: pl.Series, width: int, first_line: int) -> NDArray[np.float64]:
    """The rows as numbers. The first of them is in line `first_line` of the file."""
    if len(uneven := (rows.list.len() != width).arg_true()):
        found = sum(map(bool, rows[uneven[0]]))
        raise InputError(f"line {first_line + uneven[0]} should have {width} value(s), not {found}")
    cells = tidy_series(rows.explode())
    values = to_numbers(cells.str.replace(",", ".", literal=True), ".", pl.Float64())
    if values.has_nulls():
        values = values.fill_null(cells.str.to_lowercase().replace_strict(_TRUTH, default=None))
    if len(wrong := (~values.is_finite().fill_null(False)).arg_true()):
        (row, column), cell = divmod(wrong[0], width), cells[wrong[0]]
        problem = "the value is missing" if cell is None else f"{cell[:60]!r} is not a number"
        raise InputError(f"line {first_line + row}, column {column + 1}: {problem}")
    return values.to_numpy().reshape(len(rows), width)


def _require_size(count: int, most_values: int) -> None:
    if count > most_values:
        raise TooLargeError(f"it has more than the {most_values:,} values that a record may have")


def arrival_record(
    log: str | os.PathLike[str] | Any, slot: Duration, most_values: int, **options: Any
) -> ArrivalRecord:
    """Find the slots of a task log in which tasks arrive, whether or not they finish.

    Slot j covers [t0 + j · slot, t0 + (j + 1) · slot), where t0 is the first arrival. The record
    ends with the last arrival's slot. A source's arrivals in one slot count as one.

    Args:
        log: Any log that `measure_log` reads. It needs neither sources nor finishes.
        slot: The length of a slot, such as "100ms", or a number in the unit of the times.
        most_values: The most slots times sources that the record may have.
        **options: The keywords of `measure_log` that say how to read the log.

    Returns:
        The `ArrivalRecord`.

    Raises:
        ValueError: If the log cannot be read, the slot is no positive duration, or the record
            would be too large.
    """
    size, slot_unit = parse_deadline(slot, "slot")
    if size == np.inf:
        raise InputError(f"slot must be finite, got {slot!r}")
    for name in options:
        require_choice("option", name, KEYWORDS)
    reading = ReadingOptions(needs_finish=False, **options)
    table, clock, sources, good = read_log(log, reading, slot_unit)

    length = Fraction(repr(size))
    if clock.unit:
        length *= Fraction(NANOSECONDS[slot_unit or clock.unit], NANOSECONDS[clock.tick])
    elif clock.has_units:
        raise InputError(f"these times need a slot with a unit, such as {size:g}s")
    times = clock.times["arrival"].filter(good).to_numpy()
    codes = sources.codes.filter(good).to_numpy()
    is_used = np.bincount(codes) > 0
    names = tuple(sources.names[code] for code in np.flatnonzero(is_used))

    advice = "take a longer slot, fewer sources or a part of the log"
    count = int(Fraction(times.max().item() - times.min().item()) / length) + 1
    if count * len(names) <= most_values:
        slots = _slot_numbers(times, length)
        count = int(slots.max()) + 1
    if count * len(names) > most_values:
        raise TooLargeError(
            f"slots of {slot} make {count:,} rows for {len(names):,} source(s), and a record may "
            f"have {most_values:,} values; {advice}"
        )
    values = np.zeros((count, len(names)), bool)
    values[slots, (is_used.cumsum() - 1)[codes]] = True
    if merged := len(times) - np.count_nonzero(values):
        table.notes.append(
            f"arrivals merged into a slot that already had one: {merged:,} of {len(times):,}"
        )
    return ArrivalRecord(values, names, tuple(map(with_keywords, table.notes)))


def _slot_numbers(times: NDArray[Any], length: Fraction) -> NDArray[np.int64]:
    """The slot of each time. One that lies on a boundary belongs to the slot that begins there."""
    since_first = times - times.min()
    if times.dtype.kind == "f":
        # In floats 0.3 / 0.1 is just under 3, so allow for the rounding of the times.
        rounding = 4 * np.spacing(np.abs(times).max())
        return np.asarray((since_first + rounding) / float(length), np.int64)
    if max(int(since_first.max() + 1) * length.denominator, length.numerator) >= 2**63:
        since_first = since_first.astype(object)
    return np.asarray(since_first * length.denominator // length.numerator, np.int64)
