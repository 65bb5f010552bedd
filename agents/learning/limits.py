"""Prices that make a learner keep the limits on a network's metrics.

This is Lyapunov's drift-plus-penalty method. A source pays for what it uses beyond its limit, at a
price that grows with its debt, so the debt stays bounded and the limit is kept in the long run. The
learner sees that debt among its features.
"""

from typing import Any

import numpy as np

from aoc_agents.learning.potentials import MOST_COST
from aoc_env.model.network import Network
from aoc_env.model.scales import usual_cost, usual_debt
from aoc_env.support.arrays import Array

_PACE = 0.002  # of the running mean cost


class LimitPrices:
    """What the limits add to the cost of each environment. It follows the debts from the info."""

    def __init__(self, network: Network, num_envs: int) -> None:
        self._limits = network.extensions.limits
        self._usual_debts = [usual_debt(network, limit) for limit in self._limits]
        self._debts = np.zeros((len(self._limits), num_envs, network.num_sources))
        self._usual_cost = self._mean_cost = usual_cost(network)

    def begin(self, which: Array) -> None:
        """Note that an episode begins in some environments."""
        self._debts[:, which] = 0

    def costs(self, rewards: Array, info: dict[str, Any]) -> Array | float:
        """The charge for a slot. At the usual debt, a source's budget costs as much as its age."""
        if not self._limits:
            return 0.0
        # Under a tight limit the cost is far above the usual one, and so is the right price.
        cost = min(np.abs(rewards).mean(), MOST_COST * self._usual_cost)
        self._mean_cost += _PACE * (cost - self._mean_cost)
        charges = np.zeros(len(rewards))
        for limit, debts, usual in zip(self._limits, self._debts, self._usual_debts, strict=True):
            values = info["metrics"][limit.metric]
            charges += np.mean(debts / usual * limit.excess(values), axis=1)
            debts[:] = limit.next_debt(debts, values)
        return np.asarray(self._mean_cost * charges)
