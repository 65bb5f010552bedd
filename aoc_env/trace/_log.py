"""`measure_log`, the way to measure a whole log from Python."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from aoc_env.reading.logs.options import KEYWORDS, naming_keywords, with_keywords
from aoc_env.reading.units import Duration
from aoc_env.trace._report import Report
from aoc_env.trace.figures import report_on_log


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
    with naming_keywords():
        report = report_on_log(log, deadline, {name: arguments[name] for name in KEYWORDS})
    missing = {name: with_keywords(reason) for name, reason in report.missing.items()}
    return dataclasses.replace(report, notes=[*map(with_keywords, report.notes)], missing=missing)
