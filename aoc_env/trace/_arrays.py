"""The way in from arrays."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.errors import InputError
from aoc_env.trace._curves import Curves, Measurement
from aoc_env.trace._integrals import Times
from aoc_env.trace._units import NANOSECONDS, Duration, converted, parse_deadline

# Each pair is a time and one that cannot come before it.
TIME_ORDER = (("arrival", "finish"), ("arrival", "start"), ("start", "finish"))


def measure(
    arrival: ArrayLike,
    finish: ArrayLike,
    deadline: Duration = math.inf,
    start: ArrayLike | None = None,
) -> Measurement:
    """The AoI, AoC and throughput of one source's tasks, given in any order.

    Times are numbers in the unit of the deadline (w), or datetime64 with a deadline such as
    "200ms"; the figures are in that unit. A finish of NaN, NaT or None marks a lost task.
    The soft AoC needs the `start` of computation of every finished task.
    """
    return curves(arrival, finish, deadline, start).measure()


def curves(
    arrival: ArrayLike,
    finish: ArrayLike,
    deadline: Duration = math.inf,
    start: ArrayLike | None = None,
) -> Curves:
    """The curves of one source's tasks; the arguments are those of `measure`."""
    given = {"arrival": arrival, "finish": finish} | ({} if start is None else {"start": start})
    times, missing, dated = {}, {}, set()
    for role, values in given.items():
        times[role], missing[role], is_dated = _column(role, values)
        dated.add(is_dated)
        if len(times[role]) != len(times["arrival"]):
            raise InputError(
                f"arrival has {len(times['arrival']):,} tasks but {role} has {len(times[role]):,}"
            )
    if len(dated) > 1:
        raise InputError("the times must be all numbers or all date-times")
    kind = np.result_type(*times.values())
    if kind.kind == "f" and any(
        each.dtype != kind and (each > 2**53).any() for each in times.values()
    ):
        raise InputError("floats cannot hold these times; give integers, with None for a lost task")
    times = {role: values.astype(kind, copy=False) for role, values in times.items()}

    finished = ~missing["finish"]
    _refuse(missing["arrival"], "has no arrival")
    if start is not None:
        _refuse(missing["start"] & finished, "has a finish but no start")
    for earlier, later in TIME_ORDER:
        if earlier in times and later in times:
            wrong = (times[later] < times[earlier]) & finished
            _refuse(wrong, f"has its {later} before its {earlier}")

    size, unit = parse_deadline(deadline)
    scale = None
    if dated == {True}:
        if unit is None and size < math.inf:
            raise InputError(f'date-times need a deadline with a unit, such as "{size:g}s"')
        size, scale = converted(size, unit or "s", "ns"), NANOSECONDS[unit or "s"]
    elif unit is not None:
        raise InputError("times that are numbers need a deadline that is a number in their unit")
    kept = {role: values[finished] for role, values in times.items()}
    lost = len(finished) - len(kept["finish"])
    return Curves(kept["arrival"], kept["finish"], kept.get("start"), size, lost, scale)


def _column(role: str, values: ArrayLike) -> tuple[Times, NDArray[np.bool_], bool]:
    """The times as int64 or float64, which of them are missing, and whether they are dates."""
    wrong_kind = InputError(f"{role} must be a flat array of numbers or datetime64")
    try:
        array = np.asarray(values)
    except ValueError:
        raise wrong_kind from None
    if array.ndim != 1:
        raise wrong_kind
    missing = np.ma.getmaskarray(values if np.ma.isMaskedArray(values) else array)
    if array.dtype.kind == "O":  # Filling the gaps keeps a list of integers and None exact.
        missing = missing | np.array([item is None for item in array], bool)
        array = np.array(np.where(missing, next(iter(array[~missing]), 0), array).tolist())
    if array.dtype.kind == "M":
        return array.astype("datetime64[ns]").view(np.int64), missing | np.isnat(array), True
    if array.dtype.kind in "iu":
        _refuse((array >= 2**63) & ~missing, f"has a {role} past 2^63")
        return array.astype(np.int64, copy=False), missing, False
    if array.dtype.kind != "f":
        raise wrong_kind
    _refuse(np.isinf(array) & ~missing, f"has an infinite {role}")
    return array.astype(np.float64, copy=False), missing | np.isnan(array), False


def _refuse(wrong: NDArray[np.bool_], problem: str) -> None:
    if wrong.any():
        raise InputError(f"the task at index {wrong.argmax()} {problem}")
