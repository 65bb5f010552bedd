"""Noticing that the user's own process, cost or extension has changed, by what it computes.

Its name and its identity can stay the same while its parameters or its data files change.
"""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from aoc_env.costs import checked_costs
from aoc_env.model.kinds import is_users_code
from aoc_env.model.network import RATE_OF, Network, mean_chances
from aoc_env.processes import sample_of
from aoc_env.vector import AoCVectorEnv

Function = TypeVar("Function", bound=Callable[..., Any])
_AGES = np.append(np.arange(1.0, 1000), np.geomspace(1000, 1e9, 100).round())
_TRIAL_SLOTS, _TRIAL_COPIES = 100, 8  # of extensions, with random actions


def fingerprints(network: Network) -> dict[str, str | None]:
    """A hash for each field that holds the user's code, or None if a second try gives another."""
    own = [name for name, value in vars(network).items() if is_users_code(value)]
    first, second = ({name: _fingerprint(network, name) for name in own} for _ in range(2))
    return {name: first[name] if first[name] == second[name] else None for name in own}


def _fingerprint(network: Network, name: str) -> str:
    code, results = getattr(network, name), []
    if name in RATE_OF:
        results.append(sample_of(code, mean_chances(network, name)))
    elif name == "extensions":
        envs = AoCVectorEnv(_TRIAL_COPIES, network)
        envs.reset(seed=0)
        choices = getattr(envs.single_action_space, "nvec", network.num_sources + 1)
        shape = _TRIAL_SLOTS, _TRIAL_COPIES, *np.shape(choices)
        for actions in np.random.default_rng(0).integers(choices, size=shape):
            results.append(np.concatenate(envs.step(actions)[:2], axis=None))
    else:
        with contextlib.suppress(Exception):  # a table of costs may end at some age
            for age in _AGES:
                results.append(checked_costs(code, np.full(network.num_sources, age)))
    # Single precision leaves out the last bits, which differ between processors.
    with np.errstate(over="ignore"):
        return hashlib.sha256(np.array(results, np.float32).tobytes()).hexdigest()[:20]


def cached_by_network(size: int) -> Callable[[Function], Function]:
    """`lru_cache` for a function of a network, whose own code the user may change in place."""

    def decorate(function: Function) -> Function:
        @functools.lru_cache(maxsize=size)
        def cached(own_code: tuple[str | None, ...], *arguments: Any) -> Any:
            return function(*arguments)

        @functools.wraps(function)
        def call(network: Network, *others: Any) -> Any:
            return cached(tuple(fingerprints(network).values()), network, *others)

        return cast(Function, call)

    return decorate
