"""The paper's general expressions, with each expectation estimated from a task log."""

import math

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.errors import InputError
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import DEADLINE_TOLERANCE, checked_deadline
from aoc_env.times.random_times import Floats


def general_expressions(
    arrival: ArrayLike, start: ArrayLike, finish: ArrayLike, deadline: float
) -> Metrics:
    """Evaluate the paper's general expressions on the log of a first-come first-served tandem.

    Each expectation over the gaps X, the delays T and the number M of tasks from one valid task to
    the next is replaced by a mean over the log. The results differ from the exact averages of
    `trace.measure` in the two ends of the log, and Θ_soft also in using the final share of late
    tasks in place of the running one. Both differences vanish as the log grows.

    With Z the time since the previous valid task arrived, and the means with Z taken over valid
    tasks, the expressions are:

    - Θ_soft = (E[XT] + E[X²]/2 + ε_w · E[((T − w)⁺)² − ((T − S_c − w)⁺)²]/2) / E[X];
    - Θ_hard = (E[ZT] + E[Z²]/2) / E[Z], and Ξ = 1/E[Z].

    Args:
        arrival: τ, when each task arrived, in order of arrival.
        start: τ″, when each task started computing.
        finish: τ′, when each task finished.
        deadline: w, the longest delay that is not late, from 0 to inf.

    Returns:
        A `Metrics` with `aoi`, `soft_aoc`, `hard_aoc`, `throughput` and `late_share`. Unless two
        valid tasks arrive at different times, `hard_aoc` is inf and `throughput` is 0.

    Raises:
        ValueError: If the times are not finite numbers in three arrays of one length, there are
            fewer than two arrival times, a task's times are out of order, the tasks are not
            computed one at a time in order of arrival, or w is not a number of 0 or more.
    """
    deadline = checked_deadline(deadline)
    arrival, start, finish = _checked_log(arrival, start, finish)
    delay = finish - arrival  # T
    # A difference of timestamps is no more precise than they are.
    valid = delay <= deadline * (1 + DEADLINE_TOLERANCE) + 2 * np.spacing(np.abs(finish))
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
