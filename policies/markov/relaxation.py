"""The Lagrangian relaxation of the nodes' capacity, or price relaxation.

Each source is alone, and pays a price, the Lagrange multiplier, for every slot of a node that it
uses. The price bound, `Index` and the shaped reward all come from it.
"""

import functools
from typing import NamedTuple

import numpy as np

from aoc_env.model.fields import Shape
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, slot_value
from aoc_env.support.arrays import Array
from aoc_env.support.errors import TooLargeError
from aoc_env.support.progress import tracked
from aoc_policies.fingerprints import cached_by_network
from aoc_policies.markov import lone_source
from aoc_policies.markov.caps import age_caps, own_delay_caps
from aoc_policies.markov.lone_source import LoneSource, count_link_states, count_states
from aoc_policies.markov.single_age import SingleAgeProblem
from aoc_policies.markov.spacing import age_costs, has_convex_cost
from aoc_policies.sources import SourceFields, expiring_delays, source_classes, source_fields

MOST_ENTRIES = 30_000_000
_CUTS = 25  # the most rounds of the search for several prices


class _Class(NamedTuple):
    """Sources that are alike."""

    member: int
    sources: int  # their number
    source: SourceFields
    age_cap: int
    delay_cap: int


@cached_by_network(8)
def _classes(network: Network) -> tuple[Array, list[_Class]]:
    """The label of each source, and the class of each label."""
    labels, sources = source_classes(network), source_fields(network)
    if network.age_cost is not None:  # a user's function may treat the sources differently
        traits = np.vstack([labels, age_costs(network, np.geomspace(1, 1e4, 200))])
        labels = np.unique(traits, axis=1, return_inverse=True)[1].ravel()
    _, members, counts = np.unique(labels, return_index=True, return_counts=True)
    delays = own_delay_caps(network)
    ages = [max(age, delay + 2) for age, delay in zip(age_caps(network, 3), delays, strict=True)]
    classes = zip(members, counts, strict=True)
    return labels, [_Class(i, count, sources[i], ages[i], delays[i]) for i, count in classes]


def table_entries(network: Network) -> int:
    """The size of a Relaxation, which is also a measure of its work."""
    sizes = (
        one.age_cap * count_states(network, one.source.compute_rate, [one.delay_cap])
        for one in _classes(network)[1]
    )
    return sum(sizes) * count_link_states(network) ** 2  # each link state can follow each


def has_small_tables(network: Network) -> bool:
    """Whether the relaxation is within its limit on size."""
    return table_entries(network) <= MOST_ENTRIES


def require_small_tables(network: Network) -> None:
    """Refuse a relaxation that is too large."""
    if not has_small_tables(network):
        nodes = f" and num_nodes={network.num_nodes}" * (network.num_nodes > 1)
        raise TooLargeError(
            f"the price relaxation of num_sources={network.num_sources}{nodes} with these rates "
            f"needs {table_entries(network):,} table entries, and the limit is {MOST_ENTRIES:,}"
        )


class Relaxation:
    """One solved problem for each class of equal sources, all at the same prices.

    Delays are capped. For a bound, a task stops ageing at the cap, which can only lower the cost.
    A scheduler must not believe that: it would keep a task for later, as one that never gets old.
    With `for_scheduling`, a task is therefore lost at the cap.

    Attributes:
        prices: of a slot of each node.
        labels: the class of each source.
        counts, chains, problems: the size, the LoneSource and the problem of each class.
    """

    modelled_fields = lone_source.MODELLED_FIELDS.plus(
        age_cost=Shape.ONE, energy_cost=Shape.PER_SOURCE
    )

    def __init__(self, network: Network, for_scheduling: bool) -> None:
        self.modelled_fields.require(network, "the price relaxation")
        self.network, self.prices = network, np.zeros(network.num_nodes)
        self.labels, classes = _classes(network)
        self.counts = np.array([one.sources for one in classes])
        self.chains: list[LoneSource] = []
        self.problems: list[SingleAgeProblem] = []
        cycles, slopes = cycle_slots(network), []
        for one in classes:
            delays, pauses = range(1, one.delay_cap + 1), network.num_nodes == 1
            chain = LoneSource(network, one.source, delays, for_scheduling, pauses)
            ages = np.arange(1, one.age_cap + 2)
            costs = _own_costs(network, one, ages)
            guess = float(np.interp(cycles[one.member], ages, costs))
            slope = _least_slope(network, costs, for_scheduling)
            self.chains.append(chain)
            self.problems.append(SingleAgeProblem(chain.transitions, costs[:-1], slope, guess))
            slopes.append(np.ptp(costs) / (one.age_cap * one.source.weight))
        self._usual_price = slot_value(network) * (float(np.mean(slopes)) or 1)

    def charges(self, label: int) -> Array:
        """What each move of a class costs, at the present prices."""
        chain = self.chains[label]
        energy = chain.move_attempts * chain.source.energy_cost
        return np.asarray(self.prices[chain.move_node] * chain.move_slots + energy)

    def solve(self, prices: Array, tolerance: float = 1e-4) -> Array:
        """Return the share of each node that a source of each class then uses."""
        self.prices, shares = prices, []
        for label, (chain, problem) in enumerate(zip(self.chains, self.problems, strict=True)):
            problem.solve(self.charges(label), tolerance)
            slots = problem.usage * chain.move_slots
            shares.append(np.bincount(chain.move_node.clip(0), slots, len(prices)))
        return np.array(shares)

    def solve_at_clearing_prices(self) -> None:
        """Solve at the prices that just fill the nodes, which give the highest bound."""
        prices = np.full(self.network.num_nodes, self._common_price())
        self.solve(prices if len(prices) == 1 else self._own_prices(prices), 1e-7)

    def _common_price(self) -> float:
        from scipy.optimize import brentq

        @functools.cache
        def excess(price: float) -> float:
            return float(np.mean(self.counts @ self.solve(np.full(len(self.prices), price)))) - 1

        low = high = self._usual_price
        while excess(high) > 0:
            low, high = high, 1.5 * high
        for _ in range(4):
            if excess(low) <= 0:
                low, high = low / 2, low
        if excess(low) <= 0:
            low, high = 0.0, low
        return float(brentq(excess, low, high, rtol=0.005, disp=False)) if excess(low) > 0 else 0.0

    def _own_prices(self, prices: Array) -> Array:
        """Kelley's cutting-plane method: the dual lies below its tangent at each point tried."""
        from scipy.optimize import linprog

        unit = max(prices[0], 0.1 * self._usual_price)  # keeps the linear program well scaled
        best, highest, tangents, heights = prices, -np.inf, [], []
        for _ in tracked(range(_CUTS), "finding the nodes' prices"):
            slope = self.counts @ self.solve(prices) - 1
            dual = (self.counts @ [one.gain for one in self.problems] - prices.sum()) / unit
            if dual > highest:
                best, highest = prices, dual
            tangents.append([*-slope, 1])
            heights.append(dual - slope @ prices / unit)
            near = [(max(price / unit - 0.4, 0), price / unit + 0.4) for price in best]
            program = linprog(
                [0] * len(best) + [-1], tangents, heights, bounds=[*near, (None, None)]
            )
            if not program.success or program.x[-1] - highest < 5e-4 * abs(highest):
                break
            prices = program.x[:-1] * unit
        return best


def _own_costs(network: Network, one: _Class, ages: Array) -> Array:
    if network.age_cost is None:  # which spares the columns of all other sources
        return np.asarray(one.source.weight * ages)
    return age_costs(network, ages)[:, one.member].copy()


def _least_slope(network: Network, costs: Array, for_scheduling: bool) -> float:
    """How fast the cost grows past the cap. A bound may count only on a convex one to go on."""
    return max(float(costs[-1] - costs[-2]), 0.0) * (for_scheduling or has_convex_cost(network))


def cleared_relaxation(network: Network, *, for_scheduling: bool) -> Relaxation:
    """The relaxation at the prices at which the sources just fill the nodes."""
    # Where hard deadlines set the caps, both kinds are the same problem.
    same = own_delay_caps(network) == expiring_delays(network).tolist() and has_convex_cost(network)
    return _cleared(network, for_scheduling or same)


@cached_by_network(2)
def _cleared(network: Network, for_scheduling: bool) -> Relaxation:
    relaxation = Relaxation(network, for_scheduling)
    relaxation.solve_at_clearing_prices()
    return relaxation
