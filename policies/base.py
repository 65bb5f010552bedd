"""What every scheduler is."""

import copy
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numba
import numpy as np
from numpy.typing import ArrayLike

from aoc_env.engine.random import first_counters, spawn_seeds, uniform
from aoc_env.network import Network, require_network
from aoc_env.observation import BLOCKS, Observation, as_batch
from aoc_env.support.arrays import Array, aligned_zeros
from aoc_env.support.checks import whole_number
from aoc_env.support.compiling import kernel, lean_kernel
from aoc_env.support.errors import InputError

# A compiled rule: (observation, the policy's table, the copy's memory, scratch) -> action.
Rule = Callable[[Array, Array, Array, Array], int]
RULE = numba.types.FunctionType(
    numba.int64(numba.float32[::1], numba.float64[::1], numba.uint64[::1], numba.float64[::1])
)
COUNTER, NOTE = range(2)  # a copy's memory: its random stream, and a number for the rule to keep


class Policy:
    """A scheduler. A subclass defines `act`, and may use `self.network` and `self.rng`."""

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        self.network = require_network(network)
        self._reseed(seed if seed is None else whole_number("seed", seed, 0, 2**128))

    def act(self, observation: Observation) -> ArrayLike:
        """An action for each row of a batch of observations."""
        raise NotImplementedError(f"{type(self).__name__} must define act(observation)")

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """Stable-Baselines3's interface: the action for a raw observation or a batch, and `state`.

        A randomized policy stays randomized whatever `deterministic` says.
        """
        batch = as_batch(observation, self.network.num_sources)
        actions = np.asarray(self.act(Observation(batch)))
        if actions.shape != (len(batch),):
            raise InputError(
                f"{type(self).__name__}.act must return an action for each of the {len(batch)} "
                f"observations, got shape {actions.shape}"
            )
        return actions.reshape(np.shape(observation)[:-1])[()], state

    def _reseed(self, seed: int | None) -> None:
        self.rng = np.random.default_rng(spawn_seeds(seed, "policy", 2))

    def _require_fit(self, network: Network) -> None:
        if require_network(network).num_sources != self.network.num_sources:
            raise InputError(
                f"this {type(self).__name__} is for num_sources={self.network.num_sources}, "
                f"but the network has num_sources={network.num_sources}"
            )

    def _for_run(self, network: Network, seed: int) -> Self:
        """A copy whose own randomness is fixed by the run's seed."""
        self._require_fit(network)
        fresh = copy.copy(self)
        fresh._reseed(seed)
        return fresh


class CompiledPolicy(Policy):
    """A scheduler whose one compiled rule serves `predict` and `evaluate` alike."""

    _rule: ClassVar[Rule]
    _table: Array

    def act(self, observation: Observation) -> Array:
        batch = as_batch(observation.array, self.network.num_sources)
        actions = np.full(len(batch), self.network.num_sources)
        decide = with_rule(_decide, numba.float32[:, ::1], numba.int64[::1])
        decide(type(self)._rule, self._table, self._memories(len(batch)), batch, actions)
        return actions

    def _reseed(self, seed: int | None) -> None:
        super()._reseed(seed)
        self._memory = np.zeros((0, 2), np.uint64)

    def _memories(self, copies: int) -> Array:
        if len(self._memory) != copies:
            self._memory = aligned_zeros((copies, 2), np.uint64)
            seeds = self.rng.integers(2**63, size=copies).tolist()
            self._memory[:, COUNTER] = first_counters(seeds)
        return self._memory


@functools.cache
def with_rule(function: Any, *others: Any) -> Any:
    """Compile a kernel of (rule, table, memories, ...) once for all rules, so it can be cached."""
    return function.compile((RULE, numba.float64[::1], numba.uint64[:, ::1], *others))


@kernel
def _decide(rule: Rule, table: Array, memories: Array, batch: Array, actions: Array) -> None:
    scratch = np.empty(batch.shape[1] // BLOCKS)
    for row in range(len(batch)):
        if batch[row, -1]:
            actions[row] = rule(batch[row], table, memories[row], scratch)


@lean_kernel
def best_of(scores: Array, memory: Array) -> int:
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
    skip, winner = int(uniform(memory, COUNTER) * ties), 0
    for index in range(len(scores)):
        skip -= scores[index] == best
        winner += skip >= 0
    return winner
