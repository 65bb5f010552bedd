"""Measuring one source whose times are given as arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.reading.logs.names import TIME_ORDER
from aoc_env.reading.units import NANOSECONDS, Duration, convert, parse_deadline
from aoc_env.support.errors import InputError
from aoc_env.trace._curves import Curves, Measurement, Times


def measure(
    arrival: ArrayLike,
    finish: ArrayLike,
    deadline: Duration = math.inf,
    start: ArrayLike | None = None,
) -> Measurement:
    """Measure the AoI, AoC and throughput of one source's tasks, given in any order.

    Args:
        arrival: When each task arrived. All times are flat arrays of one length, and either all
            numbers or all `datetime64`.
        finish: When each task finished. NaN, NaT, None or a masked entry marks a lost task.
        deadline: The longest delay w that is not late. It must be positive, and by default there
            is none. For numbers it is a number in their unit. For `datetime64` it is a text such as
            "200ms", whose unit the figures take, or a timedelta; with a timedelta or no deadline
            the figures are in seconds.
        start: When each task started computing. Only the soft AoC needs it. If it is given, every
            finished task must have one.

    Returns:
        A `Measurement` with the counts of tasks and the exact time averages.

    Raises:
        ValueError: If the arrays differ in length or kind, a time is infinite or too large to be
            held exactly, a task has no arrival, a finished task lacks its start or has its times
            out of order, or the deadline is not positive or does not suit the kind of the times.
    """
    return curves(arrival, finish, deadline, start).measure()


def curves(
    arrival: ArrayLike,
    finish: ArrayLike,
    deadline: Duration = math.inf,
    start: ArrayLike | None = None,
) -> Curves:
    """Build the AoI and AoC curves of one source's tasks, given in any order.

    Args:
        arrival: When each task arrived, as numbers or `datetime64`.
        finish: When each task finished. NaN, NaT, None or a masked entry marks a lost task.
        deadline: The longest delay w that is not late, given as for `measure`.
        start: When each task started computing. Only the soft AoC needs it.

    Returns:
        The `Curves`, which can be evaluated at any time, drawn and averaged.

    Raises:
        ValueError: If the times or the deadline are invalid, in the same cases as `measure`.
    """
    given = {"arrival": arrival, "finish": finish} | ({} if start is None else {"start": start})
    times, missing, dated = {}, {}, set()
    for role, values in given.items():
        column = _read_column(role, values)
        times[role], missing[role] = column.times, column.missing
        dated.add(column.is_dated)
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
        size, scale = convert(size, unit or "s", "ns"), NANOSECONDS[unit or "s"]
    elif unit is not None:
        raise InputError("times that are numbers need a deadline that is a number in their unit")
    kept = {role: values[finished] for role, values in times.items()}
    lost = len(finished) - len(kept["finish"])
    return Curves(kept["arrival"], kept["finish"], kept.get("start"), size, lost, scale)


class _Column(NamedTuple):
    times: Times
    missing: NDArray[np.bool_]
    is_dated: bool


def _read_column(role: str, values: ArrayLike) -> _Column:
    """Convert one argument to int64 or float64. Date-times become nanoseconds since 1970."""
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
        return _Column(
            array.astype("datetime64[ns]").view(np.int64), missing | np.isnat(array), is_dated=True
        )
    if array.dtype.kind in "iu":
        _refuse((array >= 2**63) & ~missing, f"has a {role} past 2^63")
        return _Column(array.astype(np.int64, copy=False), missing, is_dated=False)
    if array.dtype.kind != "f":
        raise wrong_kind
    _refuse(np.isinf(array) & ~missing, f"has an infinite {role}")
    return _Column(array.astype(np.float64, copy=False), missing | np.isnan(array), is_dated=False)


def _refuse(wrong: NDArray[np.bool_], problem: str) -> None:
    if wrong.any():
        raise InputError(f"the task at index {wrong.argmax()} {problem}")
