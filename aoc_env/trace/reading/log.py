"""The steps from a file or a data frame to checked times."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from aoc_env.trace.reading.cells import null_unless
from aoc_env.trace.reading.clock import Clock, read_times
from aoc_env.trace.reading.formats import read_file, read_frame
from aoc_env.trace.reading.options import ReadingOptions
from aoc_env.trace.reading.rows import Sources, good_rows, read_sources
from aoc_env.trace.reading.table import Table
from aoc_env.trace.reading.tasks import clear_unset_times, find_failures, keep_tasks


class TaskLog(NamedTuple):
    """A log's cells, its times, its sources, and which of its rows are good."""

    table: Table
    clock: Clock
    sources: Sources
    good: pl.Series


def read_log(log: Any, options: ReadingOptions, unit: str | None) -> TaskLog:
    """Read a log, for figures in `unit` unless the options name one. A lost task has no finish."""
    is_path = isinstance(log, str | os.PathLike)
    table = read_file(Path(log), options) if is_path else read_frame(log, options)
    keep_tasks(table, options)
    failed = find_failures(table, options)
    clear_unset_times(table, failed)
    clock = read_times(table, options, options.time_unit or unit)
    # The arrival of a failed task may have had to be worked out from its finish.
    if failed is not None and "finish" in clock.times:
        clock.times["finish"] = null_unless(clock.times["finish"], ~failed)
    if options.needs_finish and "source" not in table.names:
        table.notes.append("no source column, so all tasks count as one source (see --source)")
    sources = read_sources(table)
    return TaskLog(table, clock, sources, good_rows(table, clock, sources, options.skip_bad_rows))
