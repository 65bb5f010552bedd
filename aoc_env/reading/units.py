"""Units of time, and deadlines that carry one."""

import datetime
import math
import numbers
import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError

NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "ms": 10**6,
    "s": 10**9,
    "min": 60 * 10**9,
    "h": 3_600 * 10**9,
    "d": 86_400 * 10**9,
}
_SPELLINGS = {
    "ns": "nsec nanos nanosecond nanoseconds",
    "us": "μs usec micros microsecond microseconds",
    "ms": "msec millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hour hours",
    "d": "day days",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}

Duration = float | str | datetime.timedelta | np.timedelta64


class Deadline(NamedTuple):
    """A deadline as the user gave it. A bare number has no unit."""

    size: float
    unit: str | None


def parse_unit(word: str) -> str:
    """The short name of a unit, such as "ms" for "milliseconds"."""
    unit = UNITS.get(word.strip().casefold(), word)
    require_choice("time unit", unit, NANOSECONDS)
    return unit


def parse_deadline(deadline: Duration, name: str = "deadline") -> Deadline:
    """Read a deadline such as 3, "200ms", "inf" or a timedelta. It must be positive."""
    size, unit = math.nan, None
    if isinstance(deadline, datetime.timedelta):
        size, unit = deadline.total_seconds(), "s"
    elif isinstance(deadline, np.timedelta64):
        size, unit = float(deadline / np.timedelta64(1, "s")), "s"
    elif isinstance(deadline, numbers.Real) and not isinstance(deadline, bool):
        size = float(deadline)
    elif isinstance(deadline, str):
        number = r"inf(?:inity)?|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
        if match := re.fullmatch(rf"({number})\s*([^\W\d]*)", deadline.strip().casefold()):
            size, unit = float(match[1]), parse_unit(match[2]) if match[2] else None
    if not size > 0:
        raise InputError(f"{name} must be positive, such as 3 or 200ms; got {deadline!r}")
    return Deadline(size, unit)


def convert(size: float, unit: str, target: str) -> float:
    """Convert `size` to the unit `target` in decimal arithmetic, so 1.001 s is exactly 1001 ms."""
    factor = Fraction(NANOSECONDS[unit], NANOSECONDS[target])
    return float(Fraction(repr(size)) * factor) if size < 1e100 else math.inf
