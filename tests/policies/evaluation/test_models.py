"""`evaluate` on models of Stable-Baselines3, and through the user's wrappers."""

import functools
import pickle
import re
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import supersuit
from gymnasium import wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import vec_env
from stable_baselines3.common.env_util import make_vec_env

from aoc_agents import SB3VecEnv
from aoc_env import Network, Observation, parallel_env, scenario
from aoc_env.wrappers import Features, ScaledObservation, ScaledVectorObservation
from aoc_policies import MaxWeight, RoundRobin, StationaryRandom
from aoc_policies.evaluation import evaluate, measure

PAIR, ID = scenario("pair"), "AoC-Pair-v0"
GUIDES = Path(__file__).parents[3] / "docs" / "how-to"


def run(policy, wrappers=None):
    return measure(policy, PAIR, 3000, 4, 30, wrappers).replica_means


def oldest(observations):
    view = Observation(observations, Network(np.shape(observations)[-1] // 6))
    return (view.has_task * view.aoc).argmax(axis=1)


def trained(env):
    return PPO("MlpPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)


def by_hand(model, transform):
    return run(lambda batch: model.predict(transform(batch), deterministic=True)[0])


def normalized(statistics, batch):
    mean, variance = statistics.obs_rms.mean, statistics.obs_rms.var
    return np.clip((batch - mean) / np.sqrt(variance + 1e-8), -10, 10).astype(np.float32)


def tenth(env):
    return wrappers.TransformObservation(env, lambda seen: seen / 10, env.observation_space)


@pytest.mark.parametrize("scaled", [False, True])
def test_a_models_vec_normalize_is_applied_and_left_unchanged(scaled):
    envs = vec_env.VecNormalize(
        make_vec_env(ID, 2, wrapper_class=ScaledObservation if scaled else None)
    )
    model, first = trained(envs), Features(PAIR) if scaled else np.asarray
    before = pickle.dumps(envs)
    assert run(model) == by_hand(model, lambda batch: normalized(envs, first(batch)))
    assert run(model) != by_hand(model, first)
    assert pickle.dumps(envs) == before


def test_a_frame_stack_around_a_vec_normalize_is_applied():
    statistics = vec_env.VecNormalize(make_vec_env(ID))
    model, frames = trained(vec_env.VecFrameStack(statistics, 3)), [np.zeros((64, 13))] * 2

    def stack(batch):
        frames.append(normalized(statistics, batch))
        return np.hstack(frames[-3:])

    assert run(model) == by_hand(model, stack)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("norm_obs", [False, True])
def test_a_loaded_model_is_refused_if_it_needs_its_lost_statistics(tmp_path, scaled, norm_obs):
    envs = gym.make_vec(ID, 2)
    envs = SB3VecEnv(ScaledVectorObservation(envs) if scaled else envs)
    model = trained(vec_env.VecNormalize(envs, norm_obs=norm_obs))
    model.save(tmp_path / "model")
    if norm_obs:
        with pytest.raises(ValueError, match="lost its statistics"):
            run(PPO.load(tmp_path / "model"))
    else:
        assert run(PPO.load(tmp_path / "model")) == run(model)
    assert run(PPO.load(tmp_path / "model", model.get_env())) == run(model)


def in_processes(wrap):
    return vec_env.SubprocVecEnv([lambda: wrap(gym.make(ID))], "fork")


def in_async_envs(wrap):
    return SB3VecEnv(gym.make_vec(ID, 1, "async", wrappers=[wrap]))


def in_sync_envs(wrap):
    return SB3VecEnv(gym.make_vec(ID, 1, "sync", wrappers=[wrap]))


def in_one_env(wrap):
    return wrap(gym.make(ID))


each_way_to_train = pytest.mark.parametrize(
    "make", [in_one_env, in_sync_envs, in_async_envs, in_processes]
)


def named(make, wrapper):
    """How a message names a wrapper. For another process, it quotes the whole environment."""
    return rf"<{wrapper}<TimeLimit\S*" if make is in_processes else wrapper


@each_way_to_train
def test_a_gymnasium_wrapper_of_the_training_must_be_given(make, tmp_path):
    model, name = trained(make(tenth)), named(make, "TransformObservation")
    with pytest.raises(ValueError, match=rf"trained in {name}, which .* wrappers="):
        run(model)
    assert run(model, [tenth]) == by_hand(model, lambda batch: batch / 10)
    model.get_env().close()
    model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="observations that were rescaled"):
        run(PPO.load(tmp_path / "model"))


def test_wrappers_of_rewards_need_not_be_given():
    model = trained(wrappers.NormalizeReward(wrappers.ClipReward(gym.make(ID), -5, 0)))
    assert run(model) == run(model, []) == by_hand(model, np.asarray)


def test_an_unknown_vec_env_wrapper_is_refused_until_wrappers_are_given():
    class Tenth(vec_env.VecEnvWrapper):
        def reset(self):
            return self.venv.reset() / 10

        def step_wait(self):
            observations, *rest = self.venv.step_wait()
            return observations / 10, *rest

    model = trained(Tenth(make_vec_env(ID)))
    with pytest.raises(ValueError, match=r"trained in Tenth, which .* wrappers="):
        run(model)
    assert run(model, [tenth]) == by_hand(model, lambda batch: batch / 10)


@pytest.mark.parametrize(
    "policy", [oldest, MaxWeight(PAIR), StationaryRandom(PAIR), RoundRobin(PAIR)]
)
def test_wrappers_that_change_only_rewards_give_exactly_the_unwrapped_result(policy):
    unchanged = [gym.Wrapper, lambda env: wrappers.TransformReward(env, lambda reward: 0)]
    options = {"slots": 8000, "seed": 3, "warmup": 100}
    assert evaluate(policy, PAIR, **options, wrappers=unchanged) == evaluate(
        policy, PAIR, **options
    )


def test_wrappers_of_observations_and_actions_apply_in_order():
    def in_a_dict(env):
        space = gym.spaces.Dict(frames=env.observation_space)
        return wrappers.TransformObservation(env, lambda seen: {"frames": seen}, space)

    def shifted(env):
        return wrappers.TransformAction(env, lambda a: a - 7, gym.spaces.Discrete(3, start=7))

    stacked = functools.partial(wrappers.FrameStackObservation, stack_size=3)
    result = run(lambda batch: oldest(batch["frames"][:, -1]) + 7, [stacked, in_a_dict, shifted])
    assert result == run(oldest)


def test_each_slot_that_a_wrapper_skips_is_measured():
    class DecisionsOnly(gym.Wrapper):
        def step(self, action):
            result = self.env.step(action)
            while not Observation(result[0], PAIR).can_schedule:
                result = self.env.step(2)
            return result

    assert run(oldest, [DecisionsOnly]) == run(oldest)


class Meddling(gym.Wrapper):
    def __init__(self, env, meddle):
        super().__init__(env)
        self.meddle = meddle

    def step(self, action):
        result = self.env.step(action)
        self.meddle(self.unwrapped)
        return result


class Stalling(gym.Wrapper):
    def step(self, action):
        return self.observation_space.low, 0, False, False, {}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([lambda env: wrappers.TimeLimit(env, 5)], "ended the episode"),
        ([lambda env: Meddling(env, lambda base: base.reset())], "resets the environment"),
        ([lambda env: Meddling(env, lambda base: base._simulator.seed({0: 1}))], "random numbers"),
        ([Stalling], "played no slot"),
        ([wrappers.NormalizeObservation], "would learn new statistics"),
        ([ScaledVectorObservation], "must wrap the single environment"),
        ([lambda env: gym.make(ID)], "must wrap the single environment"),
        (ScaledObservation, "must be a list"),
    ],
)
def test_wrappers_that_would_spoil_the_measurement_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        run(oldest, given)


@pytest.mark.slow
def test_the_recipes_of_the_guides(capsys):
    pages = [GUIDES / "own-policy.md", GUIDES / "other-libraries.md"]
    text, names = "".join(page.read_text("utf-8") for page in pages), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        if ".learn(" not in code:
            exec(code.replace("50_000", "20_000"), names)
    assert "mean AoC" in capsys.readouterr().out
    assert names["info"]["action_mask"][names["action"]]
    masks = np.reshape(names["mask"], (3, -1))
    assert masks[range(3), names["actions"]].all()


@each_way_to_train
def test_a_wrapper_that_may_be_harmless_is_refused_until_wrappers_are_given(make):
    class Logged(gym.Wrapper):
        pass

    model = trained(make(Logged))
    with pytest.raises(ValueError, match=f"trained in {named(make, 'Logged')}, which may"):
        run(model)
    assert run(model, []) == by_hand(model, np.asarray)
    model.get_env().close()


@each_way_to_train
def test_a_wrapper_of_actions_is_refused_whatever_it_calls_itself(make):
    class Swapped(gym.ActionWrapper):
        def action(self, action):
            return (1, 0, 2)[action]

        def __str__(self):
            return "my environment"

    model = trained(make(Swapped))
    with pytest.raises(ValueError, match="may change observations or actions"):
        run(model)
    model.get_env().close()


@pytest.mark.parametrize("make", [in_async_envs, in_processes])
def test_our_own_scaling_in_another_process_is_repeated(make):
    model = trained(make(ScaledObservation))
    assert run(model) == by_hand(model, Features(PAIR))
    model.get_env().close()


def test_processes_whose_wrappers_cannot_be_seen_are_refused_until_wrappers_are_given():
    model = trained(SB3VecEnv(gym.vector.AsyncVectorEnv([lambda: gym.make(ID)])))
    with pytest.raises(ValueError, match="trained in AsyncVectorEnv, which may change"):
        run(model)
    assert run(model, []) == by_hand(model, np.asarray)
    model.get_env().close()


def test_a_vec_normalize_that_was_switched_off_after_training_is_refused():
    model = trained(vec_env.VecNormalize(make_vec_env(ID)))
    model.get_env().norm_obs = False
    with pytest.raises(ValueError, match="rescaled, and not by this VecNormalize"):
        run(model)


def small_dqn(envs):
    return DQN("MlpPolicy", envs, buffer_size=100, learning_starts=100).learn(20)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
def test_a_dqn_is_refused_only_if_it_has_lost_a_vec_normalize(control, scaled, tmp_path):
    network = PAIR.replace(control=control)

    def envs():
        if control != "distributed":
            return make_vec_env(lambda: gym.make(f"AoC{'-Scaled' * scaled}-v0", network=network))
        sources = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(network, scaled=scaled))
        return supersuit.concat_vec_envs_v1(sources, 1, base_class="stable_baselines3")

    small_dqn(envs()).save(tmp_path / "plain")
    assert measure(DQN.load(tmp_path / "plain"), network, 1000, 0, 0).slots >= 1000
    with warnings.catch_warnings(action="ignore"):  # SuperSuit has no render_mode
        small_dqn(vec_env.VecNormalize(envs())).save(tmp_path / "normalized")
    with pytest.raises(ValueError, match="trained in a VecNormalize"):
        measure(DQN.load(tmp_path / "normalized"), network, 1000, 0, 0)


def test_a_dqn_with_stacked_frames_is_not_taken_for_a_normalized_one():
    model = small_dqn(vec_env.VecFrameStack(make_vec_env(ID, wrapper_class=ScaledObservation), 2))
    assert len(run(model)) == 64
