"""The tandem's long-run metrics without sampling.

`chain` gives the stationary law of a task's system times on a grid, and `grids` chooses ever finer
grids. The metrics of each grid are carried to a step of 0 by Richardson extrapolation.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from aoc_env.support.errors import InputError
from aoc_env.tandem import grids
from aoc_env.tandem.chain import LindleyChain, law_of_sum
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import Tandem, checked_tandem
from aoc_env.times.random_times import Floats, TimeLike, is_number

TOLERANCE = 2e-3
RAREST_VALID = 1e-9  # below this share of valid tasks, rounding errors would show


class ConvergenceError(InputError):
    """`solve` cannot reach the tolerance on any grid that it can afford.

    It is a `ValueError`, and its message names the likely cause: a load near 1, a service time with
    a long tail, or a deadline close to the least possible delay. `simulate` has no such limits.
    """


@dataclass(frozen=True, eq=False)
class Solution(Metrics):
    """What `solve` returns: the five long-run averages of `Metrics`, and how they were found.

    Attributes:
        error: An estimate of each metric's absolute error. It is not a bound.
        paper: The paper's G/G/1-G/G/1 formulas, evaluated on the same law. Ξ and ε_w are exact, the
            AoI and Θ_soft are exact for M/M/1-M/M/1, and Θ_hard is an approximation.
        step: The spacing of the finest grid that was used.
        joint: The stationary law of U_t and U_c, the times that a task spends at the transmitter
            and at the node. `joint[i, j]` is the probability near (i, j) · `step`. It comes from
            the finest grid, without extrapolation, so its own error goes as step².
    """

    error: Metrics
    paper: Metrics
    step: float
    joint: Floats = field(repr=False)


class _GridValues(NamedTuple):
    """The quantities that are measured on each grid and then extrapolated, or their errors."""

    aoi: float
    soft_aoc: float
    hard_aoc: float
    valid_share: float  # 1 − ε_w
    paper_aoi: float
    paper_soft_aoc: float
    paper_hard_aoc: float


def solve(
    arrival: TimeLike,
    transmit: TimeLike,
    compute: TimeLike,
    deadline: float,
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Compute the long-run metrics numerically, without the paper's independence assumptions.

    The stationary law is found on a grid, which is refined until the estimated errors are small.

    The grid is limited to a million cells. Finding that those are too few can take a minute or two.

    Args:
        arrival: X, the gap between tasks: the rate λ of an exponential time, a `Constant`, an
            `Empirical` or a SciPy distribution. It cannot be negative, and needs a finite variance.
        transmit: S_t, the transmission time, given in the same way. A number is the rate μ_t.
        compute: S_c, the computation time, given in the same way. A number is the rate μ_c.
        deadline: w, the longest delay that is not late, from 0 to inf.
        tolerance: The largest estimated relative error of the AoI, both AoCs and the throughput,
            from 1e-5 to 0.1.

    Returns:
        A `Solution` with `aoi`, `soft_aoc`, `hard_aoc`, `throughput` and `late_share`, their
        estimated `error`, and in `paper` what the paper's formulas give.

    Raises:
        ValueError: If an argument is invalid, or the load of a queue is 1 or more.
        ConvergenceError: If the tolerance needs a finer or larger grid than the solver can afford.
    """
    tandem = checked_tandem(arrival, transmit, compute, deadline)
    if not (is_number(tolerance) and 1e-5 <= tolerance <= 0.1):
        raise InputError(f"tolerance must be from 1e-05 to 0.1, got {tolerance!r}")
    reach = grids.first_reach(tandem, tolerance / 8)
    while True:
        outcome = _refine(tandem, reach, tolerance)
        if isinstance(outcome, Solution):
            return outcome
        reach = outcome


def _refine(tandem: Tandem, reach: grids.Reach, tolerance: float) -> Solution | grids.Reach:
    """The solution from grids of this reach, or else the longer reach that they need."""
    plan = grids.choose_steps(tandem, reach, tolerance)
    finest = grids.finest_step(tandem, reach)
    # The error is proportional to step². If the delay can equal the deadline, the whole grid point
    # there must count as valid, which adds an error proportional to step.
    atom_at_deadline = plan.aligned and grids.has_atoms(tandem)
    powers = (0, 1, 2) if atom_at_deadline else (0, 2)
    # A value or a density's edge off the grid makes the error irregular, so that two estimates
    # may agree by chance: take a third.
    estimates_compared = 2 if plan.aligned and not any(map(grids.has_edge, tandem.times)) else 3
    steps = list(itertools.takewhile(lambda step: step >= finest, plan.steps))
    if len(steps) < len(powers) + estimates_compared - 1:
        raise _failure(tandem, tolerance)
    residual = 1e-7 * tolerance  # slow chains magnify it ten thousand times and more
    measured, estimates = [], []
    for count, step in enumerate(steps, 1):
        chain = LindleyChain(tandem, grids.grid_for(step, reach))
        law = chain.stationary(residual)
        if law is None:
            break
        lost = grids.edge_shares(tandem, chain.grid, law)
        # Starting again is cheap on the first grid, so its limit is stricter.
        too_short = lost > tolerance / (4 if count == 1 else 3)
        if too_short.any():
            grown = np.where(too_short, 1.3 * step * np.array(law.shape), reach)
            return grids.Reach(*grown.tolist())
        late = _late_probability(tandem, chain, atom_at_deadline)
        values = _measure_on_grid(tandem, chain, law, late, residual)
        if values is None:
            break
        measured.append(values)
        if count >= len(powers):
            # Fit a polynomial in the step to the latest grids. Its constant term is the estimate.
            terms = np.power.outer(np.array(steps[count - len(powers) : count]) / step, powers)
            estimates.append(np.linalg.solve(terms, measured[-len(powers) :])[0])
        if len(estimates) >= estimates_compared:
            best = estimates[-1]
            error = np.abs(np.array(estimates[-estimates_compared:]) - best).max(axis=0)
            error += (lost.sum() + tolerance / 100) * np.abs(best)
            worst = (error / np.maximum(np.abs(best), np.finfo(float).tiny)).max()
            if worst <= tolerance:
                return _solution(
                    tandem, _GridValues(*best.tolist()), _GridValues(*error.tolist()), step, law
                )
            # Give up early if even an error that fell as step⁶ would be too large at the end.
            if worst * (finest / step) ** 6 > tolerance:
                break
    raise _failure(tandem, tolerance)


def _late_probability(tandem: Tandem, chain: LindleyChain, atom_at_deadline: bool) -> Floats:
    """The probability of being late at each point of the grid."""
    beyond = (chain.grid.points - tandem.deadline) / chain.grid.step
    if not grids.can_be_valid(tandem):
        return np.ones_like(beyond)
    if atom_at_deadline:
        return (beyond > 0.5).astype(float)
    # A point's weight is spread as a triangle between its neighbours. Take the part past w.
    beyond = np.clip(beyond, -1, 1)
    return 0.5 + beyond - beyond * np.abs(beyond) / 2


def _measure_on_grid(
    tandem: Tandem, chain: LindleyChain, law: Floats, late: Floats, residual: float
) -> _GridValues | None:
    """The values from one grid's stationary law, or None if Θ_hard cannot be found on it."""
    points, mean_gap = chain.grid.points, tandem.arrival.mean
    delay = law_of_sum(law)
    valid = float(delay @ (1 - late))
    half_gap = tandem.arrival.second_moment / (2 * mean_gap)

    def aoi(previous: Floats) -> float:
        return float(
            half_gap + law_of_sum(chain.advance(previous, chain.length_biased_gap)) @ points
        )

    # The paper's g_2 takes the previous task's U_c as independent of its U_t.
    true_aoi, paper_aoi = aoi(law), aoi(np.outer(law.sum(axis=1), law.sum(axis=0)))
    start = law_of_sum(chain.send(chain.arrive(law, chain.gap)))  # the law of T − S_c
    overrun = (delay - start) @ np.maximum(points - tandem.deadline, 0) ** 2
    penalty = (1 - valid) * overrun / (2 * mean_gap)
    hard = paper_hard = 0.0  # 0 stands for inf, which cannot be extrapolated
    if grids.can_be_valid(tandem):
        since = chain.since_valid(law, late, residual) if valid > RAREST_VALID else None
        if since is None:
            return None
        # E[Z²; valid] / 2 = E[Z; late] E[X] + E[X²] / 2, as both sides add up the same gaps.
        # So the first moment of Z is all that the general expression needs.
        hard = half_gap + float(law_of_sum(since) @ (late * mean_gap + (1 - late) * points))
        valid_delay = float(delay @ ((1 - late) * points))
        paper_hard = half_gap + (valid_delay + (1 - valid) * mean_gap) / valid
    return _GridValues(
        aoi=true_aoi,
        soft_aoc=true_aoi + penalty,
        hard_aoc=hard,
        valid_share=valid,
        paper_aoi=paper_aoi,
        paper_soft_aoc=paper_aoi + penalty,
        paper_hard_aoc=paper_hard,
    )


def _solution(
    tandem: Tandem, best: _GridValues, error: _GridValues, step: float, law: Floats
) -> Solution:
    if not grids.can_be_valid(tandem):
        best = best._replace(hard_aoc=math.inf, paper_hard_aoc=math.inf)
    valid_share = min(best.valid_share, 1.0)
    shared = valid_share / tandem.arrival.mean, 1 - valid_share  # the paper has Ξ and ε_w right
    true = Metrics(best.aoi, best.soft_aoc, best.hard_aoc, *shared)
    paper = Metrics(best.paper_aoi, best.paper_soft_aoc, best.paper_hard_aoc, *shared)
    throughput_error = error.valid_share / tandem.arrival.mean
    errors = Metrics(error.aoi, error.soft_aoc, error.hard_aoc, throughput_error, error.valid_share)
    return Solution(**vars(true), error=errors, paper=paper, step=step, joint=np.maximum(law, 0))


def _failure(tandem: Tandem, tolerance: float) -> ConvergenceError:
    services = {"transmit": tandem.transmit, "compute": tandem.compute}
    causes = [
        f"the {name} time has a long tail"
        for name, time in services.items()
        if grids.tail_share(time, 30 * time.mean) > tolerance / 8
    ]
    if tandem.load > 0.85:
        causes.append(f"the load of {tandem.load:.6g} is near 1")
    typical_delay = tandem.transmit.mean + tandem.compute.mean
    if grids.can_be_valid(tandem) and grids.slack(tandem) < typical_delay / 2:
        causes.append("the deadline is close to the least possible delay")
    cause = " and ".join(causes) or "the times need a finer grid than it can afford"
    return ConvergenceError(
        f"the solver cannot converge to a tolerance of {tolerance:g}: {cause}; "
        "simulate instead, or raise the tolerance"
    )
