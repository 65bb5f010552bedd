"""Measuring a whole log: read it, group its rows by source, and measure each source."""

import math
import os
import reprlib
from collections.abc import Container, Iterable, Mapping
from typing import Any

import numpy as np

from aoc_env.reading.cells import null_unless
from aoc_env.reading.logs.log import CheckedLog, read_log
from aoc_env.reading.logs.names import ROLES
from aoc_env.reading.logs.options import KEYWORDS, ReadingOptions
from aoc_env.reading.threads import map_in_threads
from aoc_env.reading.units import NANOSECONDS, Duration, convert, parse_deadline
from aoc_env.support.errors import InputError
from aoc_env.trace._curves import Curves
from aoc_env.trace._report import Report, combine, why_missing


def measure_log(
    log: str | os.PathLike[str] | Any,
    deadline: Duration = math.inf,
    *,
    arrival: str | int | None = None,
    finish: str | int | None = None,
    start: str | int | None = None,
    source: str | int | None = None,
    duration: str | int | None = None,
    duration_unit: str | None = None,
    duration_from: str | None = None,
    status: str | int | None = None,
    ok: str | int | Iterable[object] | None = None,
    where: str | Iterable[str] | Mapping[str, object] | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> Report:
    """Measure the AoI, AoC and throughput of every source in a task log.

    The log has a row for each task, in any order. Columns with usual names, such as "Submit Time"
    or "device_id", are found without help. The keywords are the options of `aoc-env trace`. A
    column is given by its name, by a dotted name if it is nested, or by its number, from 1.

    Args:
        log: The path of a CSV, TSV, JSON, JSON Lines, Parquet or Excel file, which may be
            compressed, "-" for standard input, a Polars or pandas frame, or a mapping from names to
            columns.
        deadline: The longest delay w that is not late. It is a text such as "200ms", a timedelta,
            or a number in the unit of the figures, and must be positive. By default there is none.
        arrival: The column with the time at which each task arrives.
        finish: The column with the time at which it finishes. A task whose finish is empty,
            "Unknown" or a placeholder such as 0 is lost.
        start: The column with the time at which its computation starts, which only the soft AoC
            needs. "" ignores such a column.
        source: The column with its source. "" ignores such a column. Without one, all tasks belong
            to one source, called "all".
        duration: The column with the time from arrival to finish, in place of one of the two.
        duration_unit: The unit of the durations. By default it is that of their header, else
            `time_unit`, else that of the times beside them.
        duration_from: "start" if the durations leave out the wait for the start, or "arrival". By
            default it is told from their header.
        status: The column that says whether a task succeeded. One that did not is lost. "" ignores
            such a column.
        ok: The statuses that mean success, as a list or as a text with commas. By default the usual
            words, HTTP codes and exit codes are known.
        where: Which rows to read: a text such as "queue=gpu" or "queue!=debug", a list of such
            texts, or a mapping from columns to a value or a list of values.
        time_unit: The unit of the figures, and of numbers whose header names none: "ns", "us",
            "ms", "s", "min", "h" or "d". By default the figures are in the unit of the deadline,
            or else in that of the columns.
        decimal: The decimal mark, "." or ",". By default it is told from the cells.
        date_order: How to read a date such as 01/02/2024: "dmy", "mdy" or "ymd". By default it is
            told from the cells.
        time_zone: The zone of date-times that have no offset, such as "UTC", "+01:00" or
            "Europe/Vienna". By default they are taken as they stand.
        encoding: The encoding of a text file that has no byte order mark, such as "cp1252". By
            default it is UTF-8 if the file is valid as such, and is otherwise guessed, with a note.
        skip_bad_rows: Whether to leave out and count bad rows, instead of raising an error. A row
            is bad if it has a cell that is no time, no arrival, no source, or too many cells, is
            not a JSON object in JSON Lines, or has a finish and times out of order.

    Returns:
        A `Report` with the figures and the curves of each source, and the overall figures.

    Raises:
        ValueError: If an argument is invalid, the log cannot be read or has no good row, a column
            is missing or ambiguous, the cells do not settle their unit, decimal mark, date order
            or zone, or a row is bad and `skip_bad_rows` is false. Also if the log has over
            100,000,000 rows or 32 GiB, or would not fit in the free memory.
    """
    arguments = locals()
    size, deadline_unit = parse_deadline(deadline)
    options = ReadingOptions(needs_finish=True, **{name: arguments[name] for name in KEYWORDS})
    table, clock, _, good = tasks = read_log(log, options, deadline_unit)

    if clock.unit is None and clock.has_units:
        if size < math.inf:
            raise InputError(f"these times need a --deadline with a unit, such as {size:g}s")
        clock.unit = "s"
    deadline_on_clock = size
    if clock.unit:
        given_in = deadline_unit or clock.unit
        deadline_on_clock = convert(size, given_in, clock.tick)
        size = convert(size, given_in, clock.unit)
    no_starts = _sources_without_starts(tasks)
    curves = _curves_by_source(tasks, deadline_on_clock, no_starts)
    results = map_in_threads(lambda name: curves[name].measure(), curves, len(good))
    reasons = {name: why_missing(result, no_starts.get(name)) for name, result in results.items()}
    return Report(
        overall=combine(results.values(), partial=False),
        partial=combine(results.values(), partial=True),
        unit=clock.unit,
        deadline=size,
        columns={role: table.names[role] for role in ROLES if role in table.names},
        column_units=clock.units,
        skipped_rows=len(good) - int(good.sum()),
        notes=table.notes,
        sources=results,
        missing={name: reason for name, reason in reasons.items() if reason},
        curves=curves,
    )


def _sources_without_starts(log: CheckedLog) -> dict[str, str]:
    """The sources that lack the start of a finished task, each with the reason to report."""
    table, clock, sources, good = log
    if "start" not in clock.times:
        return dict.fromkeys(sources.names, "the log has no start column (see --start)")
    finished = good & clock.times["finish"].is_not_null()
    unstarted = (finished & clock.times["start"].is_null()).arg_true()
    if not len(unstarted):
        return {}
    reason = f"finished tasks lack a start, the first in {table.row(unstarted[0])}"
    return {sources.names[code]: reason for code in sources.codes.gather(unstarted).unique()}


def _curves_by_source(
    log: CheckedLog, deadline: float, no_starts: Container[str]
) -> dict[str, Curves]:
    """The curves of each source that has a good row. `deadline` is on the scale of the times."""
    table, clock, (names, codes), good = log
    finished = good & clock.times["finish"].is_not_null()
    lost = np.bincount(codes.filter(good & ~finished).to_numpy(), minlength=len(names))
    # The rows that take no part in the curves form one more group, at the end.
    groups = null_unless(codes, finished).fill_null(len(names)).to_numpy()
    # NumPy sorts small integers by counting, in linear time.
    order = np.argsort(groups.astype(np.min_scalar_type(len(names))), kind="stable")
    rows = np.split(order, np.bincount(groups, minlength=len(names)).cumsum())
    times = {role: each.fill_null(0).to_numpy() for role, each in clock.times.items()}
    scale = NANOSECONDS[clock.unit] if clock.unit and clock.in_nanoseconds else None

    def curves_of(code: int) -> Curves:
        own = {role: values.take(rows[code]) for role, values in times.items()}
        start = None if names[code] in no_starts else own["start"]
        return Curves(own["arrival"], own["finish"], start, deadline, int(lost[code]), scale)

    tasks = np.array([len(each) for each in rows[: len(names)]]) + lost
    if dropped := [names[code][:60] for code in np.flatnonzero(tasks == 0)]:
        table.notes.append(f"sources left out for having only bad rows: {reprlib.repr(dropped)}")
    curves = map_in_threads(curves_of, np.flatnonzero(tasks).tolist(), len(good))
    return {names[code]: each for code, each in curves.items()}
