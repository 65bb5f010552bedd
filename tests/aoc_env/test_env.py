"""The Gymnasium interface, single and vector."""

import copy
import pickle
from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from aoc_env import Observation
from aoc_env.model.scenarios import SCENARIOS, environment_id


def actions(steps, copies, seed=0):
    return np.random.default_rng(seed).integers(6, size=(steps, copies))


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_checkers_of_gymnasium_and_sb3_pass(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(environment_id(name)).unwrapped, skip_render_check=True)
    # Stable-Baselines3 would rather have one flat observation than a row for each source.
    has_rows = SCENARIOS[name].control == "distributed"
    with pytest.warns(UserWarning, match="unconventional shape") if has_rows else nullcontext():
        check_for_sb3(gym.make(environment_id(name)))


def test_reset_gives_slot_one():
    env = gym.make("AoC-v0", arrival_rate=[1, 1])
    assert env.reset()[0].tolist() == [1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1]
    assert Observation(
        env.reset(options={"initial_aoc": [3, 0.5]})[0], env.unwrapped.network
    ).aoc.tolist() == [4, 1.5]
    with pytest.raises(ValueError, match=r"initial_aoc .* got -1"):
        env.reset(options={"initial_aoc": -1})
    with pytest.raises(ValueError, match="did you mean 'initial_aoc'"):
        env.reset(options={"initial_age": 1})


def test_episodes_are_truncated_after_1000_steps():
    env = gym.make("AoC-v0")
    env.reset(seed=0)
    assert [env.step(5)[2:4] for _ in range(1000)] == [(False, False)] * 999 + [(False, True)]


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_vector_environment_equals_single_ones(mode):
    options = {"num_envs": 35, "max_episode_steps": 7, "compute_rate": 0.7, "deadline": 2}
    native = gym.make_vec("AoC-v0", autoreset_mode=mode, **options)
    peer = gym.make_vec(
        "AoC-v0", vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **options
    )
    assert data_equivalence(native.reset(seed=11), peer.reset(seed=11), exact=True)
    truncations = 0
    for step, batch in enumerate(actions(40, 35)):
        result = native.step(batch)
        expected = peer.step(batch)
        if "final_info" in result[4]:  # Gymnasium blanks the copies that did not end
            for info in (result[4]["final_info"], expected[4]["final_info"]):
                info.update({key: values[result[3]] for key, values in info.items()})
        assert data_equivalence(result, expected, exact=True)
        assert (native.action_masks() == np.array(peer.call("action_masks"))).all()
        truncations += result[3].sum()
        which = np.arange(35) % 2 == 0 if step == 2 else result[3] & (mode == mode.DISABLED)
        if which.any():
            ours, theirs = (envs.reset(options={"reset_mask": which}) for envs in (native, peer))
            assert (ours[0] == theirs[0]).all()
    assert truncations >= 4 * 35


@pytest.mark.slow
def test_async_equals_native():
    native = gym.make_vec("AoC-v0", 2)
    peer = gym.make_vec("AoC-v0", 2, vectorization_mode="async", vector_kwargs={"context": "spawn"})
    assert data_equivalence(native.reset(seed=4), peer.reset(seed=4), exact=True)
    for batch in actions(30, 2):
        assert data_equivalence(native.step(batch), peer.step(batch), exact=True)
    peer.close()


@pytest.mark.slow
def test_subprocess_vec_env_equals_native():
    from stable_baselines3.common.vec_env import SubprocVecEnv

    native, peer = gym.make_vec("AoC-v0", 1), SubprocVecEnv([lambda: gym.make("aoc_env:AoC-v0")])
    peer.seed(4)
    assert (native.reset(seed=4)[0] == peer.reset()).all()
    for batch in actions(30, 1):
        assert (native.step(batch)[0] == peer.step(batch)[0]).all()
    assert (native.action_masks() == peer.env_method("action_masks")).all()
    peer.close()


@pytest.mark.slow
def test_threads_and_forks_change_nothing(python):
    code = """
import hashlib, multiprocessing, gymnasium as gym, numpy as np
from aoc_env import scenario
from aoc_policies import MaxWeight, evaluate

def digest(_=None):
    envs = gym.make_vec("AoC-v0", 4001, max_episode_steps=9)
    envs.reset(seed=1)
    steps = [envs.step(batch) for batch in np.random.default_rng(0).integers(6, size=(20, 4001))]
    return hashlib.sha256(b"".join(part.tobytes() for step in steps for part in step[:4])).hexdigest()

print(digest(), evaluate(MaxWeight(scenario("paper")), scenario("paper"), 100_000).mean_aoc)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(digest, [0]) == [digest()]
"""  # noqa: E501
    outputs = {python(code, NUMBA_NUM_THREADS=count, OMP_NUM_THREADS=count) for count in "13"}
    assert len(outputs) == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("vector", [False, True])
def test_a_clone_continues_identically(clone, vector):
    env = gym.make_vec("AoC-v0", 3) if vector else gym.make("AoC-v0")
    script = actions(60, 3) if vector else actions(60, 1)[:, 0]
    env.reset(seed=0)
    for action in script[:20]:
        env.step(action)
    twin = clone(env)
    ours, theirs = ([one.step(action) for action in script[20:]] for one in (env, twin))
    assert data_equivalence(tuple(ours), tuple(theirs), exact=True)


@pytest.mark.parametrize("vector", [False, True])
def test_returned_arrays_are_never_overwritten(vector):
    env = gym.make_vec("AoC-v0", 3) if vector else gym.make("AoC-v0")
    kept = [env.reset(seed=0)]
    copies = [copy.deepcopy(kept[0])]
    for action in actions(200, 3) if vector else actions(200, 1)[:, 0]:
        kept.append(env.step(action))
        copies.append(copy.deepcopy(kept[-1]))
    assert data_equivalence(tuple(kept), tuple(copies), exact=True)


@pytest.mark.parametrize("action", [-1, 6, 2**70, 1.0, "1", None, [1, 2]])
def test_a_bad_action_is_refused(action):
    env = gym.make("AoC-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action must be an integer from 0 to 5"):
        env.step(action)


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (np.array([0, 6, 0]), r"actions\[1\] .* got 6"),
        (np.array([0, 0, -1]), r"actions\[2\] .* got -1"),
        (np.array([0, 2**64 - 1, 0], np.uint64), r"actions\[1\]"),
        ([0, 9, 0], r"actions\[1\] .* got 9"),
        (np.zeros(2, int), r"shape \(3,\), one per copy, got \(2,\)"),
        (np.array([0.0, np.nan, 1]), "must be integers, got float64"),
    ],
)
def test_a_bad_batch_moves_no_copy(batch, message):
    envs = gym.make_vec("AoC-v0", 3)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=message):
        envs.step(batch)
    assert data_equivalence(envs.step([0, 1, 2]), twin.step(np.arange(6)[:3]), exact=True)


def test_stepping_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("AoC-v0").step(0)
    envs = gym.make_vec("AoC-v0", 1, max_episode_steps=1, autoreset_mode="Disabled")
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0])
    envs.reset()
    envs.step([0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0])


def test_a_size_beyond_memory_is_refused():
    with pytest.raises(ValueError, match=r"num_envs=10,000,000 with num_sources=10,000 .* GiB"):
        gym.make_vec("AoC-v0", 10**7, num_sources=10_000)


def test_heavy_libraries_load_on_use(python):
    code = """
import sys, gymnasium, aoc_env, aoc_policies, aoc_agents
from aoc_cli.main import main
main(["--help"])
gymnasium.make("AoC-v0").reset()
print([name for name in ("torch", "matplotlib", "polars") if name in sys.modules])
"""
    assert python(code).endswith("[]\n")


def test_a_kept_slice_of_any_output_protects_it_from_reuse():
    envs, kept, copies = gym.make_vec("AoC-v0", 3), [], []
    envs.reset(seed=0)
    for step, batch in enumerate(actions(2000, 3)):
        observations, rewards, _, _, info = envs.step(batch)
        if step % 131 == 0:
            part = (observations[1:, :5].T, rewards, info["action_mask"][0], info["delay"])[
                step % 4
            ]
            kept.append(memoryview(part) if step % 2 else part)
            copies.append(part.copy())
    assert all(np.array_equal(*pair) for pair in zip(kept, copies, strict=True))
