"""Choosing the solver's grids: how fine, how far, and whether that is affordable."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from aoc_env.tandem.chain import MOST_WORK, Grid
from aoc_env.tandem.times import DEADLINE_TOLERANCE, Tandem
from aoc_env.times.random_times import Floats, Time

MOST_CELLS = 1_000_000


class Reach(NamedTuple):
    """The largest U_t and the largest U_c on a grid."""

    transmit: float
    compute: float


class StepPlan(NamedTuple):
    """Ever finer steps, and whether the deadline and all discrete values lie on each grid."""

    steps: Iterator[float]
    aligned: bool


def grid_for(step: float, reach: Reach) -> Grid:
    rows, columns = (max(math.ceil(extent / step), 4) + 1 for extent in reach)
    return Grid(step, (rows, columns))


def finest_step(tandem: Tandem, reach: Reach) -> float:
    """The least step that is affordable."""
    # A stride is the typical change of a system time from one task to the next. Solving a linear
    # system takes a few transitions of the chain for each stride that fits across the grid.
    gap = tandem.arrival
    strides = max(
        extent / math.sqrt(gap.variance + service.variance + (gap.mean - service.mean) ** 2)
        for service, extent in zip(tandem.services, reach, strict=True)
    )
    cells = min(MOST_CELLS, MOST_WORK / (8 * strides))
    return max(math.sqrt(reach.transmit * reach.compute / cells), 5 * max(reach) / cells)


def has_atoms(tandem: Tandem) -> bool:
    """Whether the delay takes some values, perhaps the deadline, with positive probability."""
    return bool(tandem.transmit.atoms and tandem.compute.atoms)


def has_edge(time: Time) -> bool:
    """Whether the time has a density that starts after 0, or ends."""
    far = np.array([time.mean + 6 * math.sqrt(time.variance)])
    return not time.atoms and (time.least > 0 or time.survival(far)[0] == 0)


def slack(tandem: Tandem) -> float:
    """How far the deadline lies above the least possible delay."""
    return tandem.deadline - tandem.transmit.least - tandem.compute.least


def can_be_valid(tandem: Tandem) -> bool:
    """Whether any task can meet the deadline."""
    margin = DEADLINE_TOLERANCE * min(tandem.deadline, tandem.transmit.least + tandem.compute.least)
    return slack(tandem) >= -margin if has_atoms(tandem) else slack(tandem) > margin


def choose_steps(tandem: Tandem, reach: Reach, tolerance: float) -> StepPlan:
    """Choose the grids' steps, so that the deadline and discrete values lie on them if possible."""
    spread = math.sqrt(sum(time.variance for time in tandem.times))
    step = min((tandem.transmit.mean + tandem.compute.mean) / 3, spread or math.inf)
    atoms = [atom for time in tandem.times for atom in time.atoms]
    deadline = (
        [tandem.deadline] if can_be_valid(tandem) and 0 < tandem.deadline < sum(reach) else []
    )
    least_unit = step / 3
    if has_atoms(tandem):
        least_unit = 5 * finest_step(tandem, reach)
    elif deadline:
        step = min(step, slack(tandem) / 2)
        least_unit = step / 3
    unit = _common_unit(atoms + deadline, least_unit) if any(atoms + deadline) else step
    if unit:
        return StepPlan(_refinements(unit, step), aligned=True)
    if deadline and has_atoms(tandem):
        # Rounding must not carry a likely delay across the deadline.
        distance = np.abs(_likely_delays(tandem, tolerance) - tandem.deadline).min(initial=step)
        step = max(distance, DEADLINE_TOLERANCE * step)
    # A discrete value off the grid does more harm than a deadline off the grid.
    unit = _common_unit(atoms, step / 2)
    return StepPlan(_refinements(unit or step, step), aligned=False)


def _likely_delays(tandem: Tandem, tolerance: float) -> Floats:
    """The values of S_t + S_c that hold more than the share `tolerance` of its valid ones."""
    each = (
        -np.diff(time.survival(np.multiply(time.atoms, 1 + DEADLINE_TOLERANCE)), prepend=1)
        for time in tandem.services
    )
    sums = np.add.outer(tandem.transmit.atoms, tandem.compute.atoms).ravel()
    delays, places = np.unique(sums.astype(np.float32), return_inverse=True)  # merges near ties
    shares = np.bincount(places, np.outer(*each).ravel())
    return np.array(delays[shares > tolerance * shares[delays <= tandem.deadline].sum()], float)


def _refinements(unit: float, first: float) -> Iterator[float]:
    """Whole fractions of `unit`, each with about twice the cells of the one before."""
    parts = math.ceil(unit / first - 1e-9)
    while True:
        yield unit / parts
        parts = math.ceil(parts * 4 / 3)


def _common_unit(values: Sequence[float], least: float) -> float | None:
    """The longest time, of at least `least`, of which all the values are whole multiples."""
    longest = max(values, default=0)
    if longest < least:
        return None
    most_parts = int(longest / least)
    shares = [Fraction(value / longest).limit_denominator(most_parts + 1) for value in values]
    parts = math.lcm(*(share.denominator for share in shares))
    exact = np.allclose([float(share) * longest for share in shares], values, rtol=1e-9, atol=0)
    return longest / parts if exact and parts <= most_parts else None


def first_reach(tandem: Tandem, loss: float) -> Reach:
    """Guess how far the grid must reach so that cutting off the rest loses a share `loss`."""

    def reach(service: Time) -> float:
        if service.mean == 0:
            return 0.0
        load = service.mean / tandem.arrival.mean
        variation = sum(time.variance / time.mean**2 for time in (tandem.arrival, service)) / 2
        wait = variation * service.mean * load / (1 - load)  # Kingman's approximation
        extents = (service.mean * 1.1**power for power in itertools.count(1))
        own = next(x for x in extents if tail_share(service, x) < loss or x > 1e9 * service.mean)
        return max(own + wait * math.log(1 / loss), 2 * service.mean)

    return Reach(reach(tandem.transmit), reach(tandem.compute))


def tail_share(time: Time, extent: float) -> float:
    """The share of the time's second moment that cutting it off at `extent` loses."""
    if time.variance == 0:
        return float(time.mean > extent)
    # E[S² − min(S, extent)²] is the integral of 2x P(S > x), here over log x.
    times = extent * np.geomspace(1, 1e4, 400)
    weights = 2 * times**2 * time.survival(times)
    return float(np.trapezoid(weights, np.log(times)) / time.second_moment)


def edge_shares(tandem: Tandem, grid: Grid, law: Floats) -> Floats:
    """For each queue, an estimate of the relative error that the grid's edge causes."""
    shares = []
    for service, marginal in (
        (tandem.transmit, law.sum(axis=1)),
        (tandem.compute, law.sum(axis=0)),
    ):
        weights = marginal * np.arange(len(marginal)) * grid.step
        # The outer quarter of the grid stands in for what lies beyond it.
        outer = weights[math.ceil(0.75 * len(weights)) :].sum()
        scale = max(weights.sum(), tandem.transmit.mean + tandem.compute.mean)
        shares.append(abs(outer) / scale + tail_share(service, (len(weights) - 1) * grid.step))
    return np.array(shares)
