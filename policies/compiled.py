"""Schedulers whose decision is a compiled rule, so that `evaluate` never returns to Python.

A rule is a kernel `rule(observation, rule_data, memory, scores)` that returns an action. It is
called only in slots with a decision. `rule_data` is the policy's own named tuple, `memory` is the
MEMORY of one copy of the network, and `scores` has room for a number for each source.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from aoc_env.engine.random import first_counters, uniform
from aoc_env.observation import Observation, as_batch
from aoc_env.support.arrays import Array, Record, Records, aligned_zeros
from aoc_env.support.compiling import lean_kernel
from aoc_policies.base import Policy

Rule = Callable[[Array, Any, Record, Array], int]
MEMORY = np.dtype(
    [
        ("counter", np.uint64, (1,)),  # of the rule's random stream
        ("next_source", np.int64),  # for a rule that takes turns
    ],
    align=True,
)


class CompiledPolicy(Policy):
    """A scheduler whose one compiled `rule` serves `predict` and `evaluate` alike."""

    rule: ClassVar[Rule]
    rule_data: Any = None
    _memories: Records

    def act(self, observation: Observation) -> Array:
        """Return the rule's action for each row of `observation`."""
        count = self.network.num_sources
        batch = as_batch(observation.array, count)
        actions = np.full(len(batch), count)
        decide = _compile_for_batches(type(self).rule)
        decide(batch, self.rule_data, self.rule_memories(len(batch)), np.empty(count), actions)
        return actions

    def rule_memories(self, copies: int) -> Records:
        """Return a MEMORY for each of `copies`. They last until the number changes."""
        if len(self._memories) != copies:
            self._memories = aligned_zeros((copies,), MEMORY)
            seeds = self.rng.integers(2**63, size=copies).tolist()
            self._memories["counter"][:, 0] = first_counters(seeds)
        return self._memories

    def _reseed(self, seed: int | None) -> None:
        super()._reseed(seed)
        self._memories = np.zeros(0, MEMORY)


@functools.cache
def _compile_for_batches(rule: Rule) -> Callable[..., None]:
    @lean_kernel
    def decide(batch: Array, data: Any, memories: Records, scores: Array, actions: Array) -> None:
        for row in range(len(batch)):
            if batch[row, -1]:  # can_schedule
                actions[row] = rule(batch[row], data, memories[row], scores)

    return decide


@lean_kernel
def random_share(memory: Record) -> float:
    """A uniform number in [0, 1) from the rule's own random stream."""
    return uniform(memory.counter, 0)


@lean_kernel
def best_of(scores: Array, memory: Record) -> int:
    """The source with the largest score, with ties broken uniformly. All at −inf: idle."""
    best = -np.inf
    for index in range(len(scores)):
        best = max(best, scores[index])
    ties, last = 0, 0
    for index in range(len(scores)):
        ties += scores[index] == best
        last = max(last, index * (scores[index] == best))
    if best == -np.inf:
        return len(scores)
    if ties == 1:
        return last
    # Counting rather than stopping at the winner avoids a branch that cannot be predicted.
    skip, winner = int(random_share(memory) * ties), 0
    for index in range(len(scores)):
        skip -= scores[index] == best
        winner += skip >= 0
    return winner
