"""The PettingZoo environment."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state

from aoc_env import parallel_env, scenario

SETTINGS = [
    {"network": "contention"},
    {"network": "edge", "scaled": True},
    {"num_sources": 1, "queue": "fifo"},
]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_pettingzoos_own_tests_pass(settings):
    with pytest.warns(UserWarning, match="unknown reset option 'options'"):
        parallel_api_test(parallel_env(**settings, max_cycles=50), num_cycles=100)
    parallel_seed_test(lambda: parallel_env(**settings))
    check_state(parallel_env(**settings))


def test_the_parallel_environment_plays_the_slots_of_the_gymnasium_environment():
    env, twin = parallel_env("contention", max_cycles=40), gym.make("AoC-Contention-v0")
    env.reset(seed=1, options={"initial_aoc": 9})
    twin.reset(seed=1, options={"initial_aoc": 9})
    assert env.agents == [f"source_{i}" for i in range(16)]
    assert env.action_space("source_3") == gym.spaces.Discrete(2)
    for slot, actions in enumerate((np.random.default_rng(0).random((40, 16)) < 0.2) * 1, 1):
        # The order of the keys must not matter.
        by_agent = dict(reversed(list(zip(env.agents, actions, strict=True))))
        observations, rewards, terminated, truncated, infos = env.step(by_agent)
        rows, reward, _, _, info = twin.step(actions)
        assert np.array_equal(list(observations.values()), rows)
        assert np.array_equal(env.state(), rows.ravel())
        assert env.state() in env.state_space
        keys = ["action_mask", "TimeLimit.truncated"] if slot == 40 else ["action_mask"]
        assert [list(one) for one in infos.values()] == [keys] * 16
        masks = [one["action_mask"] for one in infos.values()]
        assert np.ravel(masks).tolist() == info["action_mask"].tolist()
        assert {*rewards.values()} == {reward}
        assert ({*terminated.values()}, {*truncated.values()}) == ({False}, {slot == 40})
    assert env.agents == []
    with pytest.raises(gym.error.ResetNeeded):
        env.step(by_agent)


def test_the_parallel_environment_takes_a_scenario_or_fields():
    assert parallel_env("edge").network == scenario("edge").replace(control="distributed")
    assert parallel_env(arrival_rate=[0.1, 0.2]).possible_agents == ["source_0", "source_1"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"network": "polled"}, "parallel_env is made for control='distributed'"),
        ({"control": "central"}, "parallel_env is made for control='distributed'"),
        ({"max_cycles": 0}, "max_cycles"),
        ({"num_source": 3}, "did you mean 'num_sources'"),
    ],
    ids=str,
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        parallel_env(**settings)


def test_a_missing_agent_is_named():
    env = parallel_env(num_sources=2)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"a key for each agent .*source_1"):
        env.step({"source_0": 0})


def waiting(env, slots=30):
    """The observations of so many slots in which nobody sends."""
    return np.array([env.step(dict.fromkeys(env.agents, 0))[0]["source_0"] for _ in range(slots)])


def test_a_copy_finishes_the_episode_and_then_goes_its_own_way():
    env = parallel_env()
    env.reset(seed=0)
    first, second = copy.deepcopy(env), copy.deepcopy(env)
    assert np.array_equal(waiting(env), waiting(first))
    waiting(second)
    for one in (env, first, second):
        one.reset()
    assert len({waiting(one, 200).tobytes() for one in (env, first, second)}) == 3
    third = copy.deepcopy(env)
    for one in (env, third):
        one.reset(seed=1)
        one.reset()
    assert np.array_equal(waiting(env), waiting(third))


def test_supersuits_copies_differ_and_tell_stable_baselines_to_bootstrap():
    env = parallel_env(num_sources=2, max_cycles=100)
    env.reset(seed=0)
    sources = supersuit.pettingzoo_env_to_vec_env_v1(env)
    envs = supersuit.concat_vec_envs_v1(sources, 2, base_class="stable_baselines3")
    envs.reset()
    steps = [envs.step(np.zeros(4, int)) for _ in range(100)]
    assert any(not np.array_equal(rows[:2], rows[2:]) for rows, *_ in steps)
    *_, dones, infos = steps[-1]
    assert dones.all()
    assert [(one["TimeLimit.truncated"], one["terminal_observation"][0]) for one in infos] == [
        (True, 101)
    ] * 4


def test_supersuit_skips_frames():
    env = supersuit.frame_skip_v0(parallel_env(), 4)
    env.reset(seed=0)
    assert waiting(env, 2)[:, 0].tolist() == [5, 9]
