"""The paper's Max-Weight, whose scores other rules build on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.engine.beliefs import expected_drop
from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import (
    expected_chance,
    place,
)
from aoc_env.model.fields import Shape, by_link, by_source
from aoc_env.model.network import Network, link_persistence, outcome_evidence
from aoc_env.model.scope import PAPER_MODEL, reads_only
from aoc_env.spaces import layout_of
from aoc_env.support.arrays import Array
from aoc_env.support.checks import POSITIVE, per_source
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.pairing import take_best_pairs
from aoc_policies.settings import Setting, source_factors, square_root_law
from aoc_policies.sources import source_classes


class MaxWeightData(NamedTuple):
    """The arrays have a value for each pair of a node and a source, in the order of the scores."""

    factors: Array  # β_i · μ_t,ik
    deadlines: Array
    hard: bool
    rates: Array  # μ_t,ik
    link_aware: bool
    persistence: Array  # of each link, if link-aware
    evidence: Array  # of an attempt's outcome, if the links are hidden
    arrival_rates: Array  # for each source


def max_weight_data(network: Network, beta: ArrayLike, link_aware: bool) -> MaxWeightData:
    """What a rule needs to score the pairs of a network as Max-Weight does."""
    rates = by_link(network, "transmit_rate").T.ravel()
    weighs_outcomes = link_aware and layout_of(network).last_attempt != ABSENT
    return MaxWeightData(
        factors=np.tile(beta, network.num_nodes) * rates,
        deadlines=np.tile(by_source(network, "deadline"), network.num_nodes),
        hard=network.deadline_type == "hard",
        rates=rates,
        link_aware=link_aware,
        persistence=link_persistence(network).T.ravel() if link_aware else np.empty(0),
        evidence=outcome_evidence(network).T.ravel() if weighs_outcomes else np.ones(len(rates)),
        arrival_rates=np.array(network.arrival_rate),
    )


@inner_kernel
def score_pairs(observation: Array, layout: Layout, data: MaxWeightData, scores: Array) -> None:
    """Write Max-Weight's score of each pair of a node and a source."""
    count = layout.num_sources
    for node in range(layout.num_nodes):
        for index in range(count):
            pair, arrival_rate = place(node, count, index), data.arrival_rates[index]
            deadline = data.deadlines[pair]
            drop = expected_drop(
                observation, layout, index, arrival_rate, deadline, data.hard, np.inf
            )
            score = data.factors[pair] * drop
            if data.link_aware:
                factor = link_factor(observation, layout, data, index, node)
                score = score * factor if score > 0 else -np.inf
            scores[pair] = score


@inner_kernel
def link_factor(row: Array, layout: Layout, data: MaxWeightData, i: int, node: int) -> Any:
    """A link's expected probability in this slot, over its mean. `row` is what source i is in."""
    pair, own = place(node, layout.num_sources, i), 0 if layout.has_rows else i
    rate, persistence, evidence = data.rates[pair], data.persistence[pair], data.evidence[pair]
    return expected_chance(row, layout, own, node, rate, persistence, evidence) / rate


@inner_kernel
def _max_weight(
    observation: Array, layout: Layout, data: MaxWeightData, memory: Memory, decision: Decision
) -> None:
    score_pairs(observation, layout, data, decision.scores)
    take_best_pairs(observation, layout, memory, decision)


class MaxWeight(CompiledPolicy):
    """Schedules the source with the largest β_i · μ_t,i · w_i.

    w_i is the drop in AoC if the task got through now, under the network's deadline type. With
    several nodes, it takes the best pair of a source and a node, removes both, and repeats. Under
    polling, it puts the expectation of w_i in its place.

    Args:
        network: The network that the policy is for.
        beta: β, a positive factor for all sources or for each. By default the network's weights.
        link_aware: Whether to score only sources with w_i > 0, and to use the link's expected
            probability in this slot, in place of its mean μ_t. That follows from its last one, or
            for a hidden link from the outcome of its last attempt.
        seed: Fixes how `predict` breaks ties.

    Raises:
        ValueError: `beta` is not positive, or has the wrong length.

    Notes:
        The expected probability of a link is μ_t + ρ · (link − μ_t), kept within [0, 1], where ρ is
        the `persistence` of the process. For `Bursty`, ρ is 1 − 1/coherence, and the expectation is
        exact.

        For a hidden link whose last attempt, n slots ago, had the outcome o, it is μ_t + (o − μ_t)
        · ρ^n · v / (μ_t (1 − μ_t)). Here v is the variance of the link's probability. For `Bursty`
        that is (good − μ_t)(μ_t − bad), and for any other process it is estimated from a sample.

        Under polling, let s be `since_empty` and f be `since_found`. The expectation of w_i is Σ
        λ_i (1 − λ_i)^(z − 1) · g(z) · w_i(z), over the delays z = 1 to s. The factor g(z) is 1 / (1
        − (1 − λ_i)^(s − f)) if 0 < f < z, and otherwise 1. This assumes independent arrivals,
        whatever `arrivals` is.
    """

    rule = _max_weight
    modelled_fields = reads_only(
        arrival_rate=Shape.PER_SOURCE,
        transmit_rate=Shape.PER_LINK,
        deadline=Shape.PER_SOURCE,
        deadline_type=Shape.ONE,
        weights=Shape.PER_SOURCE,
    )

    def __init__(
        self,
        network: Network,
        beta: ArrayLike | None = None,
        *,
        link_aware: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        beta = network.weights if beta is None else beta
        self.beta = per_source("beta", beta, network.num_sources, POSITIVE.checked)
        self.link_aware = bool(link_aware)
        self.rule_data = max_weight_data(network, self.beta, self.link_aware)

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the range of β, unless all sources of `network` are equal."""
        factors = source_factors(square_root_law(network), network.weights)
        return {"beta": factors} if source_classes(network).any() else {}


def simple_rival(network: Network) -> MaxWeight:
    """Max-Weight, which is link-aware beyond the paper's model."""
    return MaxWeight(network, link_aware=not PAPER_MODEL.covers(network))
