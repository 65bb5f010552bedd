"""The slot's rules: sequences worked by hand, and the recursions on random networks."""

import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aoc_env import Network, Observation

CERTAIN, IDLE = 2**53, 2


def play(script, **fields):
    """Play (action, sent, computed, arrivals) in turn, from both sources holding a task."""
    env = gym.make("AoC-v0", num_sources=2, arrival_rate=1, **fields).unwrapped
    env.reset(seed=0, options={"initial_aoc": [4, 9]})
    links = env._state.links.records
    for action, sent, computed, arrivals in script:
        links["threshold"] = sent * CERTAIN
        links["compute_threshold"] = computed * CERTAIN
        env._state.arrivals.records["threshold"] = np.multiply(arrivals, CERTAIN)[:, None]
        observation, reward, _, _, info = env.step(action)
        yield observation.tolist(), reward, (info["finished_source"], info["delay"], info["late"])


NONE = (-1, 0, False)


def test_hold_with_a_soft_deadline():
    script = [
        (0, 0, 1, (0, 0)),  # source 0 fails and keeps the channel
        (1, 1, 1, (0, 0)),  # the action is ignored; D = 3 is late, but A/G is still 0
        (1, 1, 1, (0, 0)),  # the slot after a finish is closed
        (0, 1, 1, (1, 0)),  # source 0 is empty, so the slot is wasted
        (0, 0, 1, (1, 0)),  # a new task replaces the one being sent
        (IDLE, 0, 1, (0, 0)),
        (IDLE, 0, 1, (0, 0)),
        (IDLE, 1, 1, (0, 0)),  # D = 4, and the penalty is 1/1 · (4 − 2)
    ]
    assert list(play(script, deadline=2, weights=[1, 3])) == [
        ([6, 11, 2, 2, 1, 1, 0, 0, 1, 0, 0, 0, 0], -19.5, NONE),
        ([3, 12, 3, 3, 0, 1, 1, 0, 0, 0, 0, 0, 0], -19.5, (0, 3, True)),
        ([4, 13, 4, 4, 0, 1, 1, 0, 0, 0, 0, 0, 1], -21.5, NONE),
        ([5, 14, 1, 5, 1, 1, 1, 0, 0, 0, 0, 0, 1], -23.5, NONE),
        ([6, 15, 1, 6, 1, 1, 1, 0, 1, 0, 0, 0, 0], -25.5, NONE),
        ([7, 16, 2, 7, 1, 1, 1, 0, 1, 0, 0, 0, 0], -27.5, NONE),
        ([8, 17, 3, 8, 1, 1, 1, 0, 1, 0, 0, 0, 0], -29.5, NONE),
        ([6, 18, 6, 9, 0, 1, 1, 0, 0, 0, 0, 0, 0], -30.0, (0, 4, True)),
    ]


def test_release_with_a_hard_deadline_and_a_slow_node():
    script = [
        (0, 0, 1, (0, 0)),  # a failure gives the channel up, and closes the next slot
        (1, 1, 1, (0, 1)),
        (1, 1, 0, (0, 0)),  # sent, but not computed
        (0, 1, 1, (0, 0)),  # computed with D = 3
        (0, 1, 1, (0, 0)),
        (0, 1, 1, (0, 0)),  # D = 7 is discarded
    ]
    fields = {"protocol": "release", "deadline": 3, "deadline_type": "hard", "compute_rate": 0.5}
    assert list(play(script, **fields)) == [
        ([6, 11, 2, 2, 1, 1, 0, 0, 0, 0, 0, 0, 0], -8.5, NONE),
        ([7, 12, 3, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1], -9.5, NONE),
        ([8, 13, 4, 13, 1, 0, 0, 0, 0, 0, 0, 2, 0], -10.5, NONE),
        ([9, 3, 5, 3, 1, 0, 0, 0, 0, 0, 0, 0, 0], -6.0, (1, 3, False)),
        ([10, 4, 6, 4, 1, 0, 0, 0, 0, 0, 0, 0, 1], -7.0, NONE),
        ([11, 5, 11, 5, 0, 0, 1, 0, 0, 0, 0, 0, 0], -8.0, (0, 7, True)),
    ]


def test_pipelined_decides_in_every_slot():
    script = [(0, 0, 1, (0, 0)), (1, 1, 1, (0, 1)), (0, 1, 1, (0, 0))]
    assert list(play(script, protocol="pipelined")) == [
        ([6, 11, 2, 2, 1, 1, 0, 0, 0, 0, 0, 0, 1], -8.5, NONE),
        ([7, 3, 3, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1], -5.0, (1, 3, False)),
        ([4, 4, 4, 2, 0, 1, 0, 0, 0, 0, 0, 0, 1], -4.0, (0, 4, False)),
    ]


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


def transitions(network, seed):
    env = gym.make("AoC-v0", network=network)
    observation, info = env.reset(seed=seed)
    for action in np.random.default_rng(seed).integers(network.num_sources + 1, size=150):
        before, acts = Observation(observation, network), info["action_mask"][action]
        observation, reward, _, _, info = env.step(action)
        assert observation in env.observation_space
        scheduled = np.arange(network.num_sources) == (action if acts else -1)
        yield before, scheduled, Observation(observation, network), reward, info


@given(networks(), st.integers(0, 2**32))
def test_the_recursions(network, seed):
    finished, late = np.zeros((2, network.num_sources))
    for before, _, after, reward, info in transitions(network, seed):
        expected, source = before.aoc + 1.0, info["finished_source"]
        if source >= 0:
            delay = (before.computing[source] or before.delay[source]) + 1
            assert (info["delay"], info["late"]) == (delay, delay > network.deadline)
            if network.deadline_type == "soft":
                ratio = late[source] / finished[source] if finished[source] else 0
                expected[source] = delay + ratio * max(delay - network.deadline, 0)
            elif delay <= network.deadline:
                expected[source] = delay
            finished[source] += 1
            late[source] += delay > network.deadline
        assert after.aoc == pytest.approx(expected)
        assert after.late_ratio == pytest.approx(late / np.maximum(finished, 1))
        assert reward == pytest.approx(-np.mean(expected * network.weights))
        kept = after.has_task & (after.delay > 1)
        assert (before.has_task & (after.delay == before.delay + 1))[kept].all()
        assert (after.delay == after.aoc)[~after.has_task].all()


@given(networks(), st.integers(0, 2**32))
def test_the_gate(network, seed):
    for before, scheduled, after, _, info in transitions(network, seed):
        attempts = scheduled | before.transmitting
        at_node = (after.computing > 0) | (np.arange(len(attempts)) == info["finished_source"])
        sent = at_node & (before.computing == 0)
        assert attempts.sum() + (before.computing > 0).sum() <= 1
        assert not (sent & ~attempts).any()
        assert (after.transmitting == (attempts & ~sent & (network.protocol == "hold"))).all()
        assert after.has_task[before.has_task & ~sent].all()
        assert not (after.has_task & (after.delay > 1))[sent].any()
        used = attempts.any() or before.computing.any()
        assert after.can_schedule == (network.protocol == "pipelined" or not used)
        assert info["action_mask"].tolist() == [*(after.has_task & after.can_schedule), True]


def test_luck_does_not_depend_on_the_actions():
    def luck(choose):
        env = gym.make("AoC-v0", protocol="pipelined", arrival_rate=[1, 1, 0.3, 0.3])
        env.reset(seed=3)
        steps = [env.step(choose(slot)) for slot in range(300)]
        views = Observation([step[0] for step in steps], env.unwrapped.network)
        successes = [step[4]["finished_source"] >= 0 for step in steps]
        return (views.has_task & (views.delay == 1)).tolist(), successes[::3]

    # In every third slot both runs send a task; in the others they differ.
    first, second = luck(lambda slot: 0), luck(lambda slot: (1, 2, 4)[slot % 3])
    assert first == second
    assert 20 < sum(first[1]) < 80
