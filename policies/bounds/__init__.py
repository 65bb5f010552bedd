"""A lower bound on the long-run mean cost of every policy, with a file for each way to prove one.

docs/background/bounds.md has what the proofs share, and each file has its own argument. The
tests check on random networks that each bound is below the optimum and below every policy, and
that it is attained where it should be.
"""

import dataclasses
import math
from typing import Any, NamedTuple

from aoc_env.control import as_central
from aoc_env.model.fields import Shape
from aoc_env.model.network import Network, require_network
from aoc_env.support.checks import require_choice
from aoc_policies.baselines import optimal
from aoc_policies.bounds import coarse_clock, price, rate, shared_view
from aoc_policies.bounds.easier import easier_network
from aoc_policies.fingerprints import cached_by_network
from aoc_policies.sources import source_classes

EFFORTS = tuple(coarse_clock.EFFORTS)
# `easier_network` takes out the queue, and any process that the rate bound does not know.
MODELLED_FIELDS = dataclasses.replace(
    rate.MODELLED_FIELDS.plus(
        queue=Shape.ONE, buffer=Shape.ONE, control=Shape.ONE, hidden_links=Shape.ONE
    ),
    kinds={"age_cost": rate.MODELLED_FIELDS.kinds["age_cost"]},
)


class Bound(NamedTuple):
    """A mean cost, by default the AoC, that no policy is below.

    `kind` is "optimum" or "lower bound".
    """

    mean_cost: float
    kind: str

    def gap(self, mean_cost: float) -> float:
        """By what share a policy's mean cost is above this. NaN for a bound of 0."""
        return mean_cost / self.mean_cost - 1 if self.mean_cost > 0 else math.nan


def lower_bound(network: Network, effort: str = "quick") -> float:
    """Prove a lower bound on the long-run mean cost, which by default is the mean AoC.

    Args:
        network: The network.
        effort: "quick" takes 2 to 5 seconds, and up to 20 for some networks. "thorough" can be
            tighter with one node and a few sources. It takes minutes on 2 cores, and up to 4 GiB.

    Returns:
        A mean cost that no policy is below. For a small network it is the optimum. It is −inf if
        `age_cost` is a function of your own, of which nothing is known.

    Raises:
        ValueError: `network` is not a Network, the effort is unknown, or there is too little
            memory. Or the network is of a subclass, with a field that no bound models.

    Notes:
        The result is the optimum if `Optimal` needs at most 4·10^6 states, or proportionally fewer
        where a source has over 100 slots between its results. Otherwise it is the best of four
        relaxations.

        "quick" may use 0.5 GiB of memory. The limits of an effort do not depend on the machine, so
        neither does the bound. Where the coarse clock does not apply, both efforts give the same
        number.
    """
    if bound := best_bound(require_network(network), effort):
        return bound.mean_cost
    MODELLED_FIELDS.require(network.replace(age_cost=None), "lower_bound")
    return -math.inf


def best_bound(network: Network, effort: str = "quick") -> Bound | None:
    """The highest bound that takes this effort, or None if none models the network."""
    require_choice("effort", effort, EFFORTS)
    if (central := as_central(network)) is not network:  # which can imitate any other control
        bound = best_bound(central, effort)
        return bound and bound._replace(kind="lower bound")
    return _best_bound(network, effort) if MODELLED_FIELDS.covers(network) else None


@cached_by_network(64)
def _best_bound(network: Network, effort: str) -> Bound:
    if optimum := optimal.quick_solution(network):
        return Bound(optimum.mean_aoc, "optimum" if optimal.is_exact(network) else "lower bound")
    proven = [_prove(coarse_clock, network, effort), _prove(rate, network), _prove(price, network)]
    # For sources that differ, the shared view takes seconds, and loses to a clock that is in reach.
    if proven[0] <= max(proven[1:]) or source_classes(network).max() == 0:
        proven.append(_prove(shared_view, network))
    if effort != "quick":  # finer clocks are nearly always tighter, but nothing proves that
        proven.append(_best_bound(network, "quick").mean_cost)
    return Bound(max(proven), "lower bound")


def _prove(method: Any, network: Network, *effort: str) -> float:
    """A method has `MODELLED_FIELDS`, and a `bound` that gives 0 where it would take too long."""
    easier = easier_network(network, method.MODELLED_FIELDS)
    return 0.0 if easier is None else float(method.bound(easier, *effort))
