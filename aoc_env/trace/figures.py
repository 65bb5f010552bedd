"""Measuring a whole log: read it, group its rows by source, and measure each source."""

import math
import reprlib
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from aoc_env.reading.cells import null_unless
from aoc_env.reading.logs.log import CheckedLog, read_log
from aoc_env.reading.logs.names import ROLES
from aoc_env.reading.logs.options import ReadingOptions
from aoc_env.reading.threads import map_in_threads
from aoc_env.reading.units import NANOSECONDS, Duration, convert, parse_deadline
from aoc_env.support.errors import InputError
from aoc_env.trace._curves import Curves
from aoc_env.trace._report import Report, combine, why_missing


def report_on_log(log: Any, deadline: Duration, keywords: Mapping[str, Any]) -> Report:
    """What `measure_log` does, with messages that name the options of `aoc-env trace`."""
    size, deadline_unit = parse_deadline(deadline)
    options = ReadingOptions(needs_finish=True, **keywords)
    table, clock, _, good = tasks = read_log(log, options, deadline_unit)

    if clock.unit is None and clock.has_units:
        if size < math.inf:
            raise InputError(
                f"these times need a deadline with a unit, such as --deadline {size:g}s"
            )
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
