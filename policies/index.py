"""The index policy of the Lagrangian relaxation."""

import functools
from typing import NamedTuple

import numpy as np

from aoc_env.engine.observing import place, read_source, task_delay
from aoc_env.engine.slot import soft_penalty
from aoc_env.features.scales import link_service_slots
from aoc_env.fields import by_source
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.network import Network
from aoc_env.observation import Layout
from aoc_env.support.arrays import Array, Record
from aoc_env.support.compiling import inner_kernel
from aoc_policies.baselines import MaxWeight
from aoc_policies.compiled import CompiledPolicy, Decision
from aoc_policies.markov.benefits import BenefitTable, benefit, benefit_table, first_page
from aoc_policies.markov.relaxation import Relaxation, cleared_relaxation, require_small_tables
from aoc_policies.pairing import take_best_pairs
from aoc_policies.tuning import can_tune, trial_cost

# The candidates of the search, as multiples of the clearing prices and of each candidate's.
_PRICES = np.array([0.25, 0.5, 0.75, 1.0, 1.5])
# The relaxation never waits for the channel, so it declines tasks too readily.
_THRESHOLDS = np.array([0.0, -0.25, -0.5, -1.0])
# Alone, a source that waits can send in the next slot. Among others it may never get its turn.
# That risk is tried only if the search without it ends behind Max-Weight.
_RISKS = ((0.0,), (0.3, 1.0))


class _IndexData(NamedTuple):
    benefits: BenefitTable
    service_slots: Array  # for each source and node
    thresholds: Array  # a node takes a source only with an index above this
    soft_deadlines: Array  # of each source; inf under a hard one


@inner_kernel
def _highest_index(
    observation: Array, layout: Layout, data: _IndexData, memory: Record, decision: Decision
) -> None:
    count, table = layout.num_sources, data.benefits
    for position in range(count):
        source, grid = read_source(observation, count, position), table.grids[position]
        delay, page = task_delay(source), first_page(grid, observation, layout, position)
        penalty = soft_penalty(source.late_ratio, delay + 1.0, data.soft_deadlines[position])
        for node in range(layout.num_nodes):
            gain = benefit(grid, table.values, page + node, source.aoc - penalty, delay)
            index = gain / data.service_slots[position, node]
            score = index if index > data.thresholds[node] else -np.inf
            decision.scores[place(node, count, position)] = score
    take_best_pairs(observation, layout, memory, decision)


class Index(CompiledPolicy):
    """Schedules the source that gains most per slot of a node, or idles if none gains enough.

    The gains come from the Lagrangian relaxation, in which each source is alone and pays a price
    for each node. The prices, and the least gain worth sending, are chosen by short simulations.
    It models several nodes, bursty links and the costs, but no other process and no queue.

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
    deadlines = by_source(network, "deadline")
    soft_deadlines = np.where(network.deadline_type == "soft", deadlines, np.inf)
    service = link_service_slots(network)
    best = _IndexData(benefit_table(cleared), service, -cleared.prices, soft_deadlines)
    if not can_tune(network):
        return best
    relaxation = Relaxation(network, for_scheduling=True)
    candidate, lowest = _Candidate(network), np.inf
    rival = trial_cost(MaxWeight(network, link_aware=not PAPER_MODEL.covers(network)))
    for risks in _RISKS:
        for prices in np.unique(np.outer(_PRICES, cleared.prices), axis=0):
            relaxation.solve(prices)
            for benefits in (benefit_table(relaxation, risk) for risk in risks):
                for thresholds in np.unique(np.outer(_THRESHOLDS, prices), axis=0):
                    candidate.rule_data = _IndexData(benefits, service, thresholds, soft_deadlines)
                    if (cost := trial_cost(candidate)) < lowest:
                        lowest, best = cost, candidate.rule_data
        if lowest <= rival:
            break
    return best
