"""Telling whether the AoC of a run has reached a steady state, without which it has no mean."""

import math

import numpy as np

from aoc_env.network import Network
from aoc_env.scales import memory_slots, mixing_slots, spell_spacing
from aoc_env.support.arrays import Array

_FALSE_ALARM = 1e-6  # the chance that the test for a trend fires on a steady run
# In a steady state the tail of an age is about exponential, so this has a chance near e^-40.
_COLLAPSE = 40
_LEAST_MIXING_TIMES, LEAST_SPELLS = 9, 300


def drifting_sources(
    first: Array, second: Array, last: Array, slots: int, network: Network, tried: Array
) -> tuple[int, ...]:
    """The sources whose AoC has not settled. Arrays have a row per replica and a column per source.

    Args:
        first: The mean AoC in the first half of the measured slots.
        second: The mean AoC in the second half.
        last: The AoC in the last slot.
        slots: The slots that each replica was measured for.
        network: The network that was simulated.
        tried: Whether the policy made an attempt on each link. No other link's outages matter.
    """
    silent = (last > slots).any(axis=0)
    # A run may look steady before a queue has filled, or without having met the rare outages.
    too_short = slots < _LEAST_MIXING_TIMES * mixing_slots(network, tried)
    too_short |= slots * len(last) < LEAST_SPELLS * spell_spacing(network, tried)
    # A collapse in a few replicas inflates the variance, and so hides from the test for a trend.
    ordinary = np.maximum(np.quantile((first + second) / 2, 0.25, axis=0), memory_slots(network))
    collapsed = np.max([first, second, last], axis=(0, 1)) > _COLLAPSE * ordinary
    return tuple(
        np.flatnonzero(silent | too_short | collapsed | _has_trend(second - first)).tolist()
    )


def _has_trend(changes: Array) -> Array:
    """For each source, whether its mean changed between the halves of the replicas."""
    from scipy.special import stdtrit

    replicas, sources = changes.shape
    quantile = stdtrit(replicas - 1, 1 - _FALSE_ALARM / (2 * sources))
    noise = quantile * changes.std(axis=0, ddof=1) / math.sqrt(replicas)
    # Without randomness, where the halves cut a cycle makes a small change that is no trend.
    return np.asarray(np.abs(changes.mean(axis=0)) > np.maximum(noise, 0.5))
