"""Columns of date-times, brought to UTC."""

import polars as pl

from aoc_env.support.errors import InputError
from aoc_env.trace.reading.cells import null_unless
from aoc_env.trace.reading.date_text import (
    DateColumn,
    DateTimes,
    day_number,
    likeliest_orders,
    utc_offset,
)
from aoc_env.trace.reading.table import Fault, Table
from aoc_env.trace.threads import map_in_threads


def read_dates(
    table: Table,
    cells: dict[str, pl.Series],
    date_order: str | None,
    time_zone: str | None,
    beside_epoch: bool,
    faults: list[Fault],
) -> dict[str, pl.Series]:
    """Read the columns of date-times as nanoseconds since 1970.

    All columns share one order of day and month. If some times have an offset from UTC, or another
    column holds epoch times (`beside_epoch`), those without an offset need a `time_zone`. Local
    times that a change of the clocks skips or repeats are added to `faults`.
    """
    written = [role for role in cells if cells[role].dtype == pl.String]
    texts = map_in_threads(lambda role: DateColumn(cells[role]), written, len(table.cells))
    orders = (
        [date_order]
        if date_order
        else likeliest_orders(date for column in texts.values() for date in column.dates)
    )
    for role, column in texts.items():
        unclear = [
            date for date in column.dates if len({day_number(date, order) for order in orders}) > 1
        ]
        if unclear:
            position = column.first_of(unclear)
            raise InputError(
                f"{table.cell(position, role)}: {table.text(position, role)} does not show which "
                f"is the day and which the month; give --date-order {' or '.join(orders)}"
            )
    read = map_in_threads(
        lambda role: texts[role].read(orders[0]) if role in texts else _typed_dates(cells[role]),
        cells,
        len(table.cells),
    )
    times = {role: dates.times for role, dates in read.items()}
    is_zoned = beside_epoch or any(
        (has_zone & values.is_not_null()).any() for values, has_zone in read.values()
    )
    for role, (values, has_zone) in read.items():
        local = (values.is_not_null() & ~has_zone).arg_true()
        if len(local) and time_zone:
            shifted = _from_local(values.gather(local), time_zone)
            times[role] = values.scatter(local, shifted)
            problem = "{} is skipped or repeated by a change of the clocks in that --time-zone"
            faults.append(Fault(local.filter(shifted.is_null()), role, problem))
        elif len(local) and is_zoned:
            raise InputError(
                f"{table.cell(local[0], role)}: {table.text(local[0], role)} has no offset from "
                "UTC while other times have one; give its zone with --time-zone"
            )
    return times


def _typed_dates(cells: pl.Series) -> DateTimes:
    """Read a column that a data frame or a Parquet file already stores as dates."""
    has_zone = getattr(cells.dtype, "time_zone", None) is not None
    times = null_unless(cells, cells.dt.year().is_between(1900, 2199)).dt.epoch("ns")
    return DateTimes(times, times.is_not_null() & has_zone)


def _from_local(times: pl.Series, time_zone: str) -> pl.Series:
    """Local times in UTC, and null where a change of the clocks skips or repeats them."""
    if (offset := utc_offset(time_zone)) is not None:
        return times - offset * 10**9
    local = times.cast(pl.Datetime("ns"))
    return local.dt.replace_time_zone(
        time_zone, ambiguous="null", non_existent="null"
    ).to_physical()
