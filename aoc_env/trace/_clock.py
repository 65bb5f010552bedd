"""Columns of times, each in its own spelling and unit, brought onto one clock."""

from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from aoc_env.support.errors import InputError
from aoc_env.trace._cells import tidied, unread
from aoc_env.trace._columns import header_unit
from aoc_env.trace._date_text import COMPACT
from aoc_env.trace._dates import read_dates
from aoc_env.trace._numbers import decimal_marks, epoch_unit, is_number, read_epoch, read_plain
from aoc_env.trace._table import Fault, Table
from aoc_env.trace._threads import in_threads
from aoc_env.trace._units import NANOSECONDS

_DATE = "date"


class Spelling(NamedTuple):
    """What the user has said about the cells."""

    time_unit: str | None
    decimal: str | None
    date_order: str | None
    time_zone: str | None


@dataclass
class Clock:
    """`times` are all Int64 or all Float64: nanoseconds, or else in `unit` if that is known."""

    unit: str | None = None
    has_units: bool = False
    in_nanoseconds: bool = False
    times: dict[str, pl.Series] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)


def read_times(table: Table, spelling: Spelling, unit: str | None) -> Clock:
    """Read the time columns for figures in `unit`; without one, in the unit of the columns."""
    cells = {role: _simplified(table, role) for role in table.names if role != "source"}
    samples = {role: sample for role in cells if len(sample := _sample(cells[role]))}
    dated = [role for role in samples if _holds_dates(samples[role])]
    marks = decimal_marks(
        table, {role: samples[role] for role in samples if role not in dated}, spelling.decimal
    )
    looks = {
        role: _DATE if role in dated else epoch_unit(table, role, samples[role], marks[role])
        for role in samples
    }
    # A column without a single time has no say; its cells are reported one by one.
    looks = {role: look for role, look in looks.items() if look != ""}
    units = _units(table, looks, spelling.time_unit)

    common = set(units.values())
    clock = Clock(
        unit or (common.pop() if len(common) == 1 and not dated else None), any(units.values())
    )
    if looks and units == looks and all(looks.values()):
        clock.in_nanoseconds = True
        clock.times = read_dates(
            table,
            {role: cells[role] for role in dated},
            spelling.date_order,
            spelling.time_zone,
            len(looks) > len(dated),
            clock.faults,
        )
        epochs = {role: look for role, look in looks.items() if look and look != _DATE}
        clock.times |= in_threads(
            lambda role: read_epoch(cells[role], marks[role], epochs[role]),
            epochs,
            len(table.cells),
        )
    else:
        clock.times = {role: read_plain(cells[role], samples[role], marks[role]) for role in looks}
        _to_one_unit(clock, units, table)

    kind = next((times.dtype for times in clock.times.values()), pl.Int64())
    for role in cells:
        times = clock.times.setdefault(
            role, pl.Series(dtype=kind).extend_constant(None, len(table.cells))
        )
        problem = "{} is not a time"
        if clock.in_nanoseconds and looks.get(role) in NANOSECONDS:
            problem += f" in epoch {looks[role]}, as the rest of the column is"
        clock.faults.append(Fault(unread(cells[role], times), role, problem))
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
        sample = (tidied(sample) if sample.dtype == pl.String else sample).drop_nulls()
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


def _units(
    table: Table, looks: dict[str, str | None], time_unit: str | None
) -> dict[str, str | None]:
    """Each column's unit: its header's, else the option's, else that of its epoch times."""
    # Epoch times of different sizes, or beside dates, fall on one clock in one way only.
    if all(looks.values()) and (len(set(looks.values())) > 1 or _DATE in looks.values()):
        return looks
    units = {
        role: header_unit(table.names[role]) or time_unit or look for role, look in looks.items()
    }
    for role, look in looks.items():
        if look is None and _DATE in looks.values():
            raise InputError(
                f"{_first_cell(table, role)} is no epoch time, but another column holds "
                f"date-times; name a column of times with --{role}"
            )
        if units[role] is None and any(units.values()):
            raise _no_unit(table, role)
    return units


def _to_one_unit(clock: Clock, units: dict[str, str | None], table: Table) -> None:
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
