"""Replicas as single environments within the user's Gymnasium wrappers.

Each replica notes the actions that reach it. `evaluate` measures those on its own copies of the
network, so no wrapper can touch the figures, and one that skips slots has each of them counted.
"""

import collections
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from aoc_env.env import AoCEnv
from aoc_env.model.network import Network
from aoc_env.simulator.reports import Info
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError
from aoc_policies.evaluation.models import as_function

Wrapper = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]
_ONE_RUN = "evaluate measures one long run from the usual start, so leave that wrapper out"


class _Replica(AoCEnv):
    """An environment that keeps to one seed and one episode, and notes each slot."""

    def __init__(self, network: Network, seed: int) -> None:
        super().__init__(network)
        self.unmeasured: collections.deque[tuple[Array, Array]] = collections.deque()
        self._replica_seed, self._has_stepped = seed, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        if self._has_stepped or options:
            raise InputError(f"a wrapper resets the environment or sets its options; {_ONE_RUN}")
        return super().reset(seed=self._replica_seed)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, Info]:
        result = super().step(action)
        self.unmeasured.append((np.array(action, np.int64), result[0].copy()))
        self._has_stepped = True
        return result


class WrappedReplicas:
    """A policy that plays a wrapped environment for each seed."""

    def __init__(
        self, policy: Any, network: Network, wrappers: Sequence[Wrapper], seeds: list[int]
    ) -> None:
        if not isinstance(wrappers, Sequence) or not all(map(callable, wrappers)):
            raise InputError(
                f"wrappers must be a list of functions that wrap an environment, got {wrappers!r}"
            )
        self._replicas = [_Replica(network, seed) for seed in seeds]
        self._envs = [_wrap(replica, wrappers) for replica in self._replicas]
        self._decide = as_function(policy, network, seeds[0], self._envs[0])
        self._masks = [env.get_wrapper_attr("action_masks") for env in self._envs]
        self._action_space = batch_space(self._envs[0].action_space, len(seeds))
        self._observations = [
            env.reset(seed=seed)[0] for env, seed in zip(self._envs, seeds, strict=True)
        ]

    def next_slot(self) -> tuple[Array, Array]:
        """Each replica's action in its next slot, and the raw observation that followed."""
        if not all(replica.unmeasured for replica in self._replicas):
            self._step()
        if not all(replica.unmeasured for replica in self._replicas):
            raise InputError("a wrapper's step played no slot; each must play at least one")
        slots = [replica.unmeasured.popleft() for replica in self._replicas]
        return np.array([action for action, _ in slots]), np.array([seen for _, seen in slots])

    def _step(self) -> None:
        space, count = self._envs[0].observation_space, len(self._envs)
        empty: Any = create_empty_array(space, count)
        batch = concatenate(space, self._observations, empty)
        chosen = self._decide(batch, np.array([mask() for mask in self._masks]))
        if not isinstance(chosen, dict | tuple):
            chosen = np.asarray(chosen)
            if chosen.shape[:1] != (count,):
                raise InputError(
                    f"actions must have {count} rows, one per environment: {chosen.shape}"
                )
        for index, action in enumerate(iterate(self._action_space, chosen)):
            self._observations[index], _, terminated, truncated, _ = self._envs[index].step(action)
            if terminated or truncated:
                raise InputError(f"a wrapper, such as TimeLimit, ended the episode; {_ONE_RUN}")


def _wrap(replica: _Replica, wrappers: Sequence[Wrapper]) -> gym.Env[Any, Any]:
    env: gym.Env[Any, Any] = replica
    for wrapper in wrappers:
        vector = isinstance(wrapper, type) and issubclass(wrapper, gym.vector.VectorEnv)
        if vector or not isinstance(env := wrapper(env), gym.Env) or env.unwrapped is not replica:
            raise InputError(f"{wrapper!r} must wrap the single environment that it is given")
    layer = env
    while isinstance(layer, gym.Wrapper):
        if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean:
            raise InputError(
                "NormalizeObservation would learn new statistics; give it the obs_rms of the "
                "training, and set its update_running_mean to False"
            )
        layer = layer.env
    return env
