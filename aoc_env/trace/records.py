"""Records to replay, with a row for each slot: from a file of values, or from a task log."""

import os
import re
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from aoc_env.support.errors import InputError, TooLargeError, located
from aoc_env.trace.reading.cells import MISSING, SPACES, tidy_series
from aoc_env.trace.reading.clock import checked_time_format, read_times
from aoc_env.trace.reading.formats import read_file, read_frame
from aoc_env.trace.reading.numbers import to_numbers
from aoc_env.trace.reading.rows import good_rows, read_sources
from aoc_env.trace.reading.text import as_utf8, open_text
from aoc_env.trace.units import NANOSECONDS, Duration, parse_deadline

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
            `.npy` file.
        most_values: The most values that the record may have.

    Returns:
        The values, of shape (slots, columns). Their range is not checked.

    Raises:
        ValueError: If the file cannot be read, is empty or too large, or has a cell that is missing
            or no number.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            head = file.read(2**16)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if head.startswith(b"\x93NUMPY"):
        return _read_array(path, most_values)
    lines: list[str] = []
    with open_text(as_utf8(path, head, None, [])) as text:
        cells = 0
        while block := text.readlines(2**20):
            lines += block
            cells += len(block)
            _require_size(str(path), cells - 200, most_values)
    with located(str(path)):
        values = _parse_lines(pl.Series(lines, dtype=pl.String).str.strip_chars_end("\r\n"))
    _require_size(str(path), values.size, most_values)
    return values


def _read_array(path: Path, most_values: int) -> NDArray[np.float64]:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is not a whole array of numbers: {error}") from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}; a record has numbers, in a row "
            "for each slot"
        )
    _require_size(str(path), array.size, most_values)
    values = np.array(array, np.float64, order="C").reshape(len(array), -1)
    if not (is_finite := np.isfinite(values).all(axis=1)).all():
        raise InputError(f"{path}: the row at index {is_finite.argmin()} is not all numbers")
    return values


def _parse_lines(lines: pl.Series) -> NDArray[np.float64]:
    has_text = lines.str.contains(rf"[^,;|{SPACES}]").arg_true()
    lines = lines.head(has_text[-1] + 1 if len(has_text) else 0)
    above = next((number for number, line in enumerate(lines) if _is_data(line)), None)
    if above is None:
        raise InputError("found no row of numbers")
    body = lines.slice(above)
    sample = "\n".join(body.head(1_000))
    separator = next((each for each in ";\t|," if each in sample), " ")
    if separator == "," and re.search(r"(?m)^\s*\"?[01],(?:[2-9]|\d\d+)\"?(\s|$)", sample):
        separator = " "
    if separator == " ":
        body = body.str.strip_chars(SPACES).str.replace_all(" +", " ")
    rows = body.str.split(separator)
    widths = rows.list.len()
    if len(uneven := (widths != widths[0]).arg_true()):
        raise InputError(
            f"line {above + uneven[0] + 1} has {widths[uneven[0]]} cells, and line {above + 1} "
            f"has {widths[0]}"
        )
    cells = tidy_series(rows.explode().str.strip_chars(SPACES + '"'))
    values = to_numbers(cells.str.replace(",", ".", literal=True), ".", pl.Float64())
    values = values.fill_null(cells.str.to_lowercase().replace_strict(_TRUTH, default=None))
    if len(wrong := (~values.is_finite().fill_null(False)).arg_true()):
        row, column = divmod(wrong[0], widths[0])
        problem = "the value is missing" if cells[wrong[0]] is None else "is not a number"
        cell = "" if cells[wrong[0]] is None else f"{cells[wrong[0]][:60]!r} "
        raise InputError(f"line {above + row + 1}, column {column + 1}: {cell}{problem}")
    return np.array(values.to_numpy(), np.float64).reshape(len(rows), -1)


def _is_data(line: str) -> bool:
    cells = [cell.strip(SPACES + '"').lower() for cell in re.split("[,;|\t]", line)]
    words = [cell.split()[0] for cell in cells if cell]
    return not line.startswith("#") and any(
        word in _TRUTH or word in MISSING or re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", word)
        for word in words
    )


def _require_size(what: str, count: int, most_values: int) -> None:
    if count > most_values:
        raise TooLargeError(
            f"{what} has more than the {most_values:,} values that a record may have"
        )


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
    time_format = checked_time_format(
        *(options.pop(name, None) for name in ("time_unit", "decimal", "date_order", "time_zone"))
    )
    wanted = {role: options.pop(role, None) for role in ("arrival", "source")}
    wanted |= {role: name for role in ("finish", "start") if (name := options.pop(role, None))}
    encoding, skip_bad_rows = options.pop("encoding", None), options.pop("skip_bad_rows", False)
    if options:
        raise InputError(f"unknown option {next(iter(options))!r}")
    if isinstance(log, str | os.PathLike):
        table = read_file(Path(log), wanted, encoding, time_format.decimal)
    else:
        table = read_frame(log, wanted)
    if table.cells.is_empty():
        raise InputError("the log has a header but no tasks")
    clock = read_times(table, time_format, time_format.time_unit or slot_unit)
    sources = read_sources(table)
    good = good_rows(table, clock, sources, skip_bad_rows)

    length = Fraction(repr(size))
    if clock.unit:
        length *= NANOSECONDS[slot_unit or clock.unit]
        length /= 1 if clock.in_nanoseconds else NANOSECONDS[clock.unit]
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
    return ArrivalRecord(values, names, tuple(table.notes))


def _slot_numbers(times: NDArray[Any], length: Fraction) -> NDArray[np.int64]:
    """The slot of each time. One that lies on a boundary belongs to the slot that begins there."""
    since_first = times - times.min()
    if times.dtype.kind == "f":
        # In floats 0.3 / 0.1 is just under 3, so allow for the rounding of the times.
        rounding = 4 * np.spacing(np.abs(times).max())
        return np.floor((since_first + rounding) / float(length)).astype(np.int64)
    if max(int(since_first.max() + 1) * length.denominator, length.numerator) >= 2**63:
        since_first = since_first.astype(object)
    return np.asarray(since_first * length.denominator // length.numerator, np.int64)
