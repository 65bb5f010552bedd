"""Playing one copy from a decision to the next, and the shaped cost of what happens on the way.

This is potential-based reward shaping. The potential is the value function of the Lagrangian
relaxation, and its change is taken in expectation. By the Bellman equation, a slot's cost is then
the value that each source loses, compared with its best action in the relaxed problem, less the
price of each node that is used. That cost has the same long-run mean as the true one, up to a
constant. But it follows a decision at once, and has far less variance.
"""

import functools
from typing import NamedTuple

import numpy as np

from aoc_agents.training.made_up_links import HiddenBursty, revealed
from aoc_env.engine.copies import Copies
from aoc_env.engine.observing import is_engaged, is_open, observe, read_source, task_delay
from aoc_env.engine.random import uniform
from aoc_env.engine.slot import advance
from aoc_env.engine.state import LANES, NOBODY, State
from aoc_env.features.constants import feature_constants
from aoc_env.features.memory import new_memory, remember
from aoc_env.features.writing import write_features
from aoc_env.layout import ABSENT, Layout, layout_of
from aoc_env.network import Network
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inner_kernel, kernel, specialized
from aoc_policies.markov.benefits import BenefitTable, benefit, benefit_table, first_page
from aoc_policies.markov.relaxation import cleared_relaxation

# How far one copy has got.
PROGRESS = np.dtype(
    [
        ("node", np.int64),  # whose turn it is
        ("last_source", np.int64),  # that was scheduled
        ("cost", np.float64),  # of the last step
        ("slots", np.float64),  # that the last step took
    ]
)
_LONGEST_STEP = 10_000


class Shaping(NamedTuple):
    """What the copies of one network need beside their State."""

    constants: Records  # of the features
    table: BenefitTable
    observations: Array  # a row for each copy
    seen: Array  # what the learner gets in their place
    hides_links: bool
    memories: Records  # of the links, with a row for each copy
    actions: Array  # a row for each copy, with its nodes' actions so far in this slot


def model_of(network: Network) -> Network:
    """The network whose relaxation gives the potential. It differs only for a generalist.

    A queue is taken as a task that is always fresh, which asks for the oldest source first.
    """
    if network.queue == "fifo":
        fields = {"deadline": np.inf, "deadline_type": "soft", "age_cost": None, "energy_cost": 0}
        network = network.replace(queue="replace", **fields)
    return revealed(network)


class DecisionPlayer:
    """Copies of a network, in which a step is one real decision. Each moves at its own pace.

    Its results go to `progress` and `features`, which have a row for each copy.
    """

    def __init__(self, network: Network, progress: Records, features: Array) -> None:
        layout, count = layout_of(network), len(progress)
        self._copies, self._every = Copies(revealed(network), count), np.arange(count)
        self._shaping = Shaping(
            constants=feature_constants(network, features.shape[-1]),
            table=benefit_table(cleared_relaxation(model_of(network), for_scheduling=True)),
            observations=np.zeros((count, layout.size), np.float32),
            seen=np.zeros((count, layout.size), np.float32),
            hides_links=isinstance(network.channel, HiddenBursty),
            memories=new_memory(layout, count),
            actions=np.zeros((count, network.num_nodes), np.int64),
        )
        given = self._copies.state, self._shaping, progress, features
        compiled = specialized(_play_copies, *given, self._every, self._every)
        self._play = functools.partial(compiled, *given)
        self.episode_steps = max(1000, 100 * network.num_sources)

    def reset(self, which: Array, seed: int | None) -> None:
        """Begin an episode where `which` is true, and go on to the first decision."""
        if seed is not None:
            self._copies.seed({copy: seed + copy for copy in range(len(which))})
        self._copies.reset(which)
        self._shaping.memories[which] = 0
        self._play(np.flatnonzero(which), np.full(len(which), NOBODY))

    def play(self, actions: Array) -> None:
        """Take each copy's action, and write the step's cost and the next features."""
        self._play(self._every, actions.astype(np.int64))


class Turn(NamedTuple):
    """A copy within a slot, in which the nodes choose one after another."""

    observation: Array
    layout: Layout
    table: BenefitTable
    actions: Array  # of each node so far


@inner_kernel
def _can_send(turn: Turn, index: int) -> bool:
    """Whether a source has a task that can give a result, and no node has taken it."""
    source = read_source(turn.observation, turn.layout.num_sources, index)
    can = 0 < task_delay(source) <= turn.table.grids[index].expiry and not is_engaged(source)
    for action in turn.actions:
        can &= action != index
    return can


@inner_kernel
def _lost_value(turn: Turn, index: int, chosen_node: int) -> float:
    """What a source loses against its best action, by sending to a node or, for NOBODY, waiting."""
    source = read_source(turn.observation, turn.layout.num_sources, index)
    grid = turn.table.grids[index]
    page, best, chosen = first_page(grid, turn.observation, turn.layout, index), 0.0, 0.0
    delay = task_delay(source) if turn.layout.queued == ABSENT else 1.0
    for node in range(turn.layout.num_nodes):
        gain = benefit(grid, turn.table.values, page + node, source.aoc, delay)
        best, chosen = max(best, gain), gain if node == chosen_node else chosen
    return best - chosen


@inner_kernel
def _has_a_choice(turn: Turn, node: int) -> bool:
    if is_open(turn.observation, turn.layout, node):
        for index in range(turn.layout.num_sources):
            if _can_send(turn, index):
                return True
    return False


@inner_kernel
def _take(turn: Turn, progress: Record, action: int) -> None:
    """Note the action of the node whose turn it is, if it counts, and begin the step's cost."""
    progress.cost = progress.slots = 0.0
    counts = is_open(turn.observation, turn.layout, progress.node)
    if counts and 0 <= action < turn.layout.num_sources and _can_send(turn, action):
        progress.cost = _lost_value(turn, action, progress.node) - turn.table.prices[progress.node]
        turn.actions[progress.node] = progress.last_source = action


@inner_kernel
def _cost_of_waiting(turn: Turn, last_source: int) -> float:
    """What the sources that no node has taken lose in this slot, less the prices of busy nodes."""
    layout, cost = turn.layout, 0.0
    # With one node, the relaxation knows that a source cannot send in the pause after its turn.
    pauses = layout.num_nodes == 1 and not is_open(turn.observation, layout, 0)
    for index in range(layout.num_sources):
        if not (pauses and index == last_source) and _can_send(turn, index):
            cost += _lost_value(turn, index, NOBODY)
    for node in range(layout.num_nodes):
        cost -= turn.table.prices[node] * (not is_open(turn.observation, layout, node))
    return cost


@inner_kernel
def _cost_of_penalties(nodes: Records, sources: Records, grids: Records, lane: int) -> float:
    """The relaxation has no soft penalty, so each is charged for as long as it will last."""
    cost = 0.0
    for k in range(len(nodes)):
        node = nodes[k]
        source = node.finished_source[lane]
        if source != NOBODY:
            cost += (sources[source].aoc[lane] - node.finished_delay[lane]) * grids[source].age_cost
    return cost


@inner_kernel
def _show(state: State, shaping: Shaping, copy: int) -> None:
    """Let the learner see a copy's observation, with a success or a loss for a hidden link."""
    layout, seen, counters = state.layout, shaping.seen[copy], state.shared[copy // LANES].counter
    for place, value in enumerate(shaping.observations[copy]):
        seen[place] = value
    for place in range(layout.link, layout.can_schedule if shaping.hides_links else layout.link):
        seen[place] = uniform(counters, copy % LANES) < seen[place]
    remember(seen, layout, shaping.memories[copy])


@kernel
def _play_copies(
    state: State,
    shaping: Shaping,
    progresses: Records,
    features: Array,
    which: Array,
    actions: Array,
) -> None:
    """Take each listed copy's action, and go on until a node has a choice. Write its features.

    A copy that has just been reset gets the action NOBODY.
    """
    layout = state.layout
    for copy in which:
        (group, lane), progress = divmod(copy, LANES), progresses[copy]
        nodes, sources, lanes = (
            state.nodes[group],
            state.sources[group],
            (np.uint64(lane),),
        )
        turn = Turn(shaping.observations[copy], layout, shaping.table, shaping.actions[copy])
        memory = shaping.memories[copy]
        if actions[copy] == NOBODY:
            observe(state, group, lanes, shaping.observations[group * LANES :])
            _show(state, shaping, copy)
            progress.node, turn.actions[:] = layout.num_nodes - 1, layout.num_sources
        _take(turn, progress, actions[copy])
        while True:
            progress.node = (progress.node + 1) % layout.num_nodes
            if progress.node == 0:
                progress.cost += _cost_of_waiting(turn, progress.last_source)
                for k in range(layout.num_nodes):
                    nodes[k].action[lane], turn.actions[k] = turn.actions[k], layout.num_sources
                advance(state, group, lanes)
                observe(state, group, lanes, shaping.observations[group * LANES :])
                _show(state, shaping, copy)
                progress.slots += 1
                if not state.shared[group].hard and layout.queued == ABSENT:
                    progress.cost += _cost_of_penalties(nodes, sources, shaping.table.grids, lane)
            if _has_a_choice(turn, progress.node) or progress.slots >= _LONGEST_STEP:
                break
        taken = turn.actions[: progress.node]
        write_features(
            shaping.seen[copy],
            layout,
            shaping.constants,
            memory,
            progress.node,
            taken,
            features[copy],
        )
