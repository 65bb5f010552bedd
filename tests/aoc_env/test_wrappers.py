import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from aoc_env import Network, scenario
from aoc_env.wrappers import Features, ScaledObservation, ScaledVectorObservation


def test_features_by_hand():
    network = Network(1, 0.5, 0.5, deadline=3, deadline_type="hard")
    valid = 1 - (0.5 * 0.5) ** 2
    cycle = 3 / valid + 0.5 / (0.5 * valid)  # a result takes 3 slots, and a task must come
    fresh, stale = Features(network)([[9, delay, 1, 0.5, 0, 0, 1] for delay in (1, 3)])
    age, drop, sure = (2 * math.log1p(slots / cycle) for slots in (9, 8, 8 * 0.75))
    assert fresh[:9] == pytest.approx([1, age, drop, sure, 0, 0, 0, 0.5, 0.5])
    assert stale[:5] == pytest.approx([0, age, 0, 0, 0])


@pytest.mark.parametrize("name", ["paper", "starved", "crowd"])
def test_features_stay_near_one(name):
    envs = ScaledVectorObservation(gym.make_vec("AoC-v0", 8, network=name))
    envs.reset(seed=0)
    for slot in range(500):
        features = envs.step(np.full(8, slot % scenario(name).num_sources))[0]
    assert features in envs.observation_space
    assert 0.3 < np.sqrt(np.mean(features**2)) < 3


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrapper_equals_wrapped_single_environments(mode):
    options = {"num_envs": 3, "max_episode_steps": 4}
    native = ScaledVectorObservation(gym.make_vec("AoC-v0", autoreset_mode=mode, **options))
    options |= {"vector_kwargs": {"autoreset_mode": mode}, "wrappers": [ScaledObservation]}
    peer = gym.make_vec("AoC-v0", vectorization_mode="sync", **options)
    assert (native.reset(seed=0)[0] == peer.reset(seed=0)[0]).all()
    for slot in range(10):
        ours, theirs = (envs.step([slot % 5] * 3) for envs in (native, peer))
        assert (ours[0] == theirs[0]).all()
        assert np.array_equal(*(list(step[4].get("final_obs", [])) for step in (ours, theirs)))


def test_an_unknown_field_is_also_the_type_error_that_libraries_probe_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("AoC-v0", frameskip=1)
