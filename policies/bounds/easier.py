"""Networks whose least mean cost is no higher, for a bound that does not model the real one.

A scheduler of the easier network can imitate any scheduler of the real one, at no higher cost:

- Without a fifo queue, it sends its newest task whenever the queue's oldest would be sent, or idles
  if it has sent that task already.
- With a task in every slot, it simulates the real arrivals, and its tasks are fresher.
- With links that never fail, it simulates the real links, and sends only when an attempt would
  succeed.
- Without an `energy_cost`, it saves a cost that is never negative.

These arguments need an `age_cost` that never falls with age, as `Power` and `Above` are known to
be. They assume nothing of a user's own process, not even its mean.
"""

from typing import Any

from aoc_env.model.network import RATE_OF, Network
from aoc_env.model.scope import Scope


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
