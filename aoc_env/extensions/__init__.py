"""Dynamics that depend on the actions, such as a battery, as small NumPy classes around the slot.

Give them to a network as `Network(extensions=[...])`. The built-in ones use nothing that your own
subclass of `Extension` cannot.
"""

from aoc_env.extensions.base import Extension
from aoc_env.extensions.battery import Battery
from aoc_env.extensions.compute_time import ComputeTime
from aoc_env.extensions.energy_budget import EnergyBudget
from aoc_env.extensions.entries import Entry, Following, Metric
from aoc_env.extensions.interference import Interference
from aoc_env.extensions.local_computing import LocalComputing
from aoc_env.extensions.node_queue import NodeQueue
from aoc_env.extensions.slot import Slot

__all__ = [
    "Battery",
    "ComputeTime",
    "EnergyBudget",
    "Entry",
    "Extension",
    "Following",
    "Interference",
    "LocalComputing",
    "Metric",
    "NodeQueue",
    "Slot",
]
