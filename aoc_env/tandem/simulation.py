"""Simulating the tandem task by task, with exact areas under the curves."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoc_env.support.areas import age_area, penalty_area
from aoc_env.support.checks import require_memory, whole_number
from aoc_env.support.compiling import lean_kernel
from aoc_env.support.errors import InputError
from aoc_env.support.statistics import ci95
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import TIE, Floats, Tandem, TimeLike, checked_tandem

if TYPE_CHECKING:
    from aoc_env.trace import Curves

CHUNK = 2**14  # tasks drawn at a time: few enough to stay in the processor's cache
BATCHES = 32
# Each batch is summed in parts, whose correlation shows whether the batches are long enough.
PARTS = 8
MOST_CORRELATION = 0.4
FEWEST_VALID = 1000
FEWEST_LATE = 300

# The last task, with times counted from its arrival, so that a long run loses no precision.
_LAST = ("clock", "sent", "finish", "valid_arrival", "finished", "late")
_SUMS = ("tasks", "late", "time", "age", "penalty", "overrun", "hard_time", "hard_age", "drops")


class TaskLog(NamedTuple):
    """When each task arrived (τ), started computing (τ″) and finished (τ′)."""

    arrival: Floats
    start: Floats
    finish: Floats


@dataclass(frozen=True, eq=False)
class Simulation(Metrics):
    """Averages over one run.

    `ci95` holds the half-widths of their 95% intervals, and `caveats` any reason to doubt those.
    """

    ci95: Metrics
    caveats: tuple[str, ...]
    tasks: int
    deadline: float
    log: TaskLog | None = field(repr=False)

    def curves(self) -> "Curves":
        """The AoI and both AoCs over time, as `trace.curves` gives them. This needs the log."""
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
    """Run `tasks` tasks through two first-come first-served queues that start empty.

    Each time is a rate (of an exponential time), a SciPy distribution or a `Constant`. AoI and
    the soft AoC are averaged from the first finish to the last. The hard AoC and the throughput
    are averaged from the first finish that is not late to the last finish; without such a window
    they are inf and 0. Memory is constant, unless `log` keeps the tasks' times.
    """
    tandem = checked_tandem(arrival, transmit, compute, deadline)
    tasks = whole_number("tasks", tasks, 2, 2**53)
    seed = None if seed is None else whole_number("seed", seed, 0, 2**128)
    if log:
        require_memory(f"a log of tasks={tasks:,}", 24 * tasks)
    # A stream for each time, so that a change to one leaves the draws of the others alone.
    streams = list(zip(tandem[:3], np.random.default_rng(seed).spawn(3), strict=True))
    last, sums = _records(1, _LAST), _records(BATCHES * PARTS, _SUMS)
    times = np.empty((3, tasks if log else 0))
    for done in range(0, tasks, CHUNK):
        count = min(CHUNK, tasks - done)
        gaps, transmits, computes = (time.sample(stream, count) for time, stream in streams)
        _serve(gaps, transmits, computes, tandem.deadline, tasks, last, sums, times)
    means, half_widths = _estimates(sums)
    if tasks < len(sums):  # an empty part would pass for one without error
        half_widths = Metrics(*[math.nan] * 5)
    return Simulation(
        **vars(means),
        ci95=half_widths,
        caveats=_caveats(tandem, sums),
        tasks=tasks,
        deadline=tandem.deadline,
        log=TaskLog(*times) if log else None,
    )


def _records(count: int, names: tuple[str, ...]) -> NDArray[Any]:
    return np.zeros(count, [(name, float) for name in names])


@lean_kernel
def _serve(
    gaps: Floats,
    transmits: Floats,
    computes: Floats,
    deadline: float,
    tasks: int,
    memory: NDArray[Any],
    sums: NDArray[Any],
    times: Floats,
) -> None:
    """Serve more tasks, and add the areas between consecutive finishes to `sums`."""
    last = memory[0]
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
        late = finish > deadline * (1 + TIE)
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
        if times.size:
            row = int(last.finished)
            times[0, row] = last.clock
            times[1, row] = last.clock + start
            times[2, row] = last.clock + finish
        last.valid_arrival *= late
        last.finished += 1
        last.late += late
        part.tasks += 1
        part.late += late


def _ratio(amounts: Floats, spans: Floats, otherwise: float = math.nan) -> tuple[float, Floats]:
    """The ratio of the totals, and each part's share of its error, to first order."""
    if spans.sum() == 0:
        return otherwise, np.full(len(spans), math.nan)
    ratio = float(amounts.sum() / spans.sum())
    return ratio, (amounts - ratio * spans) / spans.mean()


def _half_width(errors: Floats) -> float:
    return ci95(errors.reshape(BATCHES, PARTS).mean(axis=1))


def _estimates(sums: NDArray[Any]) -> tuple[Metrics, Metrics]:
    """The five metrics and their half-widths, by batch means."""
    aoi, aoi_errors = _ratio(sums["age"], sums["time"])
    soft, _ = _ratio(sums["age"] + sums["penalty"], sums["time"])
    hard, hard_errors = _ratio(sums["hard_age"], sums["hard_time"], math.inf)
    throughput, throughput_errors = _ratio(sums["drops"], sums["hard_time"], 0.0)
    late, late_errors = _ratio(sums["late"], sums["tasks"])
    # The running A/G carries task j of n into all later batches, with a weight of log(n/j), and
    # batch means would miss that. The weight has mean 1 and variance 1: hence the two terms.
    _, settled_errors = _ratio(sums["age"] + late * sums["overrun"], sums["time"])
    carried = late_errors * _ratio(sums["overrun"], sums["time"])[0]
    return Metrics(aoi, soft, hard, throughput, late), Metrics(
        _half_width(aoi_errors),
        math.hypot(_half_width(settled_errors + carried), _half_width(carried)),
        _half_width(hard_errors),
        _half_width(throughput_errors),
        _half_width(late_errors),
    )


def _caveats(tandem: Tandem, sums: NDArray[Any]) -> tuple[str, ...]:
    caveats = [
        f"the {name} time has a heavy tail, so the intervals may be too narrow"
        for name, time in zip(tandem._fields, tandem[:3], strict=False)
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
