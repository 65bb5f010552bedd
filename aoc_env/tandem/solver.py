"""The tandem's long-run metrics without sampling, extrapolated from ever finer grids."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from aoc_env.support.errors import InputError
from aoc_env.tandem import grids
from aoc_env.tandem.chain import Chain, total
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.times import Floats, Tandem, TimeLike, checked_tandem, is_number

TOLERANCE = 2e-3
RAREST_VALID = 1e-9  # below this share of valid tasks, rounding errors would show


class ConvergenceError(InputError):
    """`solve` cannot reach the tolerance on any grid that it can afford."""


@dataclass(frozen=True, eq=False)
class Solution(Metrics):
    """The long-run metrics, and in `error` an estimate of each one's absolute error.

    `paper` holds the paper's G/G/1-G/G/1 formulas, evaluated on the joint law of the two system
    times. That law is `joint`: `joint[i, j]` is the probability of (U_t, U_c) near (i, j) · `step`.
    It comes from the finest grid, without extrapolation, so its own error goes as step².
    """

    error: Metrics
    paper: Metrics
    step: float
    joint: Floats = field(repr=False)


def solve(
    arrival: TimeLike,
    transmit: TimeLike,
    compute: TimeLike,
    deadline: float,
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Solve the stationary tandem, with none of the paper's independence assumptions.

    Each time is a rate (of an exponential time), a SciPy distribution or a `Constant`. The grid is
    refined until the estimated relative error of the AoI, both AoCs and the throughput is below
    `tolerance`. If that takes too large a grid, this raises `ConvergenceError`.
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
    choices, aligned = grids.choose_steps(tandem, reach)
    finest = grids.finest_step(tandem, reach)
    # The error goes as step². Counting a whole grid point at the deadline as valid, as an atom
    # there needs, adds a term in step.
    whole_point = aligned and grids.has_atoms(tandem)
    powers = (0, 1, 2) if whole_point else (0, 2)
    # A value or a density's edge off the grid makes the error irregular, so that two estimates
    # may agree by chance: take a third.
    compared = 2 if aligned and not any(map(grids.has_edge, tandem[:3])) else 3
    steps = list(itertools.takewhile(lambda step: step >= finest, choices))
    if len(steps) < len(powers) + compared - 1:
        raise _failure(tandem, tolerance)
    residual = 1e-7 * tolerance  # slow chains magnify it ten thousand times and more
    levels, estimates = [], []
    for count, step in enumerate(steps, 1):
        chain = Chain(tandem, grids.grid_for(step, reach))
        law = chain.stationary(residual)
        if law is None:
            break
        lost = grids.edge_shares(tandem, chain.grid, law)
        # Starting again is cheap on the first grid, so that one is held to more.
        short = lost > tolerance / (4 if count == 1 else 3)
        if short.any():
            grown = np.where(short, 1.3 * step * np.array(law.shape), reach)
            return float(grown[0]), float(grown[1])
        level = _measure(tandem, chain, law, _lateness(tandem, chain, whole_point), residual)
        if level is None:
            break
        levels.append(level)
        if count >= len(powers):
            terms = np.power.outer(np.array(steps[count - len(powers) : count]) / step, powers)
            estimates.append(np.linalg.solve(terms, levels[-len(powers) :])[0])
        if len(estimates) >= compared:
            best = estimates[-1]
            error = np.abs(np.array(estimates[-compared:]) - best).max(axis=0)
            error += (lost.sum() + tolerance / 100) * np.abs(best)
            worst = (error / np.maximum(np.abs(best), np.finfo(float).tiny)).max()
            if worst <= tolerance:
                return _solution(tandem, best, error, step, law)
            if worst * (finest / step) ** 6 > tolerance:  # out of reach at any likely pace
                break
    raise _failure(tandem, tolerance)


def _lateness(tandem: Tandem, chain: Chain, whole_point: bool) -> Floats:
    """The probability of being late at each point of the grid."""
    beyond = (chain.grid.points - tandem.deadline) / chain.grid.step
    if not grids.can_be_valid(tandem):
        return np.ones_like(beyond)
    if whole_point:
        return (beyond > 0.5).astype(float)
    # A point stands for a triangle that reaches to its neighbours.
    beyond = np.clip(beyond, -1, 1)
    return 0.5 + beyond - beyond * np.abs(beyond) / 2


def _measure(
    tandem: Tandem, chain: Chain, law: Floats, late: Floats, residual: float
) -> Floats | None:
    """AoI, Θ_soft, Θ_hard, 1 − ε_w and the paper's AoI, Θ_soft and Θ_hard, on one grid."""
    points, mean_gap = chain.grid.points, tandem.arrival.mean
    delay = total(law)
    valid = float(delay @ (1 - late))
    half_gap = tandem.arrival.second_moment / (2 * mean_gap)

    def aoi(previous: Floats) -> float:
        return float(half_gap + total(chain.advance(previous, chain.long_gap)) @ points)

    # The paper's g_2 takes the previous task's U_c as independent of its U_t.
    true_aoi, paper_aoi = aoi(law), aoi(np.outer(law.sum(axis=1), law.sum(axis=0)))
    start = total(chain.send(chain.arrive(law, chain.gap)))  # the law of T − S_c
    overrun = (delay - start) @ np.maximum(points - tandem.deadline, 0) ** 2
    penalty = (1 - valid) * overrun / (2 * mean_gap)
    hard = paper_hard = 0.0  # for inf, which cannot be extrapolated
    if grids.can_be_valid(tandem):
        since = chain.since_valid(law, late, residual) if valid > RAREST_VALID else None
        if since is None:
            return None
        # E[Z²; valid] / 2 = E[Z; late] E[X] + E[X²] / 2, as both sides add up the same gaps.
        # So the first moment of Z is all that the general expression needs.
        hard = half_gap + float(total(since) @ (late * mean_gap + (1 - late) * points))
        valid_delay = float(delay @ ((1 - late) * points))
        paper_hard = half_gap + (valid_delay + (1 - valid) * mean_gap) / valid
    return np.array(
        [true_aoi, true_aoi + penalty, hard, valid, paper_aoi, paper_aoi + penalty, paper_hard]
    )


def _solution(tandem: Tandem, best: Floats, error: Floats, step: float, law: Floats) -> Solution:
    aoi, soft, hard, valid, paper_aoi, paper_soft, paper_hard = best.tolist()
    if not grids.can_be_valid(tandem):
        hard = paper_hard = math.inf
    valid = min(valid, 1.0)
    tail = valid / tandem.arrival.mean, 1 - valid
    errors = np.insert(error[:4], 3, error[3] / tandem.arrival.mean)
    return Solution(
        *(aoi, soft, hard, *tail),
        error=Metrics(*errors.tolist()),
        paper=Metrics(paper_aoi, paper_soft, paper_hard, *tail),
        step=step,
        joint=np.maximum(law, 0),
    )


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
