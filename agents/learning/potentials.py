"""The potentials that shape a reward, so that it follows a decision sooner and has less noise.

A shaped cost is the true one plus the change of a potential. Over a long run those changes cancel,
so it ranks policies as the true cost does.

The relaxation's potential is its value function, whose change is taken in expectation. By the
Bellman equation, a slot's cost is then the value that each source loses, compared with its best
action in the relaxed problem, less the price of each node that is used. The relaxation has no soft
penalty, so a penalty is charged when it arises, for the slots that it is expected to last. Nor
does it send a task that can only be discarded, so that pays for the mean time that it takes a node.

The potential of the age needs no model. It is each source's present cost, times its usual time
between results, so a result earns at once about what it will save until the next. The cost of the
time for which all of a source's links have been down is subtracted, even if the links are hidden.
No action changes that cost, and it would drown the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import is_engaged, is_open, read_source, task_delay
from aoc_env.engine.state import NOBODY
from aoc_env.features.constants import feature_constants
from aoc_env.features.sets import feature_set
from aoc_env.features.writing import can_send
from aoc_env.model.fields import by_link
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, link_service_slots, usual_cost
from aoc_env.spaces import layout_of
from aoc_env.spaces.observation import ages_in
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel, kernel, specialized
from aoc_env.vector import AoCVectorEnv
from aoc_policies.markov.benefits import BenefitTable, benefit, benefit_table, first_page
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, has_small_tables

MOST_COST = 1000  # times the usual; a steep cost of old ages would overflow the learner


class Step(NamedTuple):
    """A slot of all environments, with their raw observations before it and after it."""

    before: Array
    actions: Array
    after: Array
    rewards: Array
    info: dict[str, Any]


class NoPotential:
    """The environment's own cost. The potentials change it."""

    meaning = "the environment's own reward"
    # Unshaped rewards stay alike for many steps, so they must be smaller to give returns near 1.
    reward_size = 0.04

    def __init__(self, envs: AoCVectorEnv, network: Network) -> None:
        self._envs, self._layout = envs, layout_of(network)
        self._most = MOST_COST * usual_cost(network)

    def begin(self, which: Array) -> None:
        """Note that an episode begins in some environments."""

    def costs(self, step: Step) -> Array:
        """Each environment's cost of the slot."""
        return np.asarray(np.minimum(-step.rewards, self._most))


class AgePotential(NoPotential):
    """The potential of the age."""

    meaning = "a reward that is shaped by the ages"
    reward_size = 0.2

    def __init__(self, envs: AoCVectorEnv, network: Network) -> None:
        super().__init__(envs, network)
        self._cost, self._cycles = network.age_cost, cycle_slots(network)
        self._weights = np.array(network.weights) / network.num_sources
        self._outages = np.zeros((envs.num_envs, network.num_sources))  # in slots so far

    def begin(self, which: Array) -> None:
        self._outages[which] = 0

    def costs(self, step: Step) -> Array:
        before, after = (ages_in(one, self._layout) for one in (step.before, step.after))
        earlier = self._of(before) - self._of(self._outages)
        self._outages = (self._outages + 1) * ~self._envs.link_probabilities().any(axis=2)
        of_outages = self._of(self._outages)
        change = (self._of(after) - of_outages - earlier) @ self._cycles
        return np.asarray(super().costs(step) - of_outages.sum(axis=1) + change)

    def _of(self, ages: Array) -> Array:
        """Each source's part of the cost of these ages."""
        if self._cost is not None:
            ages = checked_costs(self._cost, ages.astype(float).clip(1), may_overflow=True)
        return np.asarray(np.minimum(ages * self._weights, self._most))


class RelaxationPotential(NoPotential):
    """The value function of the Lagrangian relaxation, of the network or of a simpler `model`."""

    meaning = "a reward that is shaped by the Lagrangian relaxation"
    reward_size = 0.2

    def __init__(self, envs: AoCVectorEnv, network: Network, model: Network | None = None) -> None:
        super().__init__(envs, network)
        self._table = benefit_table(cleared_relaxation(model or network, for_scheduling=True))
        self._has_penalties = network.deadline_type == "soft" and network.queue != "fifo"
        self._last_sources = np.full(envs.num_envs, NOBODY)  # that were scheduled
        constants = feature_constants(network, feature_set("basic"))[0]
        # Only under `hold` does one action go on until the task gets through.
        successes = 1 if network.protocol == "hold" else by_link(network, "transmit_rate")
        waste = self._table.prices * link_service_slots(network) * successes
        self._given = self._layout, constants, self._table, waste, self._last_sources
        examples = np.empty((0, 0), np.float32), np.empty((0, 0), np.int64), np.empty(0)
        self._compiled = specialized(_lost_values, *self._given, *examples)

    def costs(self, step: Step) -> Array:
        costs = np.zeros(len(step.rewards))
        actions = np.array(step.actions, np.int64, order="C").reshape(len(costs), -1)
        self._compiled(*self._given, step.before, actions, costs)
        if self._has_penalties:
            delays = step.info["result_delay"]
            penalties = (ages_in(step.after, self._layout) - delays) * (delays > 0)
            costs += penalties @ self._table.grids["age_cost"]
        return costs


POTENTIALS: dict[str, type[NoPotential]] = {
    "relaxation": RelaxationPotential,
    "age": AgePotential,
    "none": NoPotential,
}


def best_potential(network: Network) -> str:
    """The relaxation wherever it models the network, and otherwise the age."""
    is_modelled = Relaxation.modelled_fields.covers(network) and has_small_tables(network)
    return "relaxation" if is_modelled else "age"


@kernel
def _lost_values(
    layout: Layout,
    constants: Records,
    table: BenefitTable,
    waste: Array,
    last_sources: Array,
    observations: Array,
    actions: Array,
    costs: Array,
) -> None:
    """Add what the sources lose by each copy's actions, less the prices of the nodes in use."""
    for copy, observation in enumerate(observations):
        # With one node, the relaxation knows that a source cannot send in the pause after its turn.
        pauses = layout.num_nodes == 1 and not is_open(observation, layout, 0)
        for node, price in enumerate(table.prices):
            costs[copy] -= price * (not is_open(observation, layout, node))
        for i, own in enumerate(constants):
            source, chosen = read_source(observation, layout, i), NOBODY
            if is_engaged(source) or not source.has_task or (pauses and i == last_sources[copy]):
                continue
            for node, action in enumerate(actions[copy]):
                if chosen == NOBODY and action == i and is_open(observation, layout, node):
                    chosen, last_sources[copy] = node, i
                    costs[copy] -= table.prices[node]
            if can_send(observation, layout, own, i):
                costs[copy] += _lost_value(observation, layout, table, i, chosen)
            elif chosen != NOBODY:
                costs[copy] += waste[i, chosen]


@inner_kernel
def _lost_value(
    observation: Array, layout: Layout, table: BenefitTable, index: int, chosen_node: int
) -> float:
    """What a source loses against its best action, by sending to a node or, for NOBODY, waiting."""
    source, grid = read_source(observation, layout, index), table.grids[index]
    page, best, chosen = first_page(grid, observation, layout, index), 0.0, 0.0
    delay = task_delay(source) if layout.queued == ABSENT else 1.0  # a queue counts as fresh
    for node in range(layout.num_nodes):
        gain = benefit(grid, table.values, page + node, source.aoc, delay)
        best, chosen = max(best, gain), gain if node == chosen_node else chosen
    return best - chosen
