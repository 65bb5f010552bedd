"""Changing an environment after it was made, and making it again from its spec."""

import copy
import json
import math
from fractions import Fraction

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from aoc_env import AoCEnv, Network, scenario
from aoc_env.wrappers import Features, ScaledObservation, ScaledVectorObservation

PAPER = scenario("paper")
OTHER = Network(5, 0.8, 0.9, 0.7, 3, "hard", "release", (5, 4, 3, 2, 1))
IDS = ["AoC-v0", "AoC-Scaled-v0"]


def make(vector, env_id="AoC-v0", **arguments):
    return gym.make_vec(env_id, 35, **arguments) if vector else gym.make(env_id, **arguments)


def play(env, steps=20):
    """The observations, rewards and truncations under round robin."""
    shape = env.action_space.shape
    results = [env.step(np.full(shape, step % 5)) for step in range(steps)]
    return tuple(result[:4] for result in results)


def same(ours, theirs):
    return data_equivalence(ours, theirs, exact=True)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("by_option", [False, True])
def test_a_new_network_waits_for_the_reset_and_the_streams_run_on(env_id, vector, by_option):
    env, old, new = (make(vector, env_id, network=one) for one in (PAPER, PAPER, OTHER))
    for one in (env, old, new):
        one.reset(seed=3)
    if not by_option:
        env.unwrapped.network = OTHER
        assert (env.unwrapped.network, env.unwrapped.running_network) == (OTHER, PAPER)
    assert same(play(env), play(old))
    play(new)  # each slot takes the same draws on both networks
    assert same(env.reset(options={"network": OTHER} if by_option else None), new.reset())
    assert env.unwrapped.network == env.unwrapped.running_network == OTHER
    assert same(play(env), play(new))
    assert same(env.reset(), new.reset())


@pytest.mark.parametrize("kind", ["raw", "scaled id", "wrapper"])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_an_autoreset_changes_the_network_as_in_single_environments(kind, mode):
    env_id = IDS[kind == "scaled id"]
    ours = native = gym.make_vec(env_id, 3, max_episode_steps=4, autoreset_mode=mode)
    wrappers = []
    if kind == "wrapper":
        ours, wrappers = ScaledVectorObservation(native), [ScaledObservation]
    peer = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, wrappers, max_episode_steps=4)
    assert same(ours.reset(seed=0), peer.reset(seed=0))
    for step in range(12):
        if step == 2:
            native.set_attr("network", OTHER)
            peer.set_attr("network", OTHER)
        assert data_equivalence(ours.step([step % 5] * 3), peer.step([step % 5] * 3))
    assert native.get_attr("running_network") == peer.get_attr("running_network") == (OTHER,) * 3


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_a_change_for_only_some_copies_is_refused_and_nothing_is_lost(mode):
    envs = gym.make_vec("AoC-v0", 2, max_episode_steps=3, autoreset_mode=mode)
    first = {"reset_mask": np.array([True, False])}
    envs.reset(seed=0)
    play(envs, 1)
    with pytest.raises(ValueError, match="only 1 of 2"):
        envs.reset(options=first | {"network": OTHER})
    assert envs.network == PAPER
    envs.reset(options=first)
    twin = copy.deepcopy(envs)
    envs.network = OTHER
    steps = 1 if mode == AutoresetMode.SAME_STEP else 2
    assert same(play(envs, steps), play(twin, steps))

    def reset_one_copy(one):
        disabled = mode == AutoresetMode.DISABLED
        return one.reset(options={"reset_mask": np.array([False, True])}) if disabled else play(one)

    with pytest.raises(ValueError, match="only 1 of 2"):
        reset_one_copy(envs)
    envs.network = envs.running_network
    assert same(reset_one_copy(envs), reset_one_copy(twin))


@pytest.mark.parametrize("vector", [False, True])
def test_a_network_with_other_spaces_is_refused_at_once(vector):
    env = make(vector).unwrapped
    with pytest.raises(ValueError, match="num_sources=2 has other spaces"):
        env.network = "pair"
    with pytest.raises(ValueError, match="num_sources=2 has other spaces"):
        env.reset(options={"network": {"num_sources": 2}})
    with pytest.raises(ValueError, match="initial_aoc"):
        env.reset(options={"network": OTHER, "initial_aoc": -1})
    with pytest.raises(ValueError, match=r"network: unknown key 'dedline'.*'deadline'"):
        env.network = {"dedline": 3}
    assert env.network == PAPER


def test_the_vector_wrapper_follows_each_copys_own_network():
    raw, inner = (gym.make_vec("AoC-v0", 2, "sync") for _ in range(2))
    scaled = ScaledVectorObservation(inner)
    for envs in (raw, inner):
        envs.set_attr("network", [PAPER, OTHER])
    first, second = raw.reset(seed=0)[0]
    assert same(
        scaled.reset(seed=0)[0], np.stack([Features(PAPER)(first), Features(OTHER)(second)])
    )


def test_frames_show_the_running_network():
    env, old, new = (make(False, network=one, render_mode="ansi") for one in (PAPER, PAPER, OTHER))
    env.reset(seed=0)
    old.reset(seed=0)
    env.unwrapped.network = OTHER
    assert env.render() == old.render()
    for one in (env, new):
        one.reset(seed=0)
        play(one)
    assert env.render() == new.render()


def test_other_settings_are_honoured_or_refused():
    env, peer = gym.make("AoC-v0"), gym.make("AoC-v0", render_mode="ansi")
    env.reset(seed=0)
    peer.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    assert env.render() == peer.render()
    envs = gym.make_vec("AoC-v0", 2, max_episode_steps=1)
    envs.reset(seed=0)
    envs.autoreset_mode = "SameStep"
    assert envs.metadata["autoreset_mode"] == AutoresetMode.SAME_STEP
    assert "final_obs" in envs.step([0, 0])[4]
    for name, value, message in [
        ("render_mode", "ansi", "needs gym.make"),
        ("arrival_rate", 0.5, "set 'network'"),
        ("network", [PAPER, OTHER], "environments share network"),
        ("np_random", 3, "must be a Generator"),
    ]:
        with pytest.raises(ValueError, match=message):
            envs.set_attr(name, value)


@pytest.mark.parametrize("vector", [False, True])
def test_setting_the_generator_gives_a_copy_a_future_of_its_own(vector):
    env = (ScaledVectorObservation if vector else ScaledObservation)(make(vector))
    env.reset(seed=0)
    play(env)
    twins = [copy.deepcopy(env) for _ in range(4)]
    for twin, seed in zip(twins, (1, 1, 2), strict=False):
        twin.np_random = np.random.default_rng(seed)
    first, again, second, untouched = map(play, twins)
    assert same(first, again)
    assert not same(first, second)
    assert not same(first, untouched)
    assert same(play(env), untouched)
    if vector:
        assert len(np.unique(first[-1][0], axis=0)) == env.num_envs


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("vector", [False, True])
@pytest.mark.parametrize("given", ["network", "mapping", "path", "fields"])
def test_a_spec_in_json_remakes_the_environment(env_id, vector, given, tmp_path):
    file = tmp_path / "network.toml"
    file.write_text("arrival_rate = [0.5, 0.5, 0.5, 0.5]\ndeadline = inf")
    fields = {"arrival_rate": np.full(4, 0.5), "deadline": math.inf, "compute_rate": Fraction(1)}
    networks = {"network": Network(**fields), "mapping": fields, "path": file}
    arguments = fields if given == "fields" else {"network": networks[given]}
    if vector:
        arguments = arguments | {"autoreset_mode": AutoresetMode.SAME_STEP}
    env = make(vector, env_id, max_episode_steps=7, **arguments)
    file.unlink()
    text = env.spec.to_json()
    json.loads(text, parse_constant=pytest.fail)  # strict JSON has no Infinity
    remade = (gym.make_vec if vector else gym.make)(EnvSpec.from_json(text))
    assert remade.unwrapped.network == Network(4, 0.5, deadline=math.inf)
    assert same(env.reset(seed=0), remade.reset(seed=0))
    assert same(play(env), play(remade))


@pytest.mark.slow
def test_no_import_needs_the_type_arguments_of_gymnasium_1_4(python):
    code = """
import importlib, pkgutil, gymnasium as gym
for kind in gym.spaces.Box, gym.spaces.Discrete, gym.vector.VectorWrapper:
    kind.__class_getitem__ = None
for name in "aoc_env", "aoc_policies", "aoc_agents":
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        print(importlib.import_module(module.name).__name__)
"""
    assert "aoc_agents.training.generalist" in python(code)


def test_a_vector_environment_keeps_its_autoreset_mode_to_itself():
    first, second = (
        gym.make_vec("AoC-v0", 2, "sync", vector_kwargs={"autoreset_mode": mode})
        for mode in ("SameStep", "NextStep")
    )
    modes = [envs.metadata["autoreset_mode"].value for envs in (first, second)]
    assert modes == ["SameStep", "NextStep"]
    assert gym.make("AoC-v0").unwrapped.metadata is not AoCEnv.metadata
    assert "autoreset_mode" not in AoCEnv.metadata
