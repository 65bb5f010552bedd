"""The steps from a file or a data frame to checked times."""

import functools
import os
from typing import Any, NamedTuple

import polars as pl

from aoc_env.reading.cells import null_unless
from aoc_env.reading.formats import open_log, refusing_damage
from aoc_env.reading.logs.clock import Timeline, read_times
from aoc_env.reading.logs.columns import Columns, count_times
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.logs.rows import Sources, good_rows, read_sources
from aoc_env.reading.logs.task_table import TaskTable, load_tasks
from aoc_env.reading.logs.tasks import clear_unset_times, find_failures, keep_tasks


class CheckedLog(NamedTuple):
    """A log's cells, its times, its sources, and which of its rows are good."""

    table: TaskTable
    clock: Timeline
    sources: Sources
    good: pl.Series


def read_log(log: Any, options: ReadingOptions, unit: str | None) -> CheckedLog:
    """Read a log, for figures in `unit` unless the options name one. A lost task has no finish."""
    table = _load(log, options)
    keep_tasks(table, options)
    failed = find_failures(table, options)
    clear_unset_times(table, failed)
    clock = read_times(table, options, options.time_unit or unit)
    # The arrival of a failed task may have had to be worked out from its finish.
    if failed is not None and "finish" in clock.times:
        if "arrival" not in table.names:
            _date_failures(table, clock, failed)
        clock.times["finish"] = null_unless(clock.times["finish"], ~failed)
    if options.needs_finish and "source" not in table.names:
        table.notes.append("no source column, so all tasks count as one source (see --source)")
    sources = read_sources(table)
    return CheckedLog(
        table, clock, sources, good_rows(table, clock, sources, options.skip_bad_rows)
    )


def _date_failures(table: TaskTable, clock: Timeline, failed: pl.Series) -> None:
    """Let a failed task that has no duration arrive at its end. No figure depends on that time."""
    arrival = clock.times["arrival"]
    clock.times["arrival"] = arrival.fill_null(null_unless(clock.times["finish"], failed))
    if count := arrival.null_count() - clock.times["arrival"].null_count():
        table.notes.append(
            f"failed tasks without a duration, taken to arrive at their end: {count:,}"
        )


def _load(log: Any, options: ReadingOptions) -> TaskTable:
    name = str(log) if isinstance(log, str | os.PathLike) else "the log"
    name = "standard input" if name == "-" else name
    count_names = functools.partial(count_times, options=options)
    with refusing_damage(name):
        origin = open_log(log, count_names, name, options.encoding, "set another with --encoding")
        return load_tasks(origin, Columns(origin, options))
