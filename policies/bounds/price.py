"""The price bound: the value of the Lagrangian relaxation of the channel's capacity."""

from aoc_env.network import Network
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, has_small_tables

MODELLED_FIELDS = Relaxation.modelled_fields


def bound(network: Network) -> float:
    """(Σ g_i(p) − p) / N at the clearing price p, or 0 where the tables would be too large."""
    if not has_small_tables(network):
        return 0.0
    relaxation = cleared_relaxation(network, for_scheduling=False)
    price = relaxation.price
    gains = [one.proven_gain(price * one.chain.busy) for one in relaxation.problems]
    return float((relaxation.counts @ gains - price) / network.num_sources)
