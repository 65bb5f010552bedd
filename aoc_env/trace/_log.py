"""The way in from a file or a data frame: checked rows, grouped by source."""

import math
import os
import re
import reprlib
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError
from aoc_env.trace._arrays import TIME_ORDER
from aoc_env.trace._cells import SPACES, factorized, where
from aoc_env.trace._clock import Clock, Spelling, read_times
from aoc_env.trace._curves import Curves
from aoc_env.trace._date_text import DATE_ORDERS
from aoc_env.trace._dates import require_time_zone
from aoc_env.trace._integrals import Indices, Times, group
from aoc_env.trace._readers import read_file, read_frame
from aoc_env.trace._report import Report, combine, why_missing
from aoc_env.trace._table import Fault, Table
from aoc_env.trace._threads import in_threads
from aoc_env.trace._units import NANOSECONDS, Duration, converted, parse_deadline, unit_named

_ONLY_SOURCE = "all"


def measure_log(
    log: str | os.PathLike[str] | Any,
    deadline: Duration = math.inf,
    *,
    arrival: str | None = None,
    finish: str | None = None,
    start: str | None = None,
    source: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> Report:
    """Measure every source of a log.

    `log` is the path of a CSV, TSV, JSON Lines or Parquet file, a Polars or pandas frame, or a
    mapping from names to columns. The other arguments are the options of `aoc-env trace`.
    """
    size, deadline_unit = parse_deadline(deadline)
    time_unit = None if time_unit is None else unit_named(time_unit)
    if decimal is not None:
        require_choice("decimal mark", decimal, (".", ","))
    if date_order is not None:
        require_choice("date order", date_order, DATE_ORDERS)
    if time_zone is not None:
        require_time_zone(time_zone)

    wanted = {"arrival": arrival, "finish": finish, "start": start, "source": source}
    is_path = isinstance(log, str | os.PathLike)
    table = read_file(Path(log), wanted, encoding, decimal) if is_path else read_frame(log, wanted)
    if table.cells.is_empty():
        raise InputError("the log has a header but no tasks")
    spelling = Spelling(time_unit, decimal, date_order, time_zone)
    clock = read_times(table, spelling, time_unit or deadline_unit)
    names, codes = _sources(table)
    good = _good_rows(table, clock, codes, skip_bad_rows)

    if clock.unit is None and clock.has_units:
        if size < math.inf:
            raise InputError(f"these times need a --deadline with a unit, such as {size:g}s")
        clock.unit = "s"
    ticks = size
    if clock.unit:
        given_in = deadline_unit or clock.unit
        size = converted(size, given_in, clock.unit)
        ticks = converted(ticks, given_in, "ns") if clock.in_nanoseconds else size
    curves, gaps = _curves(table, clock, names, codes, good, ticks)
    sources = in_threads(lambda name: curves[name].measure(), curves, len(good))
    reasons = {name: why_missing(result, gaps.get(name)) for name, result in sources.items()}
    return Report(
        overall=combine(sources.values(), partial=False),
        partial=combine(sources.values(), partial=True),
        unit=clock.unit,
        deadline=size,
        columns=table.names,
        skipped_rows=len(good) - int(good.sum()),
        notes=table.notes,
        sources=sources,
        missing={name: reason for name, reason in reasons.items() if reason},
        curves=curves,
    )


def _sources(table: Table) -> tuple[list[str], pl.Series]:
    """The names in natural order, and each row's index among them; null where it has no name."""
    if "source" not in table.names:
        table.notes.append("no source column, so all tasks count as one source (see --source)")
        return [_ONLY_SOURCE], pl.zeros(len(table.cells), pl.UInt32, eager=True)
    spellings, spelled = factorized(table.cells["source"])
    meant = [unicodedata.normalize("NFC", text.strip(SPACES)) for text in spellings]
    names = sorted(set(meant) - {""}, key=_natural_order)
    alike: dict[str, str] = {}
    for name in names:
        twin = alike.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if twin != name:
            table.notes.append(f"names as alike as {twin!r} and {name!r} count as two sources")
            break
    index = {name: place for place, name in enumerate(names)}
    codes = pl.Series([index.get(name) for name in meant], dtype=pl.UInt32)
    return names, codes.gather(spelled)


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name


def _good_rows(table: Table, clock: Clock, codes: pl.Series, skip_bad_rows: bool) -> pl.Series:
    times = clock.times
    faults = [
        Fault(table.cells["broken"].arg_true(), None, table.why_broken),
        *clock.faults,
        Fault(times["arrival"].is_null().arg_true(), "arrival", "the arrival is missing"),
        Fault(codes.is_null().arg_true(), "source", "the source is missing"),
    ]
    for earlier, later in TIME_ORDER:
        if earlier in times and later in times:
            wrong = (times[later] < times[earlier]) & times["finish"].is_not_null()
            problem = f"the {later} {{}} is before the {earlier}"
            faults.append(Fault(wrong.arg_true(), later, problem))
    good = pl.repeat(True, len(codes), eager=True)
    if faults := [fault for fault in faults if len(fault.positions)]:
        positions, role, problem = min(faults, key=lambda fault: fault.positions[0])
        first = f"{table.row(positions[0])} {problem}"
        if role:
            problem = problem.format(table.text(positions[0], role))
            first = f"{table.cell(positions[0], role)}: {problem}"
        bad = pl.concat([fault.positions for fault in faults]).unique()
        if len(bad) == len(good):
            raise InputError(f"{first}; no row is good, so check the columns and --time-unit")
        if not skip_bad_rows:
            raise InputError(f"{first}; --skip-bad-rows leaves out such rows ({len(bad):,} here)")
        table.notes.append(f"bad rows skipped: {len(bad):,}; the first is {first}")
        good = good.scatter(bad, False)
    return good


def _curves(
    table: Table, clock: Clock, names: list[str], codes: pl.Series, good: pl.Series, deadline: float
) -> tuple[dict[str, Curves], dict[str, str]]:
    """Each source's curves, and for those that lack starts the reason."""
    finished = good & clock.times["finish"].is_not_null()
    lost = np.bincount(codes.filter(good & ~finished).to_numpy(), minlength=len(names))
    # The rows that take no part in the curves form one more group, at the end.
    groups = where(codes, finished).fill_null(len(names)).to_numpy()
    bounds: Indices = np.append(0, np.bincount(groups, minlength=len(names)).cumsum())

    def grouped(role: str) -> Times:
        values = clock.times[role].fill_null(0).to_numpy()
        return group(values, groups, bounds, np.empty_like(values))

    times = in_threads(grouped, clock.times, len(good))
    gaps = dict.fromkeys(names, "the log has no start column (see --start)")
    if "start" in times:
        unstarted = (finished & clock.times["start"].is_null()).arg_true()
        reason = (
            f"finished tasks lack a start, the first in {table.row(unstarted[0])}"
            if len(unstarted)
            else ""
        )
        gaps = {names[code]: reason for code in codes.gather(unstarted).unique()}
    scale = NANOSECONDS[clock.unit] if clock.unit and clock.in_nanoseconds else None

    def curves_of(code: int) -> Curves:
        own = {role: values[bounds[code] : bounds[code + 1]] for role, values in times.items()}
        start = None if names[code] in gaps else own["start"]
        return Curves(own["arrival"], own["finish"], start, deadline, int(lost[code]), scale)

    tasks = np.diff(bounds)[: len(names)] + lost
    if dropped := [names[code][:60] for code in np.flatnonzero(tasks == 0)]:
        table.notes.append(f"sources left out for having only bad rows: {reprlib.repr(dropped)}")
    curves = in_threads(curves_of, np.flatnonzero(tasks).tolist(), len(good))
    return {names[code]: each for code, each in curves.items()}, gaps
