"""Columns of times, each in its own format and unit, brought onto one clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import tidy_series, unreadable_positions
from aoc_env.trace.reading.columns import header_unit
from aoc_env.trace.reading.date_text import COMPACT, DATE_ORDERS
from aoc_env.trace.reading.dates import read_dates, require_time_zone
from aoc_env.trace.reading.numbers import (
    NO_NUMBERS,
    decimal_marks,
    epoch_unit,
    is_number,
    read_epoch,
    read_plain,
)
from aoc_env.trace.reading.table import Fault, Table
from aoc_env.trace.threads import map_in_threads
from aoc_env.trace.units import NANOSECONDS, parse_unit

# A column's kind is what its cells show: _DATE for date-times, a unit such as "ms" for epoch times
# of that size, or None for plain numbers.
_DATE = "date"


class TimeFormat(NamedTuple):
    """What the user has said about how the times are written. None leaves it to the cells."""

    time_unit: str | None
    decimal: str | None
    date_order: str | None
    time_zone: str | None


@dataclass
class Clock:
    """The times of a log, all on one scale.

    Attributes:
        unit: The unit of the figures, or None if it is not settled.
        has_units: Whether the columns' own units are known.
        in_nanoseconds: Whether `times` count nanoseconds. Otherwise they are in `unit`.
        times: Each role's times, all Int64 or all Float64, and null where there is none.
        faults: The cells that could not be read as times.
    """

    unit: str | None = None
    has_units: bool = False
    in_nanoseconds: bool = False
    times: dict[str, pl.Series] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)


def checked_time_format(
    time_unit: str | None, decimal: str | None, date_order: str | None, time_zone: str | None
) -> TimeFormat:
    """Check these options of `measure_log`, and give the unit its short name."""
    time_unit = None if time_unit is None else parse_unit(time_unit)
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    if date_order is not None:
        require_choice("date order", date_order, DATE_ORDERS)
    if time_zone is not None:
        require_time_zone(time_zone)
    return TimeFormat(time_unit, decimal, date_order, time_zone)


def read_times(table: Table, time_format: TimeFormat, unit: str | None) -> Clock:
    """Read the time columns for figures in `unit`; without one, in the unit of the columns."""
    cells = {role: _simplified(table, role) for role in table.names if role != "source"}
    samples = {role: sample for role in cells if len(sample := _sample(cells[role]))}
    dated = [role for role in samples if _holds_dates(samples[role])]
    marks = decimal_marks(
        table, {role: samples[role] for role in samples if role not in dated}, time_format.decimal
    )
    kinds = {
        role: _DATE if role in dated else epoch_unit(table, role, samples[role], marks[role])
        for role in samples
    }
    # A column without a single time does not affect the unit. Its cells are reported one by one.
    kinds = {role: kind for role, kind in kinds.items() if kind != NO_NUMBERS}
    units = _column_units(table, kinds, time_format.time_unit)

    common = set(units.values())
    clock = Clock(
        unit or (common.pop() if len(common) == 1 and not dated else None), any(units.values())
    )
    # Date-times, and epoch times in the unit that their size shows, are read to the nanosecond.
    if kinds and units == kinds and all(kinds.values()):
        clock.in_nanoseconds = True
        clock.times = read_dates(
            table,
            {role: cells[role] for role in dated},
            time_format.date_order,
            time_format.time_zone,
            len(kinds) > len(dated),
            clock.faults,
        )
        epochs = {role: kind for role, kind in kinds.items() if kind and kind != _DATE}
        clock.times |= map_in_threads(
            lambda role: read_epoch(cells[role], marks[role], epochs[role]),
            epochs,
            len(table.cells),
        )
    else:
        clock.times = {role: read_plain(cells[role], samples[role], marks[role]) for role in kinds}
        _to_one_unit(clock, units, table)

    dtype = next((times.dtype for times in clock.times.values()), pl.Int64())
    for role in cells:
        times = clock.times.setdefault(
            role, pl.Series(dtype=dtype).extend_constant(None, len(table.cells))
        )
        problem = "{} is not a time"
        if clock.in_nanoseconds and kinds.get(role) in NANOSECONDS:
            problem += f" in epoch {kinds[role]}, as the rest of the column is"
        clock.faults.append(Fault(unreadable_positions(cells[role], times), role, problem))
    return clock


def _simplified(table: Table, role: str) -> pl.Series:
    """The column as text, Int64, Float64 or date-times."""
    cells = table.cells[role]
    if cells.dtype in (pl.Datetime, pl.Date):
        return cells
    if cells.dtype == pl.Float64:
        return cells.fill_nan(None)
    is_whole = cells.dtype.is_signed_integer() and cells.dtype != pl.Int128
    # Digits such as 20240131120000 spell a date.
    if is_whole and not _are_compact_dates(_sample(cells).cast(pl.String)):
        return cells.cast(pl.Int64)
    return cells.cast(pl.String)


def _sample(cells: pl.Series) -> pl.Series:
    """Cells with a value from all over the column."""
    for stride in (len(cells) // 2_000 + 1, 1):
        sample = cells.gather_every(stride)
        sample = (tidy_series(sample) if sample.dtype == pl.String else sample).drop_nulls()
        if len(sample) >= 20:
            break
    return sample


def _are_compact_dates(sample: pl.Series) -> bool:
    return sample.str.contains(rf"{COMPACT}(?:\d{{3}})?(?:\D|$)").sum() > 0.9 * len(sample)


def _holds_dates(sample: pl.Series) -> bool:
    if sample.dtype != pl.String:
        return sample.dtype.is_temporal()
    if _are_compact_dates(sample):
        return True
    numbers = is_number(sample, ".") | is_number(sample, ",")
    return sample.filter(~numbers).str.contains(r"\d\D+\d+\D+\d").sum() > numbers.sum()


def _column_units(
    table: Table, kinds: dict[str, str | None], time_unit: str | None
) -> dict[str, str | None]:
    """Each column's unit: its header's, else the option's, else that of its epoch times."""
    # Epoch times of different sizes, or beside dates, fall on one clock in one way only.
    if all(kinds.values()) and (len(set(kinds.values())) > 1 or _DATE in kinds.values()):
        return kinds
    units = {
        role: header_unit(table.names[role]) or time_unit or kind for role, kind in kinds.items()
    }
    for role, kind in kinds.items():
        if kind is None and _DATE in kinds.values():
            raise InputError(
                f"{_first_cell(table, role)} is no epoch time, but another column holds "
                f"date-times; name a column of times with --{role}"
            )
        if units[role] is None and any(units.values()):
            raise _no_unit(table, role)
    return units


def _to_one_unit(clock: Clock, units: dict[str, str | None], table: Table) -> None:
    """Give all times one type and one unit. Whole numbers are converted exactly, if they fit."""
    sizes = {role: NANOSECONDS[unit] for role, unit in units.items() if unit}
    if units and not sizes and clock.unit:
        raise _no_unit(table, next(iter(units)))
    are_whole = all(times.dtype == pl.Int64 for times in clock.times.values())
    if any(unit != clock.unit for unit in units.values()):
        largest = max(int(clock.times[role].abs().max() or 0) * sizes[role] for role in sizes)  # type: ignore[arg-type]
        clock.in_nanoseconds = are_whole and largest < 2**62
        for role, times in clock.times.items():
            if clock.in_nanoseconds:
                clock.times[role] = times * sizes[role]
            else:
                clock.times[role] = times.cast(pl.Float64) * (
                    sizes[role] / NANOSECONDS[clock.unit or "s"]
                )
    elif not are_whole:
        clock.times = {role: times.cast(pl.Float64) for role, times in clock.times.items()}


def _no_unit(table: Table, role: str) -> InputError:
    return InputError(
        f"{_first_cell(table, role)} does not show its unit; give it with --time-unit"
    )


def _first_cell(table: Table, role: str) -> str:
    position = table.cells[role].is_not_null().arg_true()[0]
    return f"{table.cell(position, role)}: {table.text(position, role)}"
