"""Keeping the slots that a saved run was trained on out of its test.

A run's traces are compared by their values, since any other field may differ in the test.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from aoc_agents.recipes import Recipe
from aoc_env.model.network import Network, known_network, traces_of
from aoc_env.model.storing import records_of
from aoc_env.support.arrays import Array


def split(whole: Network, hold_out: float | None) -> tuple[Network, Network]:
    """The network that policies know, and the one that they play."""
    return (known_network(whole), whole) if hold_out is None else whole.hold_out(hold_out)


def default_hold_out(recipes: Iterable[Recipe], whole: Network) -> float | None:
    """The least share that was held out by a run on one of the network's traces, if any was."""
    traces = records_of(whole) if known_network(whole) is whole else {}  # or it is split already
    shares = [one.hold_out for one in recipes if one.hold_out and _trained_slots(one, traces)]
    return min(shares, default=None)


def has_seen_test(recipe: Recipe, whole: Network, hold_out: float | None) -> bool:
    """Whether a run was trained on any of the slots that are played."""
    played = split(whole, hold_out)[1]
    traces, before = records_of(played), {}
    for name in traces:
        if training := traces_of(played)[name].training:
            before[name] = training.values
            traces[name] = np.concatenate([training.values, traces[name]])
    trained = _trained_slots(recipe, traces)
    return any(slots > len(before.get(name, ())) for name, slots in trained.items())


def _trained_slots(recipe: Recipe, traces: Mapping[str, Array]) -> dict[str, int]:
    """For each trace that begins as the run's does, the slots that they share."""
    own, shared = records_of(recipe.network) if recipe.network else {}, {}
    for name, trace in traces.items():
        slots = min(len(trace), len(own.get(name, ())))
        if slots and np.array_equal(trace[:slots], own[name][:slots]):
            shared[name] = slots
    return shared
