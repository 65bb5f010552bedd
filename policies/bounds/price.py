"""The price bound: the value of the Lagrangian relaxation of the nodes' capacity.

With several nodes, each node k has a price p_k. A lone source sees the last state of all its links,
and chooses among the nodes. Past the cap on ages, a convex cost goes on in a straight line, and any
other stays as it is. The bound ignores that a node is often busy just when a source needs it, so it
is loose where deadlines are short.
"""

from aoc_env.costs import Above, Power
from aoc_env.model.network import Network
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, has_small_tables

# The tables end at some age, so the cost must be known never to fall.
MODELLED_FIELDS = Relaxation.modelled_fields.plus(kinds={"age_cost": (Power, Above)})


def bound(network: Network) -> float:
    """(Σ g_i(p) − Σ p_k) / N at the clearing prices p, or 0 where the tables would be too large."""
    if not has_small_tables(network):
        return 0.0
    relaxation = cleared_relaxation(network, for_scheduling=False)
    problems = enumerate(relaxation.problems)
    gains = [problem.proven_gain(relaxation.charges(label)) for label, problem in problems]
    return float((relaxation.counts @ gains - relaxation.prices.sum()) / network.num_sources)
