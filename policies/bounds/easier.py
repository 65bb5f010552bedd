"""Networks whose least mean cost is no higher, for a bound that does not model the real one.

docs/background/bounds.md shows how a scheduler of each can imitate any scheduler of the real one.
"""

from typing import Any

from aoc_env.fields.scope import Scope
from aoc_env.network import RATE_OF, Network


def easier_network(network: Network, scope: Scope) -> Network | None:
    """The network without what `scope` does not model, or None if that cannot be left out."""
    changes: dict[str, Any] = {}
    beyond = scope.unmodelled_fields(network).keys()
    if "queue" in beyond:
        changes["queue"] = "replace"
    if "energy_cost" in beyond:
        changes["energy_cost"] = 0
    for process in beyond & RATE_OF.keys():
        changes |= {process: None, RATE_OF[process]: 1, "num_nodes": network.num_nodes}
    easier = network.replace(num_sources=network.num_sources, **changes)
    return easier if scope.covers(easier) else None
