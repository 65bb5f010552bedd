"""Durations, and the arrival or finish that follows from one."""

import math
import re

import polars as pl

from aoc_env.reading.cells import SPACES, factorize, null_unless
from aoc_env.reading.units import NANOSECONDS, UNITS

# After a number of days, 02:03 may as well be hours and minutes, so all three fields must follow.
_CLOCK = re.compile(r"(?:(?:(\d+)(?:-| days?,? ))?(\d+):)?(\d+):(\d+(?:\.\d+)?)")
_TERM = r"(\d+(?:\.\d+)?) ?([^\W\dt]+|minutes?)[ t]*"


def read_spelled(cells: pl.Series) -> pl.Series:
    """Durations such as 1-02:03:04, 250ms, 2m3s or PT4S, in nanoseconds. Other cells are null."""
    texts, codes = factorize(cells)
    return pl.Series([_nanoseconds(text) for text in texts], dtype=pl.Float64).gather(codes)


def _nanoseconds(cell: str) -> float | None:
    text = cell.strip(SPACES).casefold()
    if match := _CLOCK.fullmatch(text):
        terms = list(zip(match.groups("0"), ("d", "h", "min", "s"), strict=True))
    elif re.match("p[^t]*m", text):  # In ISO 8601, an M before the T counts months.
        return None
    elif re.fullmatch(f"(?:pt?)?(?:{_TERM})+", text) or text == "0":
        terms = [(size, "min" if unit == "m" else unit) for size, unit in re.findall(_TERM, text)]
    else:
        return None
    if any(unit not in UNITS for _, unit in terms):
        return None
    return math.fsum(float(size) * NANOSECONDS[UNITS[unit]] for size, unit in terms)


def add_duration(
    times: dict[str, pl.Series], duration: pl.Series, origin: str, in_nanoseconds: bool
) -> None:
    """Add to `times` the finish or the arrival, whichever it lacks. All are on one scale."""
    duration = null_unless(duration, duration.abs() < 2**62)
    is_whole = all(each.dtype == pl.Int64 for each in times.values())
    if in_nanoseconds or (is_whole and (duration == duration.round()).all()):
        duration = duration.round().cast(pl.Int64)
    else:
        times |= {role: each.cast(pl.Float64) for role, each in times.items()}
    role = "finish" if "arrival" in times else "arrival"
    times[role] = times[origin] + duration if role == "finish" else times["finish"] - duration
    if times[role].dtype == pl.Float64:
        # Keep 15 digits, so that 0.1 + 0.2 is the same time as a 0.3 in another cell.
        largest = max(1.0, *(each.abs().max() or 0 for each in times.values()))
        times[role] = times[role].round(max(14 - int(math.log10(largest)), 0))  # type: ignore[arg-type]
