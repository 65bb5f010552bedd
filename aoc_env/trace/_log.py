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
        encoding: The encoding of a text file, such as "cp1252". By default it is detected, with a
            note if it is a code page.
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

    Notes:
        **Formats**

        - Text is separated by commas, semicolons, bars, tabs or spaces. Aligned columns may have
          empty cells. Titles, rules, empty rows and comment rows are passed over with a note.
          UTF-8, UTF-16 and UTF-32 are recognised.
        - Of a JSON document, the list of objects is read, or else its columns. Several such lists
          are joined, with their names in the column "list", and need `source` or a `where` on that
          column. Each item of a list within a row is a column, such as `steps.0.end`.
        - Of a workbook, the longest sheet is read. A cell with an error counts as empty.
        - A compressed file, or a zip of one file, is unpacked in memory. CSV and Parquet are the
          fastest formats. Time grows as n log n at most, and memory as n.
        - Messages number the rows as a spreadsheet does for CSV and workbooks, by line for JSON
          Lines, and otherwise from 1.

        **Columns**

        - Additions to a usual name, such as "time", "at", "id" or a unit, do not matter.
        - Of two columns that fit a role, the plainer name is taken, with a note. It is an error if
          neither is plainer, or if the other would be an earlier arrival.
        - A column "queued" whose values are waiting times is not taken for the arrival. A column
          "timestamp" is, unless you give it as `finish`.
        - Source names are compared as text, without the spaces around them.

        **Durations**

        - "250ms", "2m3s", "PT4S", "02:03" (minutes and seconds) and "1-02:03:04" are read as
          written, and timedeltas have their own unit. JMeter's "elapsed" is in ms.
        - Plain numbers need `duration_unit` beside date-times. So do numbers with decimals and no
          usual name beside whole seconds, as in k6's CSV.
        - In a log with starts, a run time such as Slurm's "Elapsed" counts from the start, and a
          latency or response time from the arrival. Any other duration needs `duration_from`, and
          so does a run time in a log without starts.

        **Lost tasks, and rows that are no tasks**

        - A task is lost if its finish is missing, or is a placeholder such as "NA", "-", the year
          1, or a 0 or −1 before the arrival. It is also lost if its duration is −1, or if its
          status is a failure or says that it is still under way.
        - A failed task needs no arrival. `Replay.from_log` then takes its finish for one.
        - Slurm's job steps, such as "123.batch", are passed over. In a log without a header, so are
          the rows that begin with a word in capitals, such as Gatling's "USER", if none of them has
          a finish.
        - A column is the status if it has a usual name, or the file has no header, and most of its
          values are known. Known values are words such as "COMPLETED" and "TIMEOUT", true and
          false, texts under "error", exit codes, and HTTP codes, which fail from 400 on. Other
          values count as success, with a note. Of several such columns, the one whose name comes
          first in the manual's table counts.
        - In `where`, the values for one column are alternatives, and the conditions on different
          columns must all hold. `where` and `ok` ignore case.

        **Times**

        - Plain numbers take their unit from a header such as "arrival_ms", or else from
          `time_unit`. They need none if the deadline is a bare number.
        - Epoch times from 1990 to 2100 are in s, ms, µs or ns by their size. They may be mixed with
          date-times, but not with plain numbers, which would be on another clock.
        - Times are kept to the nanosecond, but an epoch time that was stored as a float is rounded
          to the microsecond. A delay that equals the deadline in decimals is not late.
        - Date-times may be ISO 8601, or like "31.01.2025 12:00", "1/31/2025 1:00:05 PM" or "Fri, 31
          Jan 2025 12:00:00 GMT". A date with dots has the day first. A time without a date, or with
          only a zone name such as "CST", is not read.
        - Give `time_zone` if the clocks changed during the log, or if only some times have an
          offset.
    """
    arguments = locals()
    with naming_keywords():
        report = report_on_log(log, deadline, {name: arguments[name] for name in KEYWORDS})
    missing = {name: with_keywords(reason) for name, reason in report.missing.items()}
    return dataclasses.replace(report, notes=[*map(with_keywords, report.notes)], missing=missing)
