"""The figures of a whole log."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from statistics import fmean

from aoc_env.trace._curves import Curves, Measurement

_COUNTS = ("tasks", "lost", "late")
_COMBINE: dict[str, Callable[[list[float]], float]] = {
    "aoi": fmean,
    "soft_aoc": fmean,
    "hard_aoc": fmean,
    "peak_aoc": fmean,
    "max_aoc": max,
    "throughput": math.fsum,
}


@dataclass(frozen=True)
class Report:
    """The figures of a whole log, as `measure_log` returns them.

    Attributes:
        overall: All sources together: the mean of their mean and peak ages, the highest `max_aoc`,
            and the sum of the counts and of the throughputs. A figure that any source lacks is NaN.
        partial: The same, but with each figure taken over just the sources that have it.
        unit: The unit of the figures, such as "ms". It is None if the times are plain numbers
            and no header or argument names their unit.
        deadline: The deadline w, in the unit of the figures.
        columns: The header of the column that was read as each of "arrival", "start", "finish",
            "duration", "source" and "status". A role that no column has is left out.
        skipped_rows: The number of bad rows that were left out.
        notes: Remarks on how the log was read, such as an encoding that was guessed.
        sources: Each source's `Measurement`, by its name.
        missing: For each source that lacks a figure, the reason.
        curves: Each source's `Curves`, by its name.
        column_units: How each column of times was read, by its role: in a unit such as "ms", as
            "epoch ms" or the like, as "date-time", or "as written" for durations such as 1m30s.
            It is None for plain numbers in an unknown unit.
    """

    overall: Measurement
    partial: Measurement
    unit: str | None
    deadline: float
    columns: dict[str, str]
    skipped_rows: int
    notes: list[str]
    sources: dict[str, Measurement] = field(repr=False)
    missing: dict[str, str] = field(repr=False)
    curves: dict[str, Curves] = field(repr=False)
    column_units: dict[str, str | None] = field(default_factory=dict)


def combine(sources: Iterable[Measurement], partial: bool) -> Measurement:
    """The figures of all sources together, as `Report.overall` or `Report.partial` has them."""
    sources = list(sources)
    figures = {}
    for name, rule in _COMBINE.items():
        known = [value for each in sources if not math.isnan(value := getattr(each, name))]
        if known and (partial or len(known) == len(sources)):
            figures[name] = rule(known)
    tasks, lost, late = (sum(getattr(each, name) for each in sources) for name in _COUNTS)
    return Measurement(tasks, lost, late, **figures)


def why_missing(result: Measurement, no_starts: str | None) -> str:
    """Why figures are NaN, or "" if none is. `no_starts` says why the source has no starts."""
    if result.lost == result.tasks:
        return "no figures: no valid task, every one was lost"
    reasons = []
    if math.isnan(result.aoi):
        reasons.append("no averages: no time passes between the first finish and the last")
    elif no_starts:
        reasons.append(f"no soft AoC: {no_starts}")
    if result.late + result.lost == result.tasks:
        reasons.append("no hard AoC: no valid task, every one was late or lost")
    elif math.isnan(result.hard_aoc) and not math.isnan(result.aoi):
        reasons.append("no hard AoC: the first valid task is the last to finish")
    elif math.isnan(result.peak_aoc) and not math.isnan(result.aoi):
        reasons.append("no peak AoC: the hard AoC never drops")
    return "; ".join(reasons)
