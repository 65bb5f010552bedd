"""The figures of a whole log."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from aoc_env.trace._curves import Curves, Measurement

_COUNTS = ("tasks", "lost", "late")


def _mean(values: list[float]) -> float:
    return math.fsum(values) / len(values)


_COMBINE: dict[str, Callable[[list[float]], float]] = {
    "aoi": _mean,
    "soft_aoc": _mean,
    "hard_aoc": _mean,
    "peak_aoc": _mean,
    "max_aoc": max,
    "throughput": math.fsum,
}


@dataclass(frozen=True)
class Report:
    """What `measure_log` found.

    `sources` and `curves` go by the name of the source. `overall` has the mean of the sources'
    ages, the highest `max_aoc` and the sum of the rest; a figure that one source lacks is NaN
    there too. `partial` takes each figure over just the sources that have it, and `missing` says
    for each of the others why. `unit` is that of the figures and of `deadline`, if it is known.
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


def combine(sources: Iterable[Measurement], partial: bool) -> Measurement:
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
