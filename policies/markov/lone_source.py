"""The Markov chain of one source that has all nodes to itself, with the states of its links.

Its states, moves and afterstates are as in `chain.py`, and it makes the same two reductions. A
state is an Activity together with the state that each link had in the slot before.
"""

import bisect
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoc_env.engine.state import NOBODY
from aoc_env.fields import Shape
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.network import Network
from aoc_env.processes import Bursty
from aoc_env.support.arrays import Array
from aoc_policies.markov.chain import NO_TASK, Transitions
from aoc_policies.sources import SourceFields

MODELLED_FIELDS = PAPER_MODEL.plus(
    num_nodes=Shape.ONE,
    transmit_rate=Shape.PER_LINK,
    compute_rate=Shape.PER_LINK,
    deadline=Shape.PER_SOURCE,
    channel=Shape.ONE,
    kinds={"channel": (Bursty,)},
)
_NO_ATTEMPT, _SUCCESS, _FAILURE = range(3)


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


class _Case(NamedTuple):
    """An outcome of a move, but for the links."""

    move: int
    attempt: int  # _NO_ATTEMPT, _SUCCESS or _FAILURE
    chance: float  # given that
    afterstate: int
    finished: int  # the delay, in this slot, of a task that gives a result, or else 0


class LoneSource:
    """The reachable states and their transitions. Link state l has link k good if bit k is set.

    State number l · len(activities) + a is activity a in link state l. Afterstates and moves are
    numbered likewise. The first move of each state schedules nothing.

    Args:
        network: The network.
        source: The fields of the source.
        delays: The delays that are told apart, from 1 up. One between two of them is rounded at
            random, without bias.
        expires: Whether a task past the last of them is lost, or stops ageing.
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
        expires: bool,
        pauses: bool,
    ) -> None:
        self.source, self.delays, self.expires = source, delays, expires
        self._holds, closes = network.protocol == "hold", network.protocol != "pipelined"
        self._pauses = pauses and closes
        self.activities, self.after_activities = [Activity()], list[Activity]()
        self.choices: list[tuple[int, int]] = []  # the activity, and the node chosen or NOBODY
        cases, arrivals = self._explore()

        link_moves, link_chances = _links(network, source)
        self.link_states = len(link_moves)
        activity, chosen = np.array(self.choices).T
        _, engaging, computing, paused = np.array(self.activities)[activity].T
        node = np.where(paused, 0, np.maximum(chosen, engaging))
        slots = (node != NOBODY) * (1 + (chosen != NOBODY) * (closes and not pauses))
        attempts = (node != NOBODY) & (computing == NO_TASK) & (paused == 0)
        self.move_node, self.move_slots, self.move_attempts = (
            np.tile(values, self.link_states) for values in (node, slots, attempts)
        )
        self.transitions = Transitions(
            self._first_of_runs(activity),
            *self._outcomes(cases, node, link_moves, link_chances),
            *self._arrivals(arrivals),
        )

    def _explore(self) -> tuple[list[_Case], list[tuple[int, float, int]]]:
        """The cases of each choice, and each afterstate's chance of each next activity."""
        activities, afters = {self.activities[0]: 0}, dict[Activity, int]()
        cases, arrivals, rate = [], [], self.source.arrival_rate

        def afterstate_index(after: Activity) -> int:
            if after not in afters:
                afters[after] = len(afters)
                self.after_activities.append(after)
                for chance, state in ((1 - rate, after), (rate, after._replace(delay=1))):
                    if chance > 0:
                        if activities.setdefault(state, len(activities)) == len(self.activities):
                            self.activities.append(state)
                        arrivals.append((afters[after], chance, activities[state]))
            return afters[after]

        for index, activity in enumerate(self.activities):  # which grows as they are found
            nodes = len(self.source.transmit_rate) if activity.is_free and activity.delay else 0
            for chosen in (NOBODY, *range(nodes)):
                for attempt, chance, after, finished in self._cases(activity, chosen):
                    if chance > 0:
                        move, after_index = len(self.choices), afterstate_index(after)
                        cases.append(_Case(move, attempt, chance, after_index, finished))
                self.choices.append((index, chosen))
        return cases, arrivals

    def _cases(self, activity: Activity, chosen: int) -> Iterator[tuple[int, float, Activity, int]]:
        node, task, attempt = max(activity.node, chosen), activity.computing, _NO_ATTEMPT
        waiting = self._older(activity.delay)
        if node == NOBODY:
            yield from ((attempt, chance, Activity(delay), 0) for chance, delay in waiting)
            return
        free = Activity(paused=self._pauses)
        if task == NO_TASK:
            failed = Activity(node=node) if self._holds else free
            yield from ((_FAILURE, chance, failed._replace(delay=z), 0) for chance, z in waiting)
            task, attempt, waiting = activity.delay, _SUCCESS, [(1.0, 0)]
        finishes = self.source.compute_rate[node]
        for chance, delay in waiting:
            for share, older in self._older(task):
                yield attempt, chance * share * (1 - finishes), Activity(delay, node, older), 0
            yield attempt, chance * finishes, free._replace(delay=delay), task

    def _older(self, delay: int) -> list[tuple[float, int]]:
        """The chance of each delay that a task can have a slot later."""
        if delay == 0 or delay == self.delays[-1]:
            return [(1.0, 0 if self.expires else delay)]
        above = self.delays[bisect.bisect_right(self.delays, delay)]
        rises = 1 / (above - delay)
        return [(1 - rises, delay), (rises, above)] if rises < 1 else [(1.0, above)]

    def _outcomes(
        self, cases: list[_Case], node: Array, link_moves: Array, link_chances: Array
    ) -> tuple[Array, ...]:
        """Each case for each link state of the slot before and of this slot."""
        move, attempt, chance, after, finished = map(np.array, zip(*cases, strict=True))
        success = link_chances[:, node[move]].T
        given_links = np.choose(attempt[:, None], [1, success, 1 - success]) * chance[:, None]
        chances = link_moves[:, None, :] * given_links
        before, case, now = np.nonzero(chances)
        counts = np.bincount(before * len(self.choices) + move[case])
        return (
            np.append(0, np.cumsum(counts)),
            chances[before, case, now],
            now * len(self.after_activities) + after[case],
            np.where(finished[case] > 0, 0, NOBODY),
            finished[case] + 1,
        )

    def _arrivals(self, arrivals: list[tuple[int, float, int]]) -> tuple[Array, ...]:
        after, chance, activity = map(np.array, zip(*arrivals, strict=True))
        states = np.add.outer(np.arange(self.link_states) * len(self.activities), activity)
        return self._first_of_runs(after), np.tile(chance, self.link_states), states.ravel()

    def _first_of_runs(self, owners: Array) -> Array:
        """Where each owner's run of entries begins, once they are repeated for each link state."""
        return np.append(0, np.cumsum(np.tile(np.bincount(owners), self.link_states)))


def count_link_states(network: Network) -> int:
    """The number of states that a source's links can be in together."""
    return 1 if network.channel is None else int(2**network.num_nodes)


def count_activities(network: Network, source: SourceFields, delays: int) -> int:
    """An upper limit on the activities of a LoneSource that tells so many delays apart."""
    phases = 1 if network.protocol == "pipelined" else 2
    phases += network.num_nodes * (network.protocol == "hold")
    phases += (delays + 1) * int(np.sum(source.compute_rate < 1))
    return phases * (delays + 1)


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
