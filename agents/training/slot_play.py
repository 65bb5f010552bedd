"""Playing polling, a record or any other process of links, with a model-free shaped cost.

The potential is each source's present cost, times its usual time between results. So a result
earns at once about what it will save until the next. The cost of the time for which a source's
links have all been bad is left out: no action changes it, and it would drown the rest.
"""

import numpy as np

from aoc_agents.training.made_up_links import ChangingLinks
from aoc_agents.training.plain_env import EPISODE_SLOTS, MOST_COST, Turns
from aoc_env.costs import checked_costs
from aoc_env.features.constants import READY
from aoc_env.features.scales import cycle_slots, usual_cost
from aoc_env.network import Network
from aoc_env.observation import Observation
from aoc_env.processes import Replay
from aoc_env.support.arrays import Array, Records

# On poor links a result lies beyond the learner's horizon, and it would see no harm in idling for
# ever. So idling costs this share of the highest potential of a source that is ready.
_IDLE_CHARGE = 0.02


class SlotPlayer:
    """Copies of a network, in which a step is one node's turn. A record's links keep changing."""

    def __init__(self, network: Network, progress: Records, features: Array, gamma: float) -> None:
        played = network
        if isinstance(network.channel, Replay):
            played = network.replace(channel=ChangingLinks(network.channel))
        self._turns = Turns(network, played, len(progress), features.shape[-1])
        self._network, self._progress, self._features = network, progress, features
        self._weights = np.array(network.weights) / network.num_sources
        # A result from a queue can raise the age, and a potential would then teach to starve it.
        self._cycles = cycle_slots(network) * (network.queue != "fifo")
        self._most = MOST_COST * usual_cost(network)
        self._discount = gamma**network.num_nodes  # of a slot
        self.episode_steps = EPISODE_SLOTS * network.num_nodes

    def reset(self, which: Array, seed: int | None) -> None:
        """Begin an episode in all copies, which end theirs together."""
        self._features[:] = self._turns.reset(seed)
        self._potentials = self._costs()[1]

    def play(self, actions: Array) -> None:
        """Take one node's actions, and write the step's cost and the next features."""
        idles, before = actions == self._network.num_sources, self._potentials
        cost = _IDLE_CHARGE * idles * (before * self._features[..., READY]).max(axis=1).clip(0)
        self._features[:], rewards = self._turns.take(actions)
        if rewards is not None:
            of_outages, self._potentials = self._costs()
            cost += np.minimum(-rewards, self._most) - of_outages
            cost += (self._discount * self._potentials - before).sum(axis=1)
        self._progress["cost"], self._progress["slots"] = cost, rewards is not None

    def _costs(self) -> tuple[Array, Array]:
        """For each copy, the cost of the outages, and the potential of each source."""
        view = Observation(self._turns.observations, self._network)
        ages = np.array([view.aoc, np.zeros(view.aoc.shape)])
        if self._turns.memories.size:  # a poller does not see the outages
            spells = self._turns.memories["spell"].reshape(*view.aoc.shape, -1)
            ages[1] = np.maximum(-spells.max(axis=2), 0)
        if self._network.age_cost is not None:
            ages = checked_costs(self._network.age_cost, ages.clip(1), may_overflow=True)
        of_ages, of_outages = np.minimum(ages * self._weights, self._most)
        return of_outages.sum(axis=1), (of_ages - of_outages) * self._cycles
