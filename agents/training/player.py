"""Playing each copy of a network from one decision to the next, and the cost of that step."""

import functools
from typing import NamedTuple

import numpy as np

from aoc_agents.learning.potentials import lost_value
from aoc_agents.scheduler import Turn, has_a_choice, is_left, write_turn
from aoc_agents.training import potentials
from aoc_agents.training.made_up_links import HiddenBursty, revealed
from aoc_agents.training.potentials import cost_of_penalties, cost_of_waiting
from aoc_env.engine.observing import is_open
from aoc_env.engine.random import uniform
from aoc_env.engine.state import LANES, NOBODY, State
from aoc_env.features.constants import FeatureData
from aoc_env.features.memory import remember
from aoc_env.features.stream import FeatureStream
from aoc_env.model.network import Network
from aoc_env.simulator import Simulator
from aoc_env.simulator.slot import play_slot, show
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inlined, inner_kernel, kernel, specialized
from aoc_policies.markov.benefits import BenefitTable, benefit_table
from aoc_policies.markov.relaxation import cleared_relaxation

# How far one copy has got.
PROGRESS = np.dtype(
    [
        ("node", np.int64),  # whose turn it is
        ("last_source", np.int64),  # that was scheduled
        ("most_slots", np.float64),  # that the next step may take
        ("cost", np.float64),  # of the last step
        ("slots", np.float64),  # that the last step took
    ]
)
_LONGEST_STEP = 10_000


class Lesson(NamedTuple):
    """A network to learn on, and how.

    Attributes:
        network: The one whose rates the features show.
        played: The one that is simulated, whose links may differ.
        method: The potential: "relaxation", "age" or, for none, "plain".
    """

    network: Network
    played: Network
    method: str


class _Game(NamedTuple):
    """What the kernel needs beside the State. The arrays have a row for each copy."""

    features: FeatureData
    table: BenefitTable  # of the relaxation, if that is the potential
    hides_links: bool
    observations: Array
    seen: Array  # what the learner gets in their place
    memories: Records  # of the links
    actions: Array  # of the nodes so far in this slot
    outages: Array  # for each source, the slots for which all its links have been down
    outage_sums: Array  # over the slots of the last step


class Player:
    """Copies of a network, each of which moves at its own pace. A step is one node's decision.

    Its results go to `progress` and `out`, which have a row for each copy.
    """

    def __init__(self, lesson: Lesson, features: str, progress: Records, out: Array) -> None:
        network, count = lesson.network, len(progress)
        self._copies, self._progress = Simulator(revealed(lesson.played), count), progress
        self._stream, self._every = FeatureStream(network, count, name=features), np.arange(count)
        table, self._potential = potentials.NO_TABLE, None
        if lesson.method == "relaxation":
            model = potentials.relaxed_model(network)
            table = benefit_table(cleared_relaxation(model, for_scheduling=True))
        else:
            self._potential = potentials.AgePotential(network, weight=lesson.method == "age")
        # NumPy computes an `age_cost`, and so must see every slot.
        self._longest = 1 if self._potential and network.age_cost else _LONGEST_STEP
        progress["most_slots"], self._potentials = self._longest, np.zeros(count)
        observations, seen = np.zeros((2, count, self._copies.state.layout.size), np.float32)
        outages, outage_sums = np.zeros((2, count, network.num_sources))
        self._game = _Game(
            features=self._stream.features.data,
            table=table,
            hides_links=isinstance(network.channel, HiddenBursty),
            observations=observations,
            seen=seen,
            memories=self._stream.memory,
            actions=np.zeros((count, network.num_nodes), np.int64),
            outages=outages,
            outage_sums=outage_sums,
        )
        given = self._copies.state, self._game, progress, out
        compiled = specialized(_play_copies, *given, self._every, self._every)
        self._play = functools.partial(compiled, *given)

    def reset(self, which: Array, seed: int | None) -> None:
        """Begin an episode where `which` is true, and go on to the first decision."""
        if seed is not None:
            self._copies.seed({copy: seed + copy for copy in range(len(which))})
        self._copies.reset(which)
        self._stream.begin(which)
        self._game.outages[which] = 0
        self.play(np.full(len(which), NOBODY), np.flatnonzero(which))

    def play(self, actions: Array, which: Array | None = None) -> None:
        """Take the actions of all copies or of some, and write the costs and the next features."""
        copies, progress, game = self._copies, self._progress, self._game
        if copies.uses_numpy:
            progress["most_slots"] = np.minimum(copies.prepare_each(), self._longest)
        self._play(self._every if which is None else which, actions)
        if potential := self._potential:
            ages, slots, before = copies.per_source("aoc"), progress["slots"], self._potentials
            self._potentials = potential(ages, game.outages)
            of_ages = np.minimum(copies.age_costs(may_overflow=True), potential.most)
            of_outages = potential.of_outages(game.outage_sums / np.maximum(slots, 1)[:, None])
            progress["cost"] += slots * (of_ages - of_outages) + self._potentials - before


@inner_kernel
def _let_see(state: State, game: _Game, copy: int) -> None:
    """Let the learner see a copy's observation, with a success or a loss for a hidden link."""
    (group, lane), layout, seen = divmod(copy, LANES), state.layout, game.seen[copy]
    for place, value in enumerate(game.observations[copy]):
        seen[place] = value
    for place in range(layout.link, layout.can_schedule if game.hides_links else layout.link):
        seen[place] = uniform(state.shared[group].counter, lane) < seen[place]
    remember(seen, layout, game.features.constants, game.memories[copy])


@inner_kernel
def _count_outages(state: State, game: _Game, copy: int) -> None:
    """Go by the true links, as what is seen of hidden ones depends on the actions."""
    (group, lane), nodes = divmod(copy, LANES), state.layout.num_nodes
    links, outages = state.links.records[group % len(state.links.records)], game.outages[copy]
    for i in range(len(outages)):
        outages[i] += 1
        for link in links[i * nodes : (i + 1) * nodes]:
            outages[i] *= link.threshold[lane] == 0
        game.outage_sums[copy, i] += outages[i]


@inner_kernel
def _take(turn: Turn, table: BenefitTable, progress: Record, action: int) -> None:
    """Note the action of the node whose turn it is, if it counts, and begin the step's cost."""
    progress.cost = progress.slots = 0.0
    node, is_source = progress.node, 0 <= action < turn.layout.num_sources
    if is_source and is_open(turn.observation, turn.layout, node) and is_left(turn, action):
        if len(table.grids):
            lost = lost_value(turn.observation, turn.layout, table, action, node)
            progress.cost = lost - table.prices[node]
        turn.actions[node] = progress.last_source = action


@inlined
def _play_slot(state: State, table: BenefitTable, turn: Turn, progress: Record, copy: int) -> None:
    """Play a copy's slot with the actions of its turn, and add its cost."""
    (group, lane), is_shaped = divmod(copy, LANES), len(table.grids) > 0
    shared, nodes = state.shared[group], state.nodes[group]
    if is_shaped:
        progress.cost += cost_of_waiting(turn, table, progress.last_source)
    for k, node in enumerate(nodes):
        node.action[lane], turn.actions[k] = turn.actions[k], state.layout.num_sources
    play_slot(state, group, (np.uint64(lane),))
    progress.slots += 1
    if not is_shaped:
        progress.cost -= shared.reward[lane]
    elif not (shared.hard or state.queues.size):
        progress.cost += cost_of_penalties(nodes, state.sources[group], table, lane)


@kernel
def _play_copies(
    state: State, game: _Game, progresses: Records, out: Array, which: Array, actions: Array
) -> None:
    """Take each listed copy's action, and go on until a node has a choice. Write its features.

    A copy that has just been reset gets the action NOBODY, and idles in its first slot.
    """
    layout, last_node = state.layout, state.layout.num_nodes - 1
    for copy in which:
        progress, memory, chosen = progresses[copy], game.memories[copy], game.actions[copy]
        turn = Turn(game.observations[copy], layout, game.features, memory, chosen)
        if actions[copy] == NOBODY:
            progress.node, chosen[:] = last_node, layout.num_sources
        _take(turn, game.table, progress, actions[copy])
        game.outage_sums[copy] = 0
        while progress.node < last_node or progress.slots < progress.most_slots:
            if progress.node == last_node:
                _play_slot(state, game.table, turn, progress, copy)
                group, lane = divmod(copy, LANES)
                show(state, group, (np.uint64(lane),), game.observations[group * LANES :])
                _let_see(state, game, copy)
                _count_outages(state, game, copy)
            progress.node = (progress.node + 1) % layout.num_nodes
            if has_a_choice(turn, progress.node):
                break
        seen = Turn(game.seen[copy], layout, game.features, memory, chosen)
        write_turn(seen, progress.node, out[copy])
