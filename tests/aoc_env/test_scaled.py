"""The scaled ids."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from aoc_env import Network, scenario
from aoc_env.model.scenarios import SCENARIOS, environment_id
from aoc_env.trace import RecordTasks
from aoc_env.wrappers import Features, ScaledObservation, ScaledVectorObservation
from aoc_policies import MaxWeight


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_checkers_of_gymnasium_and_sb3_are_silent(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(environment_id(name, scaled=True))
    assert env.unwrapped.network == scenario(name)
    check_env(env.unwrapped, skip_render_check=True)
    # Stable-Baselines3 takes a source's row through the PettingZoo interface, or all of them flat.
    has_rows = SCENARIOS[name].control == "distributed"
    check_for_sb3(gym.wrappers.FlattenObservation(env) if has_rows else env)


def test_a_scaled_id_plays_the_same_slots():
    arguments = {"weights": (3, 2, 1), "deadline_type": "soft", "render_mode": "ansi"}
    raw, scaled = (gym.make(one, **arguments) for one in ("AoC-Sparse-v0", "AoC-Sparse-Scaled-v0"))
    features = Features(raw.unwrapped.network)
    raw.reset(seed=0)
    assert scaled.reset(seed=0)[1]["mean_aoc"] == 2  # the mean weight, as each AoC is 1
    for slot in range(100):
        observation, reward, _, _, info = raw.step(slot % 4)
        ours = scaled.step(slot % 4)
        assert (ours[0] == features(observation)).all()
        assert ours[4].pop("mean_aoc") == pytest.approx(-reward)
        assert data_equivalence(ours[4], info, exact=True)
        assert (scaled.unwrapped.action_masks() == info["action_mask"]).all()
    assert scaled.render() == raw.render()


def test_the_reward_by_hand():
    env = gym.make("AoC-Scaled-v0", num_sources=1, arrival_rate=0.5, weights=7)
    env.reset(seed=0)
    cycle = 3 + 0.5 / 0.5  # a result takes 3 slots, and a task must come
    assert [env.step(1)[1] for _ in range(4)] == pytest.approx([1 - c / cycle for c in range(2, 6)])


@pytest.mark.parametrize(
    "network",
    [
        scenario("crowd"),
        Network(arrival_rate=0.002, deadline=math.inf),
        Network(weights=(1e-3, 1, 1e3, 1e6, 1e6)),
        Network(compute_rate=0.05),
        Network(1, 1, 1, protocol="pipelined"),
    ],
)
def test_the_reward_is_about_one_in_size_on_any_network(network):
    envs = [gym.make_vec(one, 16, network=network) for one in ("AoC-v0", "AoC-Scaled-v0")]
    observations, _ = (one.reset(seed=0)[0] for one in envs)
    policy = MaxWeight(network, seed=0)
    for _ in range(999):
        actions = policy.predict(observations)[0]
        observations, rewards = envs[0].step(actions)[0], envs[1].step(actions)[1]
    assert 0.03 < np.sqrt(np.mean(rewards**2)) < 3


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_environment_equals_single_ones(mode):
    limit = 50 if mode == AutoresetMode.DISABLED else 4
    native = gym.make_vec("AoC-Scaled-v0", 3, max_episode_steps=limit, autoreset_mode=mode)
    peer = gym.make_vec(
        "AoC-Scaled-v0", 3, "sync", {"autoreset_mode": mode}, max_episode_steps=limit
    )
    assert native.observation_space == peer.observation_space
    assert data_equivalence(native.reset(seed=0), peer.reset(seed=0))
    for slot in range(12):
        assert data_equivalence(native.step([slot % 5] * 3), peer.step([slot % 5] * 3))
        assert (native.action_masks() == peer.call("action_masks")).all()


@pytest.mark.parametrize("wrapper", [RecordTasks, ScaledObservation, ScaledVectorObservation])
def test_wrappers_that_read_raw_observations_refuse_a_scaled_id(wrapper):
    make = gym.make_vec if wrapper is ScaledVectorObservation else gym.make
    with pytest.raises(ValueError, match="takes no scaled id"):
        wrapper(make("AoC-Scaled-v0"))


@pytest.mark.parametrize("env_id", ["AoC-v0", "AoC-Scaled-v0"])
def test_gymnasiums_class_is_a_direct_base_since_skrl_looks_only_there(env_id):
    assert gym.Env in type(gym.make(env_id).unwrapped).__bases__
    assert gym.vector.VectorEnv in type(gym.make_vec(env_id, 2).unwrapped).__bases__


def test_copies_whose_features_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr("aoc_env.support.checks.available_bytes", lambda: 8 * 2**30 / 1000)
    raw = gym.make_vec("AoC-Edge-v0", 700)
    for make in (
        lambda: gym.make_vec("AoC-Edge-Scaled-v0", 700),
        lambda: ScaledVectorObservation(raw),
    ):
        with pytest.raises(ValueError, match="num_envs=700 with 972 features each would need"):
            make()
