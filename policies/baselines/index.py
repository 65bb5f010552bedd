"""The index policy of the Lagrangian relaxation."""

import warnings
from typing import NamedTuple

import numpy as np

from aoc_env.engine.layout import Layout
from aoc_env.engine.observing import place, read_source, task_delay
from aoc_env.engine.stages import soft_penalty
from aoc_env.model.fields import Shape, by_source
from aoc_env.model.network import Network
from aoc_env.model.scales import link_service_slots
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.model.storing import spelled
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel
from aoc_policies.baselines.max_weight import MaxWeight, simple_rival
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.fingerprints import cached_by_network
from aoc_policies.markov.benefits import BenefitTable, benefit, benefit_table, first_page
from aoc_policies.markov.fitting import fitted_networks
from aoc_policies.markov.relaxation import (
    Relaxation,
    cleared_relaxation,
    has_small_tables,
    require_small_tables,
)
from aoc_policies.pairing import take_best_pairs
from aoc_policies.tuning.trials import trial_costs, trial_slots

# The candidates of the search, as multiples of the clearing prices and of each candidate's.
_PRICES = np.array([0.25, 0.5, 0.75, 1.0, 1.5])
# The relaxation never waits for the channel, so it declines tasks too readily.
_THRESHOLDS = np.array([0.0, -0.25, -0.5, -1.0])
# Alone, a source that waits can send in the next slot. Among others it may never get its turn.
# That risk is tried only if the search without it ends behind Max-Weight.
_RISKS = ((0.0,), (0.3, 1.0))
_MOST_WORK = 1e8  # slots times links, in a trial of a fitted model
_MOST_SOURCES = 100  # with more, the search over a fitted model would take many minutes
_MOST_EXCESS = 0.005  # over link-aware Max-Weight, as a share of its cost


class _IndexData(NamedTuple):
    benefits: BenefitTable
    service_slots: Array  # for each source and node
    thresholds: Array  # a node takes a source only with an index above this
    soft_deadlines: Array  # of each source; inf under a hard one


@inner_kernel
def _highest_index(
    observation: Array, layout: Layout, data: _IndexData, memory: Memory, decision: Decision
) -> None:
    count, table = layout.num_sources, data.benefits
    for position in range(count):
        source, grid = read_source(observation, layout, position), table.grids[position]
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
    It models several nodes, bursty links and the costs, but no queue. To any other process it fits
    a few that it models, and the simulations choose among those too.

    Args:
        network: The network that the policy is for.
        seed: Fixes how `predict` breaks ties.

    Attributes:
        model: The network that the gains are for: `network` itself, or the fitted one. It is None
            if link-aware Max-Weight is played instead, which did better or could not be compared.

    Raises:
        ValueError: The relaxation's tables would be too large, or it does not model a field.

    Warns:
        UserWarning: With the processes that it has fitted, or if it plays Max-Weight.

    Notes:
        - The search tries 20 scalings of the prices and thresholds. If the best loses to
          Max-Weight, it is repeated, assuming that a task which is left waiting is lost with
          probability 0.3, and then with probability 1.
        - Arrivals are treated as independent. For the links, three fits are tried: independent
          slots, and Gilbert-Elliott with either their correlation or the length of their outages.
          Beyond the paper's model, link-aware Max-Weight is played if it is over 0.5% better.
        - Above about 100 sources, the search is skipped. The policy uses the prices at which the
          nodes are fully used, and never idles while a source can gain. Above about 250 sources, it
          also skips any fit and plays link-aware Max-Weight.
        - The tables may have 3·10^7 entries. Bursty links multiply their size by 4 for each node,
          so they fit up to three to five nodes.
        - Under a bounded cost such as `Above`, it can be cheapest never to serve some source.
          `evaluate` then reports that source as drifting.
        - The relaxation caps the delays. A task at the cap counts as lost, or waiting would look
          free on a quiet network. An older task is valued by how much fresher it is than the
          source's last result.
    """

    rule = _highest_index
    model: Network | None = None
    controls = ("central",)
    modelled_fields = Relaxation.modelled_fields.plus(arrivals=Shape.ONE).with_any_kind()

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        require_small_tables(fitted_networks(network)[-1])
        if (found := _search(network)) is None:
            vars(self).update(rule=MaxWeight.rule, rule_data=simple_rival(network).rule_data)
            warnings.warn("Index plays link-aware Max-Weight, the safer choice here", stacklevel=3)
            return
        self.model, self.rule_data = found
        if fitted := Relaxation.modelled_fields.unmodelled_fields(network):
            fits = " and ".join(f"the {name} as {_in_words(self.model, name)}" for name in fitted)
            warnings.warn(f"Index has fitted a model, which takes {fits}", stacklevel=3)


def _in_words(model: Network, name: str) -> str:
    process = getattr(model, name)
    return spelled(process, digits=3) if process else "independent slots"


class _Candidate(CompiledPolicy):
    rule = _highest_index

    def __init__(self, network: Network, data: _IndexData) -> None:
        super().__init__(network)
        self.rule_data = data


@cached_by_network(4)
def _search(network: Network) -> tuple[Network, _IndexData] | None:
    """The best model with its data, or None if link-aware Max-Weight is the safer choice."""
    is_modelled = Relaxation.modelled_fields.covers(network)
    slots = trial_slots(network, 0 if is_modelled else _MOST_WORK)
    if slots is None:  # a fit that no simulation has tried may be far off
        return (network, _untuned(network, -1.0)) if is_modelled else None

    def cost(data: _IndexData) -> float:
        return float(trial_costs(_Candidate(network, data), slots).mean())

    model, *others = filter(has_small_tables, fitted_networks(network))
    if others:
        model = min(model, *others, key=lambda one: cost(_untuned(one, -0.5)))
    best, rival = _untuned(model, -1.0), trial_costs(simple_rival(network), slots).mean()
    relaxation, clearing = Relaxation(model, for_scheduling=True), best.benefits.prices
    searches = is_modelled or network.num_sources <= _MOST_SOURCES
    lowest = np.inf if searches else cost(best)
    for risks in _RISKS if searches else ():
        for prices in np.unique(np.outer(_PRICES, clearing), axis=0):
            relaxation.solve(prices)
            for benefits in (benefit_table(relaxation, risk) for risk in risks):
                for thresholds in np.unique(np.outer(_THRESHOLDS, prices), axis=0):
                    data = best._replace(benefits=benefits, thresholds=thresholds)
                    if (trial := cost(data)) < lowest:
                        lowest, best = trial, data
        if lowest <= rival:
            break
    is_behind = lowest - rival > _MOST_EXCESS * abs(rival) and not PAPER_MODEL.covers(network)
    return None if is_behind else (model, best)


def _untuned(model: Network, threshold: float) -> _IndexData:
    """The data at the clearing prices, with this multiple of them as the thresholds."""
    cleared = cleared_relaxation(model, for_scheduling=True)
    soft_deadlines = np.where(model.deadline_type == "soft", by_source(model, "deadline"), np.inf)
    service = link_service_slots(model)
    return _IndexData(benefit_table(cleared), service, threshold * cleared.prices, soft_deadlines)
