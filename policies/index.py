"""The index policy of the Lagrangian relaxation."""

import functools
from typing import NamedTuple

import numpy as np

from aoc_env.engine.observing import read_source, task_delay
from aoc_env.engine.slot import soft_penalty
from aoc_env.network import Network
from aoc_env.observation import Layout
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel
from aoc_policies.baselines import MaxWeight
from aoc_policies.compiled import CompiledPolicy, Decision, best_of
from aoc_policies.markov.benefits import BenefitTable, benefit, benefit_table
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, require_small_tables
from aoc_policies.tuning import can_tune, trial_cost

# The candidates of the search, as multiples of the clearing price and of each candidate price.
_PRICES = np.array([0.25, 0.5, 0.75, 1.0, 1.5])
# The relaxation never waits for the channel, so it declines tasks too readily.
_THRESHOLDS = np.array([0.0, -0.25, -0.5, -1.0])
# Alone, a source that waits can send in the next slot. Among others it may never get its turn.
# That risk is tried only if the search without it ends behind Max-Weight.
_RISKS = ((0.0,), (0.3, 1.0))


class _IndexData(NamedTuple):
    benefits: BenefitTable
    threshold: float  # a source is scheduled only with an index above this
    soft_deadline: float  # inf under a hard one


@inner_kernel
def _highest_index(
    observation: Array, layout: Layout, data: _IndexData, memory: Record, decision: Decision
) -> None:
    scores = decision.scores
    for position in range(len(scores)):
        source = read_source(observation, len(scores), position)
        grid, delay = data.benefits.grids[position], task_delay(source)
        aoc = source.aoc - soft_penalty(source.late_ratio, delay + 1.0, data.soft_deadline)
        index = benefit(grid, data.benefits.values, aoc, delay) / grid.service_slots
        scores[position] = index if index > data.threshold else -np.inf
    decision.actions[0] = best_of(scores, memory)


class Index(CompiledPolicy):
    """Schedules the source that gains most per slot of channel, or idles if none gains enough.

    The gains come from the Lagrangian relaxation, in which each source is alone and pays a price
    for the channel. That price, and the least gain worth sending, are chosen by short simulations.

    Args:
        network: The network that the policy is for.
        seed: Fixes how `predict` breaks ties.

    Raises:
        ValueError: The relaxation's tables would be too large, or it does not model a field.
    """

    rule = _highest_index
    modelled_fields = Relaxation.modelled_fields

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        require_small_tables(network)
        self.rule_data = _best_data(network)


class _Candidate(CompiledPolicy):
    rule = _highest_index


@functools.lru_cache(maxsize=4)
def _best_data(network: Network) -> _IndexData:
    cleared = cleared_relaxation(network, for_scheduling=True)
    soft_deadline = network.deadline if network.deadline_type == "soft" else np.inf
    best = _IndexData(benefit_table(cleared), -float(cleared.price), soft_deadline)
    if not can_tune(network):
        return best
    relaxation = Relaxation(network, for_scheduling=True)
    candidate, lowest = _Candidate(network), np.inf
    for risks in _RISKS:
        for price in np.unique(cleared.price * _PRICES):
            relaxation.solve(price)
            for benefits in (benefit_table(relaxation, risk) for risk in risks):
                for threshold in np.unique(price * _THRESHOLDS).tolist():
                    candidate.rule_data = _IndexData(benefits, threshold, soft_deadline)
                    if (cost := trial_cost(candidate)) < lowest:
                        lowest, best = cost, candidate.rule_data
        if lowest <= trial_cost(MaxWeight(network)):
            break
    return best
