"""Simulating the tandem task by task, with exact areas under the curves."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoc_env.support.areas import age_area, penalty_area
from aoc_env.support.checks import require_memory, whole_number
from aoc_env.support.compiling import kernel
from aoc_env.support.errors import InputError
from aoc_env.support.progress import tracked
from aoc_env.support.statistics import ci95
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import DEADLINE_TOLERANCE, Tandem, checked_tandem
from aoc_env.times.random_times import Floats, TimeLike

if TYPE_CHECKING:
    from aoc_env.trace import Curves

CHUNK = 2**14  # tasks drawn at a time: few enough to stay in the processor's cache
BATCHES = 32
# Each batch is summed in parts, whose correlation shows whether the batches are long enough.
PARTS = 8
MOST_CORRELATION = 0.4
FEWEST_VALID = 1000
FEWEST_LATE = 300

# What is remembered of the last task. All times but `clock` count from that task's arrival, so that
# a long run loses no precision.
_LAST_TASK = (
    "clock",  # its arrival, since the run began
    "sent",  # the end of its transmission
    "finish",
    "valid_arrival",  # the arrival of the latest valid task
    "finished",  # G, the number of tasks so far
    "late",  # A, the number of late tasks so far
)
# What is added up over each part of the run.
_SUMS = (
    "tasks",
    "late",
    "time",  # the time over which the AoI and the soft AoC are averaged
    "age",  # the area under the AoI
    "penalty",  # the area between the soft AoC and the AoI
    "overrun",  # what that area would be with A/G = 1
    "hard_time",  # the time over which the hard AoC is averaged
    "hard_age",  # the area under the hard AoC
    "drops",  # the valid finishes after the first
)


class TaskTimes(NamedTuple):
    """The times of every task of a run, in order of arrival.

    Attributes:
        arrival: τ, when each task arrived.
        start: τ″, when it started computing.
        finish: τ′, when it finished.
    """

    arrival: Floats
    start: Floats
    finish: Floats


@dataclass(frozen=True, eq=False)
class Simulation(Metrics):
    """What `simulate` returns: the five averages of `Metrics` over one run, and their precision.

    Attributes:
        ci95: The half-width of each metric's 95% confidence interval, from 32 batch means. It is
            NaN for a run of fewer than 256 tasks, and for a metric with no time to average over.
        caveats: Reasons to doubt those intervals, such as a heavy tail or a short run.
        tasks: The number of tasks simulated.
        deadline: The deadline w.
        log: The times of every task if `simulate` was called with `log=True`, and otherwise None.
    """

    ci95: Metrics
    caveats: tuple[str, ...]
    tasks: int
    deadline: float
    log: TaskTimes | None = field(repr=False)

    def curves(self) -> "Curves":
        """Build the run's AoI and both AoCs as functions of time.

        Returns:
            The `Curves` that `trace.curves` gives for the run's log.

        Raises:
            ValueError: If `simulate` was called without `log=True`.
        """
        from aoc_env.trace import curves

        if self.log is None:
            raise InputError("the curves need the task log: call simulate with log=True")
        deadline = max(self.deadline, math.ulp(0))  # which `curves` needs to be positive
        return curves(self.log.arrival, self.log.finish, deadline, self.log.start)


def simulate(
    arrival: TimeLike,
    transmit: TimeLike,
    compute: TimeLike,
    deadline: float,
    *,
    tasks: int = 1_000_000,
    seed: int | None = None,
    log: bool = False,
) -> Simulation:
    """Simulate the tandem from empty queues, and integrate its AoI and AoC curves exactly.

    The AoI and Θ_soft are averaged from the first finish to the last. Θ_hard and the throughput Ξ
    are averaged from the first finish that is not late to the last finish; without such a window
    they are inf and 0.

    The soft AoC uses the late share of the tasks finished so far, and its interval also counts the
    error of that share. A delay equal to the deadline is not late.

    Args:
        arrival: X, the gap between tasks: the rate λ of an exponential time, a `Constant`, an
            `Empirical` or a SciPy distribution. It cannot be negative, and needs a finite variance.
        transmit: S_t, the transmission time, given in the same way. A number is the rate μ_t.
        compute: S_c, the computation time, given in the same way. A number is the rate μ_c.
        deadline: w, the longest delay that is not late, from 0 to inf.
        tasks: The number of tasks to simulate, at least 2.
        seed: A whole number of 0 or more that makes the run repeatable. None gives a new run.
        log: Whether to keep every task's times, at 24 bytes a task. Without them, the memory
            needed does not grow with `tasks`.

    Returns:
        A `Simulation` with `aoi`, `soft_aoc`, `hard_aoc`, `throughput` and `late_share`, and in
        `ci95` the half-widths of their 95% confidence intervals.

    Raises:
        ValueError: If an argument is invalid, the load of a queue is 1 or more, or the log would
            not fit in the free memory.
    """
    tandem = checked_tandem(arrival, transmit, compute, deadline)
    tasks = whole_number("tasks", tasks, 2, 2**53)
    seed = None if seed is None else whole_number("seed", seed, 0, 2**128)
    if log:
        require_memory(f"a log of tasks={tasks:,}", 24 * tasks)
    # A stream for each time, so that a change to one leaves the draws of the others alone.
    streams = list(zip(tandem.times, np.random.default_rng(seed).spawn(3), strict=True))
    last, sums = _records(1, _LAST_TASK), _records(BATCHES * PARTS, _SUMS)
    task_log = TaskTimes(*np.empty((3, tasks if log else 0)))
    for done in tracked(range(0, tasks, CHUNK), f"simulating {tasks:,} tasks"):
        count = min(CHUNK, tasks - done)
        gaps, transmits, computes = (time.sample(stream, count) for time, stream in streams)
        _serve(gaps, transmits, computes, tandem.deadline, tasks, last, sums, task_log)
    means, half_widths = _estimates(sums)
    if tasks < len(sums):  # an empty part would pass for one without error
        half_widths = Metrics(*[math.nan] * 5)
    return Simulation(
        **vars(means),
        ci95=half_widths,
        caveats=_caveats(tandem, sums),
        tasks=tasks,
        deadline=tandem.deadline,
        log=task_log if log else None,
    )


def _records(count: int, names: tuple[str, ...]) -> NDArray[Any]:
    return np.zeros(count, [(name, float) for name in names])


@kernel
def _serve(
    gaps: Floats,
    transmits: Floats,
    computes: Floats,
    deadline: float,
    tasks: int,
    last_task: NDArray[Any],
    sums: NDArray[Any],
    log: TaskTimes,
) -> None:
    """Serve more tasks, and add the areas between consecutive finishes to `sums`.

    `tasks` is the length of the whole run. The `log` is filled in unless it is empty.
    """
    last = last_task[0]
    parts_per_task = len(sums) / tasks
    for index in range(len(gaps)):
        gap = gaps[index]
        part = sums[int(last.finished * parts_per_task)]
        previous_finish = last.finish - gap
        last.clock += gap
        last.valid_arrival -= gap
        last.sent = max(last.sent - gap, 0.0) + transmits[index]
        start = max(last.sent, previous_finish)
        last.finish = finish = start + computes[index]
        late = finish > deadline * (1 + DEADLINE_TOLERANCE)
        if last.finished > 0:
            overrun = penalty_area(1.0, 0.0, deadline, start, finish)
            part.time += finish - previous_finish
            part.age += age_area(-gap, previous_finish, finish)
            part.overrun += overrun
            part.penalty += overrun * last.late / last.finished
        if last.finished > last.late:
            part.hard_time += finish - previous_finish
            part.hard_age += age_area(last.valid_arrival, previous_finish, finish)
            part.drops += not late
        if log.arrival.size:
            row = int(last.finished)
            log.arrival[row] = last.clock
            log.start[row] = last.clock + start
            log.finish[row] = last.clock + finish
        last.valid_arrival *= late
        last.finished += 1
        last.late += late
        part.tasks += 1
        part.late += late


class _Ratio(NamedTuple):
    value: float
    errors: Floats  # each part's contribution to the error of the value


def _ratio(amounts: Floats, spans: Floats, otherwise: float = math.nan) -> _Ratio:
    """The ratio of the totals, or `otherwise` if it has none, with errors by the delta method."""
    if spans.sum() == 0:
        return _Ratio(otherwise, np.full(len(spans), math.nan))
    ratio = float(amounts.sum() / spans.sum())
    return _Ratio(ratio, (amounts - ratio * spans) / spans.mean())


def _half_width(errors: Floats) -> float:
    return ci95(errors.reshape(BATCHES, PARTS).mean(axis=1))


def _estimates(sums: NDArray[Any]) -> tuple[Metrics, Metrics]:
    """The five metrics and their half-widths, by batch means."""
    aoi = _ratio(sums["age"], sums["time"])
    soft = _ratio(sums["age"] + sums["penalty"], sums["time"])
    hard = _ratio(sums["hard_age"], sums["hard_time"], math.inf)
    throughput = _ratio(sums["drops"], sums["hard_time"], 0.0)
    late = _ratio(sums["late"], sums["tasks"])
    # Through the running ratio A/G, task j of n affects the soft AoC of all later batches, with a
    # weight of log(n/j). Batch means would miss that. The weight has mean 1 and variance 1, so the
    # carried error counts twice: with the batch's own error, and as an independent term.
    settled = _ratio(sums["age"] + late.value * sums["overrun"], sums["time"])
    carried = late.errors * _ratio(sums["overrun"], sums["time"]).value
    means = Metrics(aoi.value, soft.value, hard.value, throughput.value, late.value)
    half_widths = Metrics(
        aoi=_half_width(aoi.errors),
        soft_aoc=math.hypot(_half_width(settled.errors + carried), _half_width(carried)),
        hard_aoc=_half_width(hard.errors),
        throughput=_half_width(throughput.errors),
        late_share=_half_width(late.errors),
    )
    return means, half_widths


def _caveats(tandem: Tandem, sums: NDArray[Any]) -> tuple[str, ...]:
    caveats = [
        f"the {name} time has a heavy tail, so the intervals may be too narrow"
        for name, time in zip(("arrival", "transmit", "compute"), tandem.times, strict=True)
        if time.heavy_tailed
    ]
    late = int(sums["late"].sum())
    valid = int(sums["tasks"].sum()) - late
    if valid < FEWEST_VALID:
        caveats.append(f"{valid} tasks met the deadline, too few for the hard AoC's interval")
    if late < FEWEST_LATE and tandem.deadline < math.inf:
        caveats.append(f"{late} tasks were late, too few for the late share's interval")
    mean, errors = _ratio(sums["age"], sums["time"])
    # Rounding errors, which are all that constant times leave, are no sign of a short run.
    if errors.std() > 1e-9 * mean and errors[1:] @ errors[:-1] > MOST_CORRELATION * errors @ errors:
        caveats.append("the run is short for this load, so the intervals may be too narrow")
    return tuple(caveats)
