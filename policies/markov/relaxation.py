"""The price relaxation: each source is alone, and pays for every slot of channel that it uses."""

import functools

import numpy as np

from aoc_env.network import Network
from aoc_env.scales import cycle_slots, slot_value
from aoc_env.support.arrays import Array
from aoc_env.support.errors import TooLargeError
from aoc_policies.classes import source_classes
from aoc_policies.markov.chain import Chain, count_states, delay_caps
from aoc_policies.markov.single_age import OneAge

MOST_ENTRIES = 30_000_000
_MOST_DELAY = 64


def age_caps(network: Network, cycles: float) -> list[int]:
    return [int(cycles * cycle) + 8 for cycle in cycle_slots(network)]


def own_delay_caps(network: Network) -> list[int]:
    # A slow node's states grow with the square of the cap.
    most = _MOST_DELAY if network.compute_rate == 1 else _MOST_DELAY // 4
    return [min(cap, most) for cap in delay_caps(network, 1e-3)]


def table_entries(network: Network) -> int:
    """The size of a Relaxation, which is also a measure of its work."""
    members = np.unique(source_classes(network), return_index=True)[1]
    ages, delays = age_caps(network, 3), own_delay_caps(network)
    return sum(ages[member] * count_states(network, [delays[member]]) for member in members)


def has_small_tables(network: Network) -> bool:
    return table_entries(network) <= MOST_ENTRIES


def require_small_tables(network: Network, advice: str = "") -> None:
    if not has_small_tables(network):
        raise TooLargeError(
            f"the price relaxation of num_sources={network.num_sources} with these rates needs "
            f"{table_entries(network):,} table entries, and the limit is {MOST_ENTRIES:,}{advice}"
        )


class Relaxation:
    """One solved problem for each class of equal sources, all at the same price."""

    def __init__(self, network: Network) -> None:
        self.network, self.labels = network, source_classes(network)
        _, members, self.counts = np.unique(self.labels, return_index=True, return_counts=True)
        ages, delays, cycles = age_caps(network, 3), own_delay_caps(network), cycle_slots(network)
        self.price = 0.0
        self.problems = []
        for member in members:
            weight = network.weights[member]
            alone = network.replace(
                num_sources=1,
                arrival_rate=network.arrival_rate[member],
                transmit_rate=network.transmit_rate[member],
                weights=weight,
            )
            chain = Chain(alone, [delays[member]])
            self.problems.append(OneAge(chain, ages[member], weight * cycles[member]))

    def solve(self, price: float, tolerance: float = 1e-4) -> float:
        """Return the share of the channel that the sources then use together."""
        self.price = price
        for problem in self.problems:
            problem.solve(price * problem.chain.busy, tolerance)
        return float(self.counts @ [one.usage @ one.chain.busy for one in self.problems])

    def clear_market(self) -> None:
        """Solve at the price that just fills the channel, which gives the highest bound."""
        from scipy.optimize import brentq

        @functools.cache
        def excess(price: float) -> float:
            return self.solve(price) - 1

        low = high = slot_value(self.network)
        while excess(high) > 0:
            low, high = high, 1.5 * high
        for _ in range(4):
            if excess(low) <= 0:
                low, high = low / 2, low
        if excess(low) <= 0:
            low, high = 0.0, low
        price = brentq(excess, low, high, rtol=0.005, disp=False) if excess(low) > 0 else 0.0
        self.solve(price, 1e-7)

    def proven_bound(self) -> float:
        gains: Array = np.array(
            [one.proven_gain(self.price * one.chain.busy) for one in self.problems]
        )
        return float((self.counts @ gains - self.price) / self.network.num_sources)


@functools.lru_cache(maxsize=2)
def cleared_relaxation(network: Network) -> Relaxation:
    relaxation = Relaxation(network)
    relaxation.clear_market()
    return relaxation
