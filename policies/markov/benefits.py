"""What a source gains by sending now rather than waiting, as tables that kernels read."""

from typing import NamedTuple

import numpy as np

from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.processes import Bursty
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel
from aoc_policies.markov.lone_source import LoneSource
from aoc_policies.markov.relaxation import Relaxation
from aoc_policies.markov.single_age import SingleAgeProblem

# How to read one source's benefits. They have the axes link state, node, delay and age.
GRID = np.dtype(
    [
        ("start", np.int64),  # their place in `BenefitTable.values`
        ("page_size", np.int64),  # of those for one link state and node
        ("age_cap", np.int64),
        ("delay_cap", np.int64),
        ("expiry", np.float64),  # the largest delay that can still give a result
        ("age_cost", np.float64),  # of one more slot of age, until the next result
        ("good_above", np.float64),  # the chance above which a link is in its good state
    ],
    align=True,
)


class BenefitTable(NamedTuple):
    """The benefits of all sources of a network. Sources that are alike share a grid."""

    prices: Array  # of a slot of each node
    grids: Records  # a GRID for each source
    values: Array


def benefit_table(relaxation: Relaxation, risk: float = 0.0) -> BenefitTable:
    """The benefits of each source when it is alone and pays the relaxation's prices.

    `risk` is the chance that a task which waits now is never sent.
    """
    grids, values, start = np.zeros(len(relaxation.problems), GRID), [], 0
    for grid, chain, problem in zip(grids, relaxation.chains, relaxation.problems, strict=True):
        benefits, cap = _benefits(chain, problem, risk), chain.delays[-1]
        # Near a cap that is no real deadline, a task looks more urgent than it is.
        grid["delay_cap"] = cap if cap == chain.source.expiry else max(cap // 2, 1)
        grid["start"], grid["page_size"], grid["age_cap"] = start, benefits[0, 0].size, problem.cap
        grid["expiry"] = chain.source.expiry
        costs = problem.age_costs[: max(int(problem.cycle), 2)]
        grid["age_cost"] = problem.cycle * np.diff(costs).mean()
        values.append(benefits.ravel())
        start += benefits.size
    channel = relaxation.network.channel
    grids["good_above"] = (
        (channel.good + channel.bad) / 2 if isinstance(channel, Bursty) else np.inf
    )
    return BenefitTable(relaxation.prices, grids[relaxation.labels], np.concatenate(values))


def _benefits(chain: LoneSource, problem: SingleAgeProblem, risk: float) -> Array:
    costs = problem.move_values.T.reshape(chain.link_states, len(chain.moves), problem.cap)
    nodes = len(chain.source.transmit_rate)
    benefits = np.zeros((chain.link_states, nodes, chain.delays[-1] + 1, problem.cap))
    without_task = costs[:, 0]  # the first move idles with an empty transmitter
    for send, (activity, node) in enumerate(chain.moves):
        if node >= 0:
            waiting = (1 - risk) * costs[:, send - node - 1] + risk * without_task
            benefits[:, node, chain.states[activity].delay] = waiting - costs[:, send]
    return benefits


@inner_kernel
def first_page(grid: Record, observation: Array, layout: Layout, index: int) -> int:
    """The page of a source's benefits for node 0, given its links. Node k's is k pages on."""
    link_state = 0
    for node in range(layout.num_nodes if layout.link != ABSENT else 0):
        chance = observation[layout.link + index * layout.num_nodes + node]
        link_state += (chance > grid.good_above) << node
    return link_state * layout.num_nodes


@inner_kernel
def benefit(grid: Record, values: Array, page: int, aoc: float, delay: float) -> float:
    """The benefit of sending a task (delay 0: none), continued in a line past the oldest age."""
    if delay <= 0 or delay > grid.expiry:
        return -np.inf
    # Past the cap on delays, what counts is how much fresher the task is than the last result.
    aoc = max(aoc - max(delay - grid.delay_cap, 0.0), 1.0)
    below = int(min(aoc, grid.age_cap - 1))
    row = grid.start + page * grid.page_size + int(min(delay, grid.delay_cap)) * grid.age_cap
    place = row + below - 1
    return float(values[place] + (aoc - below) * (values[place + 1] - values[place]))
