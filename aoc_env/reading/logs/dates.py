"""Columns of date-times, brought to UTC."""

import polars as pl

from aoc_env.reading.cells import null_unless
from aoc_env.reading.logs import date_text
from aoc_env.reading.logs.date_text import DateColumn, DateTimes
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.logs.task_table import Fault, TaskTable
from aoc_env.reading.threads import map_in_threads


def read_dates(
    table: TaskTable, cells: dict[str, pl.Series], options: ReadingOptions, beside_epoch: bool
) -> dict[str, pl.Series]:
    """Read the columns of date-times as nanoseconds since 1970.

    All columns share one order of day and month. If some times have an offset from UTC, or another
    column holds epoch times (`beside_epoch`), those without an offset need a time zone. Local
    times that a change of the clocks skips or repeats are added to the table's faults.
    """
    written = [role for role in cells if cells[role].dtype == pl.String]
    texts = map_in_threads(lambda role: DateColumn(cells[role]), written, len(table.cells))
    order = options.date_order or _evident_order(table, texts)

    def finish_reading(role: str) -> DateTimes:
        is_given = options.date_order is not None
        return texts[role].read(order, is_given) if role in texts else _typed_dates(cells[role])

    read = map_in_threads(finish_reading, cells, len(table.cells))
    is_zoned = beside_epoch or any(each.has_zone.any() for each in read.values())
    for role, (times, has_zone) in read.items():
        is_local = times.is_not_null() & ~has_zone
        if options.time_zone and len(local := is_local.arg_true()):
            shifted = _from_local(times.gather(local), options.time_zone)
            read[role] = DateTimes(times.scatter(local, shifted), has_zone)
            problem = "{} is skipped or repeated by a change of the clocks in that --time-zone"
            table.faults.append(Fault(local.filter(shifted.is_null()), role, problem))
        elif is_zoned and is_local.any():
            problem = "{} has no offset from UTC while other times have one"
            raise table.error(is_local, role, f"{problem}; give its zone with --time-zone")
    return {role: read[role].times for role in cells}


def _evident_order(table: TaskTable, texts: dict[str, DateColumn]) -> str:
    """The order of day, month and year. It is an error if two fit and give different dates."""
    orders = date_text.likeliest_orders([date for each in texts.values() for date in each.dates])
    for role, column in texts.items():
        days = {
            date: {date_text.day_number(date, each) for each in orders} for date in column.dates
        }
        if unclear := [date for date in days if len(days[date]) > 1]:
            problem = "{} does not show which is the day and which the month; give "
            choices = " or ".join(f"--date-order {order}" for order in orders)
            raise table.error(column.has_date(unclear), role, problem + choices)
    return orders[0]


def _typed_dates(cells: pl.Series) -> DateTimes:
    """Read a column that a data frame or a Parquet file already stores as dates."""
    has_zone = getattr(cells.dtype, "time_zone", None) is not None
    times = null_unless(cells, cells.dt.year().is_between(1900, 2199)).dt.epoch("ns")
    return DateTimes(times, times.is_not_null() & has_zone)


def _from_local(times: pl.Series, time_zone: str) -> pl.Series:
    """Local times in UTC, and null where a change of the clocks skips or repeats them."""
    if (offset := date_text.utc_offset(time_zone)) is not None:
        return times - offset * 10**9
    local = times.cast(pl.Datetime("ns")).dt
    return local.replace_time_zone(time_zone, ambiguous="null", non_existent="null").to_physical()
