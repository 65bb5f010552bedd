"""The paper's general expressions, with means over a sample path for their expectations."""

import math

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.errors import InputError
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import TIE, Floats, checked_deadline


def general_expressions(
    arrival: ArrayLike, start: ArrayLike, finish: ArrayLike, deadline: float
) -> Metrics:
    """Estimate the expectations over X, T and M from the log of a first-come first-served tandem.

    The results differ from the areas under the curves by the two ends of the path, and Θ_soft
    also by taking the final late share for the running one. Both vanish as the path grows.
    """
    deadline = checked_deadline(deadline)
    arrival, start, finish = _checked_log(arrival, start, finish)
    delay = finish - arrival  # T
    # A difference of timestamps is no more precise than they are.
    valid = delay <= deadline * (1 + TIE) + 2 * np.spacing(np.abs(finish))
    late_share = float(1 - valid.mean())
    aoi, arrival_rate = _age_and_rate(arrival, delay)
    # Between valid tasks the gap is X_1 + … + X_M, and the delay at its end is T_M.
    hard_aoc, throughput = _age_and_rate(arrival[valid], delay[valid])
    overrun, overrun_at_start = (np.maximum(end - arrival - deadline, 0) for end in (finish, start))
    penalty = late_share * arrival_rate * float(np.mean(overrun**2 - overrun_at_start**2)) / 2
    return Metrics(aoi, aoi + penalty, hard_aoc, throughput, late_share)


def _age_and_rate(arrival: Floats, delay: Floats) -> tuple[float, float]:
    """(E[XT] + E[X²]/2) / E[X] and 1/E[X], where X is the gap before each of these tasks."""
    gaps = np.diff(arrival)
    if gaps.sum() == 0:
        return math.inf, 0.0
    return float(np.mean(gaps * delay[1:] + gaps**2 / 2) / gaps.mean()), float(1 / gaps.mean())


def _checked_log(*columns: ArrayLike) -> Floats:
    try:
        log = np.array(columns, float)
    except (TypeError, ValueError):
        raise InputError("arrival, start and finish must be numbers, as many of each") from None
    if log.ndim != 2 or not np.isfinite(log).all() or len(np.unique(log[0])) < 2:
        raise InputError("arrival, start and finish must be finite, with two arrival times or more")
    if (np.diff(log, axis=0) < 0).any():
        raise InputError("each task must arrive, start and finish in that order")
    rounding = 4 * np.spacing(np.abs(log).max())
    if (np.diff(log[0]) < 0).any() or (log[1, 1:] < log[2, :-1] - rounding).any():
        raise InputError(
            "the general expressions need tasks in order of arrival, computed one at a time; "
            "trace.measure takes any log"
        )
    return log
