"""Whether a policy recovers from very old ages.

A learned policy has rarely seen such ages, and may idle in them for ever. Its long-run mean AoC is
then infinite, although a simulation that never gets there shows a good figure.
"""

import math
from typing import Any

import numpy as np

from aoc_env.control import memory_slots
from aoc_env.engine.random import spawn_seeds
from aoc_env.engine.state import LANES
from aoc_env.model.network import Network
from aoc_env.simulator import Simulator
from aoc_env.support.arrays import Array
from aoc_policies.evaluation.rollout import player
from aoc_policies.evaluation.tally import Tally

NO_RECOVERY = (
    "the agent does not recover from very old ages, in which some source never gets a result again"
)
_OLD_AGES = (10, 30, 100, 1000)  # in times between results
_PATIENCE = 25  # in the slowest source's times between results


def recovers(
    policy: Any, network: Network, usual_ages: Array | float = 0, known: Network | None = None
) -> bool:
    """Whether every source gets a result again, from each of several starts with very old ages.

    The policy's measured `usual_ages` give it more time where results are rarer than they seem.
    """
    cycles = np.maximum(memory_slots(network), usual_ages)
    ages, slots = _old_starts(cycles), math.ceil(cycles.max())
    simulator = Simulator.started(network, spawn_seeds(0, "recovery", len(ages)), known)
    simulator.reset(np.ones(len(ages), bool), initial_aoc=ages)
    play, tally = (
        player(policy, simulator, seed=0),
        Tally(simulator, _PATIENCE * slots, with_costs=False),
    )
    served = np.zeros(ages.shape, bool)
    for _ in range(_PATIENCE):
        unserved_aoc = simulator.per_source("aoc") + slots
        play(slots, tally)
        served |= ~np.isclose(simulator.per_source("aoc"), unserved_aoc, rtol=1e-12)
        if served.all():
            return True
    return False


def _old_starts(cycles: Array) -> Array:
    """c_i(0) for a group of copies at each age. All sources are old, or a half, or only one.

    When all are old, they are so either by their own times between results, or equally. Each start
    comes several times, because whether a policy gets stuck also depends on the arrivals.
    """
    sources = np.arange(len(cycles))
    all_old = [np.ones(len(cycles)), cycles.mean() / cycles] * (LANES // 4)
    half_old = [sources % 2 == 0, sources % 2 == 1] * (LANES // 8)
    one_old = [sources == one for one in np.linspace(0, sources[-1], LANES // 4).astype(int)]
    shares = np.array(all_old + half_old + one_old)
    return np.concatenate([np.round(age * shares * cycles) for age in _OLD_AGES])
