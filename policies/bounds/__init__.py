"""A lower bound on the long-run mean AoC of every policy, with a file for each way to prove one.

docs/background/bounds.md has the proofs.
"""

import functools
from typing import NamedTuple

from aoc_env.network import Network, require_network
from aoc_policies import optimal
from aoc_policies.bounds import price, rate, shared_view

# Each has a `MODELLED_FIELDS`, and a `bound(network)` that gives 0 where it would take too long.
_RELAXATIONS = (rate, price, shared_view)


class Bound(NamedTuple):
    """A mean AoC that no policy is below. `kind` is "optimum" or "lower bound"."""

    mean_aoc: float
    kind: str

    def gap(self, mean_aoc: float) -> float:
        """By what share a policy's mean AoC is above this."""
        return mean_aoc / self.mean_aoc - 1


def lower_bound(network: Network) -> float:
    """Prove a lower bound on the long-run mean AoC.

    Args:
        network: The network.

    Returns:
        A mean AoC that no policy is below. For a small network it is the optimum.

    Raises:
        ValueError: `network` is not a Network, or sets a field that no bound models.
    """
    bound = best_bound(require_network(network))
    if bound is None:
        raise rate.MODELLED_FIELDS.refusal(network, "lower_bound")
    return bound.mean_aoc


@functools.lru_cache(maxsize=64)
def best_bound(network: Network) -> Bound | None:
    """The highest bound that takes seconds, or None if none models the network."""
    if solution := optimal.quick_solution(network):
        return Bound(solution.mean_aoc, "optimum" if optimal.is_exact(network) else "lower bound")
    proven = [one.bound(network) for one in _RELAXATIONS if one.MODELLED_FIELDS.covers(network)]
    return Bound(max(proven), "lower bound") if any(proven) else None
