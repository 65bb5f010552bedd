"""Synthetic links with outages, and a trace whose links change, so that none is learnt by heart.

A synthetic link is the product of independent losses, short outages and long outages. Each takes a
share 0.7 · u² of the slots, with u uniform from 0 to 1. The mean length of an outage is
log-uniform, from 1 to 10 slots for the short ones and from 10 to 200 for the long ones.

A trace is augmented in stretches of 1,000 slots, as `ChangingLinks` describes. In a stretch with
only synthetic links, their common further loss is drawn from 0 to 0.97.
"""

import dataclasses
from typing import Any

import numpy as np

from aoc_env.processes import Bursty, Process, Replay
from aoc_env.support.arrays import Array

OUTAGES = (1, 10), (10, 200)  # the range of the mean length of short and of long ones, in slots
_STRETCH = 1000  # slots


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    """A number, or an array of that size, whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def lost_shares(rng: np.random.Generator, size: Any) -> Array:
    """Shares of slots that are lost. They are mostly small, so that there are good links too."""
    return np.asarray(0.7 * rng.random(size) ** 2)


def synthetic_link(rng: np.random.Generator, slots: int) -> Array:
    """A link's successes: the product of independent losses, short outages and long outages."""
    lost, *outage_shares = lost_shares(rng, 3)
    link = rng.random(slots) >= lost
    for share, lengths in zip(outage_shares, OUTAGES, strict=True):
        outage = log_uniform(rng, *lengths)
        spells = rng.geometric(1 / np.array([max(outage / share - outage, 1), outage]), (slots, 2))
        starts_bad = int(rng.random() < share)
        ends = np.cumsum(spells.ravel()[starts_bad:].clip(max=slots))
        link &= np.searchsorted(ends, np.arange(slots), side="right") % 2 == starts_bad
    return np.asarray(link)


class HiddenBursty(Bursty):
    """A Gilbert-Elliott link that shows only a success or a loss in each slot, as a trace does.

    `SampledLinks` draws those. Its shaped reward knows the state, which the learner must infer.
    """

    def persistence(self, rate: Array) -> Array:
        variance = (self.good - rate) * (rate - self.bad)
        return np.asarray(super().persistence(rate) * variance / (rate * (1 - rate)))


@dataclasses.dataclass(frozen=True)
class ChangingLinks(Process):
    """Stretches from random places of a trace. A third of the links in each are synthetic instead.

    In half of them the links also trade places. A quarter of all stretches have only synthetic
    links, which also lose a common share of their packets. So the network's rates are only a hint.
    """

    record: Replay

    def initial_state(self, rate: Array, rng: np.random.Generator) -> Array:
        return self._stretch(rate, rng)

    def generate(
        self, rate: Array, slots: int, rng: np.random.Generator, state: Array
    ) -> tuple[Array, Array]:
        while len(state) < slots:
            state = np.concatenate([state, self._stretch(rate, rng)])
        return state[:slots].reshape(slots, *rate.shape), state[slots:]

    def persistence(self, rate: Array) -> Array:
        return self.record.persistence(rate)  # so that the features are those of the trace

    def time_scale(self, rate: Array) -> Array:
        return self.record.time_scale(rate)

    def _stretch(self, rate: Array, rng: np.random.Generator) -> Array:
        if rng.random() < 0.25:
            poor = np.column_stack([synthetic_link(rng, _STRETCH) for _ in range(rate.size)])
            return np.asarray(poor & (rng.random(poor.shape) < log_uniform(rng, 0.03, 1)))
        place = self.record.initial_state(rate, rng)
        links = self.record.generate(rate, _STRETCH, rng, place)[0].reshape(_STRETCH, -1)
        for link in np.flatnonzero(rng.random(rate.size) < 1 / 3):
            links[:, link] = synthetic_link(rng, _STRETCH)
        return rng.permutation(links, axis=1) if rng.random() < 0.5 else links
