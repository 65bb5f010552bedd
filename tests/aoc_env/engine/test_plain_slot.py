"""The manual's plain-Python slot against the compiled one, on the same random numbers."""

import itertools
import math
import re
import types
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoc_env import AoCEnv, Network, Observation

PAGE = Path(__file__).parents[3] / "docs" / "background" / "slot.md"
plain = types.ModuleType(__name__)
exec(re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1], vars(plain))


def splitmix64(seed):
    """Uniform numbers, after Steele, Lea and Flood."""

    def mix(bits):
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    for counter in itertools.count(mix(seed) + 0x9E3779B97F4A7C15, 0x9E3779B97F4A7C15):
        yield (mix(counter % 2**64) >> 11) / 2**53


@st.composite
def networks(draw):
    count = draw(st.integers(1, 4))
    rates = st.lists(st.floats(0.1, 1), min_size=count, max_size=count)
    protocol = draw(st.sampled_from(["hold", "release", "pipelined"]))
    return Network(
        arrival_rate=draw(rates),
        transmit_rate=draw(rates),
        weights=draw(rates),
        compute_rate=1 if protocol == "pipelined" else draw(st.sampled_from([0.4, 1])),
        deadline=draw(st.sampled_from([2, 2.5, 4, math.inf])),
        deadline_type=draw(st.sampled_from(["soft", "hard"])),
        protocol=protocol,
    )


@given(networks(), st.integers(0, 2**32))
def test_the_plain_slot_equals_the_kernel(network, seed):
    env, stream, can_schedule = AoCEnv(network), splitmix64(seed), True
    env.reset(seed=seed)
    sources = [plain.Source(waiting=1 if next(stream) < r else None) for r in network.arrival_rate]
    events = ["transmission", "computation", *(("arrival", i) for i in range(len(sources)))]

    def happens(event, chance):
        return draws[event] < chance

    for action in np.random.default_rng(seed).integers(len(sources) + 1, size=150):
        draws = dict(zip(events, stream, strict=False))
        expected, can_schedule = plain.play_slot(network, sources, can_schedule, action, happens)
        observation, reward, *_ = env.step(action)
        view = Observation(observation)
        assert (reward, view.can_schedule) == (pytest.approx(expected), can_schedule)
        assert view.aoc == pytest.approx([one.aoc for one in sources])
        assert (view.delay * view.has_task).tolist() == [one.waiting or 0 for one in sources]
        assert view.computing.tolist() == [one.computing or 0 for one in sources]
        assert view.transmitting.tolist() == [one.transmitting for one in sources]
