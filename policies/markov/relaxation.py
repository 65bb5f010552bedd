"""The Lagrangian relaxation of the channel's capacity, or price relaxation.

Each source is alone, and pays a price, the Lagrange multiplier, for every slot of channel that it
uses. The price bound, `Index` and the shaped reward all come from it.
"""

import functools

import numpy as np

from aoc_env.network import Network
from aoc_env.scales import cycle_slots, slot_value
from aoc_env.support.errors import TooLargeError
from aoc_policies.markov.chain import Chain, count_states, delay_caps, expiring_delay
from aoc_policies.markov.single_age import SingleAgeProblem
from aoc_policies.sources import select_sources, source_classes

MOST_ENTRIES = 30_000_000
_MOST_DELAY = 64


def age_caps(network: Network, cycles: float) -> list[int]:
    """For each source, an age of about this many of its times between results."""
    return [int(cycles * cycle) + 8 for cycle in cycle_slots(network)]


def own_delay_caps(network: Network) -> list[int]:
    """For each source, the cap on delays in a problem that keeps only its age."""
    # A slow node's states grow with the square of the cap.
    most = _MOST_DELAY if network.compute_rate == 1 else _MOST_DELAY // 4
    return [min(cap, most) for cap in delay_caps(network, 1e-3)]


def table_entries(network: Network) -> int:
    """The size of a Relaxation, which is also a measure of its work."""
    members = np.unique(source_classes(network), return_index=True)[1]
    ages, delays = age_caps(network, 3), own_delay_caps(network)
    return sum(ages[member] * count_states(network, [delays[member]]) for member in members)


def has_small_tables(network: Network) -> bool:
    """Whether the relaxation is within its limit on size."""
    return table_entries(network) <= MOST_ENTRIES


def require_small_tables(network: Network, advice: str = "") -> None:
    """Refuse a relaxation that is too large, and end the message with `advice`."""
    if not has_small_tables(network):
        raise TooLargeError(
            f"the price relaxation of num_sources={network.num_sources} with these rates needs "
            f"{table_entries(network):,} table entries, and the limit is {MOST_ENTRIES:,}{advice}"
        )


class Relaxation:
    """One solved problem for each class of equal sources, all at the same price.

    Delays are capped. For a bound, a task stops ageing at the cap, which can only lower the cost.
    A scheduler must not believe that: it would keep a task for later, as one that never gets old.
    With `for_scheduling`, a task is therefore lost at the cap.
    """

    modelled_fields = Chain.modelled_fields

    def __init__(self, network: Network, for_scheduling: bool) -> None:
        self.network, self.labels = network, source_classes(network)
        _, members, self.counts = np.unique(self.labels, return_index=True, return_counts=True)
        ages, delays, cycles = age_caps(network, 3), own_delay_caps(network), cycle_slots(network)
        self.price = 0.0
        self.problems = []
        for member in members:
            alone = select_sources(network, [member])
            chain = Chain(alone, [delays[member]], expire_at_caps=for_scheduling)
            guess = network.weights[member] * cycles[member]
            self.problems.append(SingleAgeProblem(chain, ages[member], guess))

    def solve(self, price: float, tolerance: float = 1e-4) -> float:
        """Return the share of the channel that the sources then use together."""
        self.price = price
        for problem in self.problems:
            problem.solve(price * problem.chain.busy, tolerance)
        return float(self.counts @ [one.usage @ one.chain.busy for one in self.problems])

    def solve_at_clearing_price(self) -> None:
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


def cleared_relaxation(network: Network, *, for_scheduling: bool) -> Relaxation:
    """The relaxation at the price at which the sources just fill the channel."""
    # Where a hard deadline sets the caps, both kinds are the same problem.
    return _cleared(
        network, for_scheduling or min(own_delay_caps(network)) == expiring_delay(network)
    )


@functools.lru_cache(maxsize=2)
def _cleared(network: Network, for_scheduling: bool) -> Relaxation:
    relaxation = Relaxation(network, for_scheduling)
    relaxation.solve_at_clearing_price()
    return relaxation
