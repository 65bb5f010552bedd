"""The Markov chain of one source that has all nodes to itself, with the states of its links.

This is the one place that states the slot as a Markov chain: every solver builds on it. Two
reductions keep it finite. A task past a hard deadline counts as none, and any other delay stops
growing at a cap, where the task never expires. Neither raises the least possible AoC.

For the first, take any policy that schedules a task past its hard deadline. A second policy can
idle instead, and simulate the first one's attempts. Under `hold`, a fresh task may replace the
stale one while the first policy is still trying. The second then schedules the fresh task, which it
can do because its channel is still free. Both policies get the same results.
"""

import bisect
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.engine.state import NOBODY
from aoc_env.model.fields import Shape
from aoc_env.model.network import Network
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.processes import Bursty
from aoc_env.support.arrays import Array
from aoc_policies.markov.transitions import Branch, SlotChain, Transitions, Transmission
from aoc_policies.sources import SourceFields

MODELLED_FIELDS = PAPER_MODEL.plus(
    num_nodes=Shape.ONE,
    transmit_rate=Shape.PER_LINK,
    compute_rate=Shape.PER_LINK,
    deadline=Shape.PER_SOURCE,
    channel=Shape.ONE,
    kinds={"channel": (Bursty,)},
)
NO_TASK = -1


class Activity(NamedTuple):
    """What the source holds and does. A delay of 0 is no task, or one that can no longer count."""

    delay: int = 0
    node: int = NOBODY  # that engages it
    computing: int = NO_TASK  # the delay of its task at that node
    paused: bool = False  # in the slot in which its one node cannot schedule yet

    @property
    def is_free(self) -> bool:
        """Whether it can be scheduled, once it has a task."""
        return self.node == NOBODY and not self.paused


class LoneSource(SlotChain[Activity]):
    """One source, whose action is a node. Link state l has link k good if bit k is set.

    `states`, `afterstates` and `moves` leave out the links. `transitions` repeats them for each
    state that the links had in the slot before: state s in link state l is l · len(states) + s.

    Args:
        network: The network.
        source: The fields of the source.
        delays: The delays that are told apart, from 1 up. One between two of them is rounded at
            random, without bias.
        expires: Whether a task past the last of them is lost, or stops ageing. It is always lost
            if they are all the delays within its deadline.
        pauses: Whether to model the slot in which a node cannot schedule yet. That needs one node.
            Otherwise the source is free at once, and that slot counts towards its first move.

    Attributes:
        move_node: The node that each move uses, or NOBODY.
        move_slots: For how many slots it takes that node.
        move_attempts: Whether it makes an attempt to transmit.
    """

    def __init__(
        self,
        network: Network,
        source: SourceFields,
        delays: Sequence[int],
        expires: bool = False,
        pauses: bool = False,
    ) -> None:
        self.source, self.delays = source, delays
        self._expires = expires or delays[-1] == source.expiry == len(delays)
        self._holds, closes = network.protocol == "hold", network.protocol != "pipelined"
        self._pauses = pauses and closes
        super().__init__(Activity())

        link_moves, link_chances = _links(network, source)
        self.link_states = len(link_moves)
        activity, chosen = np.array(self.moves).T
        _, engaging, computing, paused = np.array(self.states)[activity].T
        node = np.where(paused, 0, np.maximum(chosen, engaging))
        slots = (node != NOBODY) * (1 + (chosen != NOBODY) * (closes and not pauses))
        attempts = (node != NOBODY) & (computing == NO_TASK) & (paused == 0)
        self.move_node, self.move_slots, self.move_attempts = (
            np.tile(values, self.link_states) for values in (node, slots, attempts)
        )
        self.transitions = _with_links(self.transitions, link_moves, link_chances[:, node].T)

    def actions(self, state: Activity) -> range:
        """Any node, for a free source with a task."""
        return range(len(self.source.transmit_rate) if state.is_free and state.delay else 0)

    def branches(self, state: Activity, action: int) -> Iterator[Branch[Activity]]:
        """The chance of each is that given its `attempt`, whose own chance depends on the link."""
        node, task, attempt = max(state.node, action), state.computing, Transmission.NONE
        waiting = self._older(state.delay)
        if node == NOBODY:
            yield from (Branch(chance, Activity(delay)) for chance, delay in waiting)
            return
        free = Activity(paused=self._pauses)
        if task == NO_TASK:
            failed = Activity(node=node) if self._holds else free
            for chance, delay in waiting:
                yield Branch(chance, failed._replace(delay=delay), Transmission.FAILURE)
            task, attempt, waiting = state.delay, Transmission.SUCCESS, [(1.0, 0)]
        finishes, result = self.source.compute_rate[node], (0, task + 1) if task else (NOBODY, 0)
        for chance, delay in waiting:
            for share, older in self._older(task):
                yield Branch(chance * share * (1 - finishes), Activity(delay, node, older), attempt)
            yield Branch(chance * finishes, free._replace(delay=delay), attempt, *result)

    def mean_branches(self, state: Activity, action: int) -> list[Branch[Activity]]:
        """The branches with their whole chances, on one link with independent slots."""
        shares, branches = _shares(self.source.transmit_rate[0]), self.branches(state, action)
        return [one._replace(chance=one.chance * shares[one.attempt]) for one in branches]

    def arrivals(self, after: Activity) -> list[tuple[float, Activity]]:
        """A new task replaces the one in the transmitter."""
        rate, arrived = self.source.arrival_rate, after._replace(delay=1)
        return [(1 - rate, after), (rate, arrived)] if rate < 1 else [(1.0, arrived)]

    def _older(self, delay: int) -> list[tuple[float, int]]:
        """The chance of each delay that a task can have a slot later."""
        if delay == 0 or delay == self.delays[-1]:
            return [(1.0, 0 if self._expires else delay)]
        above = self.delays[bisect.bisect_right(self.delays, delay)]
        rises = 1 / (above - delay)
        return [(1 - rises, delay), (rises, above)] if rises < 1 else [(1.0, above)]


def count_link_states(network: Network) -> int:
    """The number of states that a source's links can be in together."""
    return 1 if network.channel is None else int(2**network.num_nodes)


def count_states(network: Network, compute_rates: ArrayLike, delay_caps: Sequence[int]) -> int:
    """At most the states, but for the links, of one source or of several that share one node."""
    phases = 1 if network.protocol == "pipelined" else 2
    phases += len(delay_caps) * network.num_nodes * (network.protocol == "hold")
    phases += sum(cap + 1 for cap in delay_caps) * int(np.less(compute_rates, 1).sum())
    return phases * math.prod(cap + 1 for cap in delay_caps)


def _links(network: Network, source: SourceFields) -> tuple[Array, Array]:
    """The transition matrix of the link states, and each link's chance in each of them."""
    channel, rates = network.channel, source.transmit_rate
    if not isinstance(channel, Bursty):
        return np.ones((1, 1)), rates[None]
    redraw = 1 / channel.coherence
    matrices = [
        (1 - redraw) * np.eye(2) + redraw * np.array([1 - good, good])
        for good in channel.good_share(rates)
    ]
    is_good = np.arange(count_link_states(network))[:, None] >> np.arange(len(rates)) & 1
    return functools.reduce(np.kron, matrices[::-1]), np.where(is_good, channel.good, channel.bad)


def _shares(success: Any) -> list[Any]:
    """The chance of each Transmission, on a link with this chance of success."""
    return [1, success, 1 - success]


def _with_links(chain: Transitions, link_moves: Array, successes: Array) -> Transitions:
    """The chain for each link state. `successes` has the chance of each move in each of them."""
    states, moves, afterstates = chain.sizes()
    success, attempt = successes[chain.outcomes["move"]], chain.outcomes["attempt"][:, None]
    shares = np.choose(attempt, _shares(success))
    chances = link_moves[:, None, :] * (shares * chain.outcomes["chance"][:, None])
    before, outcome, now = np.nonzero(chances)
    outcomes = chain.outcomes[outcome]
    outcomes["chance"] = chances[before, outcome, now]
    outcomes["move"] = before * moves + outcomes["move"]
    outcomes["afterstate"] = now * afterstates + outcomes["afterstate"]

    links = np.arange(len(link_moves), dtype=np.uint32)[:, None]
    arrivals = chain.arrivals[None].repeat(len(links), axis=0)
    arrivals["afterstate"] += links * afterstates
    arrivals["state"] += links * states
    first_move = np.append(0, links * moves + chain.first_move[1:])
    first_outcome = np.append(0, np.cumsum(np.bincount(outcomes["move"])))
    return Transitions(first_move, first_outcome, outcomes, arrivals.ravel())
