"""The potentials of `learning/potentials.py`, for steps that last from decision to decision."""

import numpy as np

from aoc_agents.learning.potentials import MOST_COST, lost_value
from aoc_agents.scheduler import Turn, is_left
from aoc_agents.training.made_up_links import revealed
from aoc_env.costs import checked_costs
from aoc_env.engine.observing import is_open
from aoc_env.engine.state import NOBODY
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, usual_cost
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel
from aoc_policies.markov.benefits import GRID, BenefitTable

NO_TABLE = BenefitTable(np.zeros(0), np.zeros(0, GRID), np.zeros(0))


def relaxed_model(network: Network) -> Network:
    """The network whose relaxation gives the potential. It differs only in a generalist's training.

    A queue is taken as a task that is always fresh, which asks for the oldest source first. With
    the potential of the age and one copy of each network, a generalist learns to starve queues.
    """
    if network.queue == "fifo":
        fields = {"deadline": np.inf, "deadline_type": "soft", "age_cost": None, "energy_cost": 0}
        network = network.replace(queue="replace", **fields)
    return revealed(network)


class AgePotential:
    """The potential of the age on a network, or with a `weight` of 0 none."""

    def __init__(self, network: Network, weight: float) -> None:
        self._cost, self.most = network.age_cost, MOST_COST * usual_cost(network)
        self._weights = np.array(network.weights) / network.num_sources
        self._cycles, self._weight = cycle_slots(network), weight

    def __call__(self, ages: Array, outages: Array) -> Array:
        """The potential of each copy. `outages` are the slots for which all links were down."""
        return np.asarray(self._weight * (self.costs(ages) - self.costs(outages)) @ self._cycles)

    def of_outages(self, outages: Array) -> Array:
        """The cost of a slot that is due to outages. No action changes it, and it is very noisy."""
        return np.asarray(self._weight * self.costs(outages).sum(axis=1))

    def costs(self, ages: Array) -> Array:
        """Each source's part of the cost of these ages."""
        if self._cost is not None:
            ages = checked_costs(self._cost, ages.clip(1), may_overflow=True)
        return np.asarray(np.minimum(ages * self._weights, self.most))


@inner_kernel
def cost_of_waiting(turn: Turn, table: BenefitTable, last_source: int) -> float:
    """What the sources that no node has taken lose in this slot, less the prices of busy nodes."""
    layout, cost = turn.layout, 0.0
    # With one node, the relaxation knows that a source cannot send in the pause after its turn.
    pauses = layout.num_nodes == 1 and not is_open(turn.observation, layout, 0)
    for index in range(layout.num_sources):
        if not (pauses and index == last_source) and is_left(turn, index):
            cost += lost_value(turn.observation, layout, table, index, NOBODY)
    for node in range(layout.num_nodes):
        cost -= table.prices[node] * (not is_open(turn.observation, layout, node))
    return cost


@inner_kernel
def cost_of_penalties(nodes: Records, sources: Records, table: BenefitTable, lane: int) -> float:
    """The relaxation has no soft penalty, so each is charged for as long as it will last."""
    cost = 0.0
    for node in nodes:
        i = node.finished_source[lane]
        if i != NOBODY:
            cost += (sources[i].aoc[lane] - node.finished_delay[lane]) * table.grids[i].age_cost
    return cost
