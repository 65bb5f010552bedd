"""SB3VecEnv's settings, with Stable-Baselines3's DummyVecEnv as the peer."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv

from aoc_agents import SB3VecEnv

OWN_AGES = [{"initial_aoc": 5}, {}, {"initial_aoc": np.arange(5)}]


def assert_same_steps(envs, peer, steps):
    for step in range(steps):
        ours, theirs = (one.step(np.full(3, step % 5)) for one in (envs, peer))
        assert all((ours[part] == theirs[part]).all() for part in range(3))


def seeded_pair(mode, **arguments):
    envs = SB3VecEnv(gym.make_vec("AoC-v0", 3, mode, **arguments))
    peer = DummyVecEnv([lambda: gym.make("AoC-v0", **arguments)] * 3)
    assert envs.seed(7) == peer.seed(7)
    return envs, peer


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        (None, None),
        (None, {"initial_aoc": 3}),
        (None, OWN_AGES),
        (None, [own | {"network": "mixed"} for own in OWN_AGES]),
        ("sync", OWN_AGES),
        ("sync", [{"network": "mixed"}, {}, {"network": "sparse"}]),
    ],
)
def test_each_copy_gets_its_own_seed_and_options(mode, options):
    envs, peer = seeded_pair(mode)
    envs.set_options(options)
    peer.set_options(options)
    for _ in range(2):  # the options count for one reset
        assert (envs.reset() == peer.reset()).all()
        assert_same_steps(envs, peer, 20)


@pytest.mark.parametrize("mode", [None, "sync"])
def test_a_network_that_is_set_begins_with_the_next_episode(mode):
    envs, peer = seeded_pair(mode, max_episode_steps=5)
    assert (envs.reset() == peer.reset()).all()
    envs.set_attr("network", "mixed")
    peer.env_method("set_wrapper_attr", "network", "mixed")
    assert_same_steps(envs, peer, 20)
    assert envs.get_attr("running_network")[2].arrival_rate[0] == 0.9


def test_what_cannot_be_honoured_is_refused():
    envs = SB3VecEnv(gym.make_vec("AoC-v0", 2))
    with pytest.raises(ValueError, match="3 dicts for num_envs=2"):
        envs.set_options(OWN_AGES)
    with pytest.raises(ValueError, match="share one network"):
        envs.set_options([{}, {"network": "mixed"}])
    with pytest.raises(ValueError, match="set 'network' instead"):
        envs.set_attr("arrival_rate", 0.5)


@pytest.mark.parametrize(
    ("env_id", "kept_every"), [("AoC-v0", 1), ("AoC-Scaled-v0", 3), ("AoC-Edge-v0", 2)]
)
def test_infos_equal_the_peers_and_stay_as_they_were(env_id, kept_every):
    envs = SB3VecEnv(gym.make_vec(env_id, 3))
    peer, kept = DummyVecEnv([lambda: gym.make(env_id)] * 3), []
    assert envs.seed(7) == peer.seed(7)
    assert (envs.reset() == peer.reset()).all()
    envs.action_space.seed(0)
    for step in range(60):
        actions = np.array([envs.action_space.sample() for _ in range(3)])
        ours, theirs = envs.step(actions)[3], peer.step(actions)[3]
        for own, other in zip(ours, theirs, strict=True):
            np.testing.assert_equal(own | {"TimeLimit.truncated": False}, other)
            own["extra"], own["action_mask"][-1] = step, False  # which no later info may show
        if step % kept_every == 0:  # a part of a mask must be enough to keep it
            kept.append((ours[1]["action_mask"][:-1], theirs[1]["action_mask"][:-1]))
    np.testing.assert_equal(*zip(*kept, strict=True))
