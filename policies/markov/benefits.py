"""What a source gains by sending now rather than waiting, as tables that kernels read."""

from typing import NamedTuple

import numpy as np

from aoc_env.scales import service_slots
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel
from aoc_policies.markov.chain import expiring_delay
from aoc_policies.markov.relaxation import Relaxation

# How to read one source's grid of benefits, which has a row for each delay and a column per age.
GRID = np.dtype(
    [
        ("start", np.int64),  # its place in `BenefitTable.values`
        ("age_cap", np.int64),
        ("delay_cap", np.int64),
        ("expiry", np.float64),  # the largest delay that can still give a result
        ("age_cost", np.float64),  # of one more slot of age, until the next result
        ("service_slots", np.float64),  # s_i
    ],
    align=True,
)


class BenefitTable(NamedTuple):
    """The benefits of all sources of a network. Sources that are alike share a grid."""

    price: float
    grids: Records  # a GRID for each source
    values: Array


def benefit_table(relaxation: Relaxation, risk: float = 0.0) -> BenefitTable:
    """The benefits of each source when it is alone and pays the relaxation's price.

    `risk` is the chance that a task which waits now is never sent.
    """
    network, values = relaxation.network, []
    grids, start = np.zeros(len(relaxation.problems), GRID), 0
    for grid, problem in zip(grids, relaxation.problems, strict=True):
        chain = problem.chain
        benefits = np.zeros((chain.caps[0] + 1, problem.cap))
        without_task = problem.move_values[:, 0]  # the first move idles in the empty state
        for send in np.flatnonzero(chain.move_source == 0):
            delay, wait = chain.states[chain.move_state[send]].sources[0].delay, send - 1
            waiting = (1 - risk) * problem.move_values[:, wait] + risk * without_task
            benefits[delay] = waiting - problem.move_values[:, send]
        # Near a cap that is no real deadline, a task looks more urgent than it is.
        real = chain.caps[0] == expiring_delay(network)
        grid["delay_cap"] = chain.caps[0] if real else max(chain.caps[0] // 2, 1)
        grid["start"], grid["age_cap"] = start, problem.cap
        grid["age_cost"] = problem.cycle * chain.network.weights[0]
        values.append(benefits.ravel())
        start += benefits.size
    grids = grids[relaxation.labels]
    grids["expiry"], grids["service_slots"] = expiring_delay(network), service_slots(network)
    return BenefitTable(float(relaxation.price), grids, np.concatenate(values))


@inner_kernel
def benefit(grid: Record, values: Array, aoc: float, delay: float) -> float:
    """The benefit of sending a task (delay 0: none), continued in a line past the oldest age."""
    if delay <= 0 or delay > grid.expiry:
        return -np.inf
    # Past the cap on delays, what counts is how much fresher the task is than the last result.
    aoc = max(aoc - max(delay - grid.delay_cap, 0.0), 1.0)
    below = int(min(aoc, grid.age_cap - 1))
    place = grid.start + int(min(delay, grid.delay_cap)) * grid.age_cap + below - 1
    return float(values[place] + (aoc - below) * (values[place + 1] - values[place]))
