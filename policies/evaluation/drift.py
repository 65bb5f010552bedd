"""Telling whether a run has reached a steady state, without which it has no long-run mean."""

import contextlib
from typing import NamedTuple

import numpy as np

from aoc_env.control import memory_slots
from aoc_env.costs import checked_costs
from aoc_env.model.network import Network
from aoc_env.model.scales import has_costs, mixing_slots, spell_spacing, time_scales
from aoc_env.support.arrays import Array
from aoc_policies.evaluation.window import HUGE, Window

FALSE_ALARM = 1e-6  # the probability that a test for a trend fires on a steady run
# In a steady state the tail of an age is about exponential, so this has a chance near e^-40.
_COLLAPSE = 40
_LEAST_MIXING_TIMES, LEAST_SPELLS = 9, 300
# Without randomness, where the halves cut a cycle makes a small change that is no trend.
_LEAST_TREND_OF_AOC, _LEAST_TREND_OF_COST = 0.5, 0.005  # in slots, and as a share
_GROWS = "It grows for ever, or the run needs more slots"
_AGES = np.append(np.arange(1.0, 100), np.geomspace(100, 1e9, 100).round())


class Drift(NamedTuple):
    """The sources whose AoC has no long-run mean, and why the cost has none, or ""."""

    sources: tuple[int, ...] = ()
    no_mean: str = ""


def drift_in(window: Window, state_alarm: float = FALSE_ALARM) -> Drift:
    """Judge a window by its ages, its cost and the extensions' state.

    `state_alarm` is the probability of a false alarm about the state.
    """
    network = window.simulator.network
    everyone = tuple(range(network.num_sources))
    for owner, name, course in window.states:
        if course.has_trend(state_alarm / len(window.states)).any():
            cause = f"the state {name!r} of {owner} is still drifting. {_GROWS}"
            advice = f"If no figure depends on it, write counters = ({name!r},) in the class"
            return Drift(everyone, f"{cause}. {advice}")
    # A debt may grow for ever, but one that is still on its way changes the metric.
    for name, course in window.metrics.items():
        if course.has_trend(state_alarm / len(window.metrics)).any():
            return Drift(everyone, f"the metric {name!r} is still drifting. {_GROWS}")
    too_short = _is_too_short(window)
    drifting = too_short | _is_drifting(window)
    sources = tuple(np.flatnonzero(drifting).tolist())
    if too_short.any() or (drifting & cost_depends_on_age(network)).any():
        listed = ", ".join(map(str, sources[:8])) + ", ..." * (len(sources) > 8)
        who, them = ("sources", "them") if len(sources) > 1 else ("source", "it")
        cause = f"The policy starves {them}, or the run needs more slots"
        return Drift(sources, f"the AoC of {who} {listed} is still drifting. {cause}")
    least = _LEAST_TREND_OF_COST * np.abs(window.totals.halves()[0].mean(axis=0))
    overflows = window.tally.cost_sums().max() >= HUGE  # which leaves the cost without an interval
    if has_costs(network) and not overflows and window.totals.has_trend(FALSE_ALARM, least)[1]:
        return Drift(everyone, f"the cost is still drifting. {_GROWS}")
    return Drift(sources)


def cost_depends_on_age(network: Network) -> Array:
    """For each source, whether any two ages cost differently."""
    if network.age_cost is not None:
        with contextlib.suppress(ValueError, IndexError):  # a table of costs may end at some age
            costs = checked_costs(network.age_cost, np.outer(_AGES, np.ones(network.num_sources)))
            return np.asarray(np.ptp(costs, axis=0) > 0)
    return np.ones(network.num_sources, bool)


def _is_too_short(window: Window) -> Array:
    """A run may look steady before a queue has filled, or without having met the rare outages."""
    simulator, slots, tried = window.simulator, window.tally.slots, window.tally.tried_links()
    network = simulator.network
    hints = time_scales(network)  # which count for less, as the extensions' state is watched
    return np.asarray(
        (slots < _LEAST_MIXING_TIMES * (mixing_slots(network, tried) - hints))
        | (slots * simulator.count < LEAST_SPELLS * spell_spacing(network, tried))
        | (simulator.per_copy("steps").max() < hints)
    )


def _is_drifting(window: Window) -> Array:
    """For each source, whether its AoC has a trend, or has run away in some replica."""
    (first, second), last = window.ages.halves(), window.simulator.per_source("aoc")
    silent = (last > window.tally.slots).any(axis=0)
    # A collapse in a few replicas inflates the variance, and so hides from the test for a trend.
    usual = np.quantile((first + second) / 2, 0.25, axis=0)
    ordinary = np.maximum(usual, memory_slots(window.simulator.network))
    collapsed = np.max([first, second, last], axis=(0, 1)) > _COLLAPSE * ordinary
    return np.asarray(silent | collapsed | window.ages.has_trend(FALSE_ALARM, _LEAST_TREND_OF_AOC))
