"""The Markov chain of all sources on one node, joined from the LoneSource of each."""

import collections
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from aoc_env.engine.state import NOBODY
from aoc_env.model.network import Network
from aoc_env.model.scope import PAPER_MODEL
from aoc_policies.markov.lone_source import Activity, LoneSource
from aoc_policies.markov.transitions import Branch, SlotChain

Member = tuple[int, Activity]  # a source's label, and what it does


class JointState(NamedTuple):
    """A state or an afterstate. The members are sorted, which merges sources with equal labels."""

    can_schedule: bool
    members: tuple[Member, ...]


class JointChain(SlotChain[JointState]):
    """Each source makes a move of its own, but only one at a time may have the node.

    An action, like the source of a result, is a place among the members.

    Args:
        network: The network.
        sources: For each label, a chain without pauses.
        counts: For each label, the number of sources that have it.
    """

    modelled_fields = PAPER_MODEL

    def __init__(
        self, network: Network, sources: Sequence[LoneSource], counts: Sequence[int]
    ) -> None:
        self.modelled_fields.require(network, "the joint chain")
        self._sources, self._is_pipelined = sources, network.protocol == "pipelined"
        self._own_branches = functools.cache(LoneSource.mean_branches)
        members = [(label, Activity()) for label, count in enumerate(counts) for _ in range(count)]
        super().__init__(JointState(True, tuple(members)))

    def actions(self, state: JointState) -> Iterator[int]:
        """The sources that hold a task, if the node can schedule."""
        for place, (label, activity) in enumerate(state.members):
            if state.can_schedule and self._sources[label].actions(activity):
                yield place

    def branches(self, state: JointState, action: int) -> Iterator[Branch[JointState]]:
        """Each combination of the sources' own branches."""
        labels, activities = zip(*state.members, strict=True)
        owner = next((place for place, one in enumerate(activities) if not one.is_free), action)
        options = [
            self._own_branches(self._sources[label], activity, 0 if place == action else NOBODY)
            for place, (label, activity) in enumerate(state.members)
        ]
        for parts in itertools.product(*options):
            members = sorted(zip(labels, (part.afterstate for part in parts), strict=True))
            after = JointState(self._is_pipelined or owner == NOBODY, tuple(members))
            chance, own = math.prod(part.chance for part in parts), parts[owner]
            yield Branch(chance, after, own.attempt, owner if own.delay else NOBODY, own.delay)

    def arrivals(self, after: JointState) -> Iterator[tuple[float, JointState]]:
        """Each combination of the sources' own arrivals."""
        groups = collections.Counter(after.members).items()
        chances: dict[JointState, float] = collections.defaultdict(float)
        for parts in itertools.product(*itertools.starmap(self._group_arrivals, groups)):
            factors, members = zip(*parts, strict=True)
            state = JointState(after.can_schedule, tuple(sorted(itertools.chain(*members))))
            chances[state] += math.prod(factors)
        return ((chance, state) for state, chance in chances.items())

    def _group_arrivals(self, member: Member, size: int) -> Iterator[tuple[float, list[Member]]]:
        """Among equal members only the number of arrivals counts, and that is binomial."""
        label, after = member
        options = self._sources[label].arrivals(after)
        for picks in itertools.combinations_with_replacement(range(len(options)), size):
            orders = math.comb(size, picks.count(0))
            chances, activities = zip(*(options[pick] for pick in picks), strict=True)
            yield orders * math.prod(chances), [(label, activity) for activity in activities]
