import json
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO

from aoc_agents import SB3VecEnv, load, pretrained, runs, train
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_agents.training.random_networks import random_networks
from aoc_agents.training.validation import Validation
from aoc_env import scenario
from aoc_policies import Index, MaxAgeFirst, MaxWeight, evaluate

PAIR, SPARSE = scenario("pair"), scenario("sparse")
torch.set_num_threads(1)


def observations(network, copies=500):
    envs = gym.make_vec("AoC-v0", copies, network=network)
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).integers(network.num_sources + 1, size=(40, copies)):
        batch = envs.step(actions)[0]
    return batch


def gain(policy, rival, network, slots=1_000_000):
    """The lower end of the interval for how much `policy` is better."""
    difference = evaluate(rival, network, slots, 7) - evaluate(policy, network, slots, 7)
    return difference.mean - difference.ci95


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "pair"
    return folder, train(PAIR, steps=20_000, folder=folder)


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved[0], tmp_path / "run")


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
@pytest.mark.slow
def test_a_short_training_beats_max_weight(algorithm):
    agent = train(SPARSE, algorithm=algorithm, steps=300_000)
    assert gain(agent, MaxWeight(SPARSE), SPARSE) > 0.5


@pytest.mark.slow
def test_training_on_the_plain_reward_learns():
    assert gain(train(PAIR, steps=200_000, plain=True), MaxWeight(PAIR), PAIR) > 0.2


def test_a_seed_fixes_a_training(saved):
    again, other = (train(PAIR, seed, steps=20_000) for seed in (0, 1))
    for name, array in saved[1].weights.items():
        assert again.weights[name].tobytes() == array.tobytes() != other.weights[name].tobytes()


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_adapter_bootstraps_from_the_last_observation(mode):
    certain = {"num_sources": 1, "arrival_rate": 1, "transmit_rate": 1e-18}
    envs = gym.make_vec("AoC-v0", 2, max_episode_steps=3, autoreset_mode=mode, **certain)
    model = PPO("MlpPolicy", SB3VecEnv(envs), n_steps=6, batch_size=12, gamma=0.5, device="cpu")
    model.policy.predict_values = lambda batch: 100 * batch[:, :1]  # 100 times the AoC
    model.train = lambda: None
    model.learn(12)
    assert model.rollout_buffer.observations[:, 0, 0].tolist() == [1, 2, 3] * 2
    assert model.rollout_buffer.rewards[:, 0].tolist() == [-2, -3, -4 + 0.5 * 400] * 2


def test_an_sb3_model_is_evaluated_or_refused():
    model = PPO("MlpPolicy", gym.make("AoC-Pair-v0"), device="cpu")
    model.policy.action_net.bias.data[0] = 1e6  # always source 0
    with pytest.warns(RuntimeWarning, match="source 1 is"):
        assert evaluate(model, PAIR, 10_000, warmup=100).throughput > 0.1
    with pytest.raises(ValueError, match=r"shape \(13,\).*num_sources=5 gives \(31,\)"):
        evaluate(model, SPARSE)


def test_a_loaded_agent_is_the_trained_one_and_needs_no_unpickling(saved, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.setattr(pickle, name, None)
    agent = load(saved[0])
    monkeypatch.undo()
    assert evaluate(agent, PAIR, 20_000) == evaluate(saved[1], PAIR, 20_000)
    assert agent.predict(gym.make("AoC-Pair-v0").reset(seed=0)[0])[0] in (0, 1, 2)
    with pytest.raises(ValueError, match="num_sources=2, but the network has num_sources=5"):
        evaluate(agent, SPARSE)


def test_a_run_is_never_overwritten(folder):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(ValueError, match="already exists"):
        train(PAIR, folder=folder)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def edit_settings(folder, **changes):
    file = folder / "settings.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def flip_last_byte(file):
    data = file.read_bytes()
    file.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "not a run folder: it does not exist"),
        (lambda run: (run / "settings.json").unlink(), r"it has no settings\.json"),
        (lambda run: (run / "settings.json").write_text("{"), r"settings\.json is damaged"),
        (lambda run: (run / "settings.json").write_text("[1]"), r"settings\.json is damaged"),
        (lambda run: edit_settings(run, format_version=99), "format_version 99"),
        (lambda run: edit_settings(run, network={"deadline": -1}), "damaged: deadline"),
        (lambda run: (run / "agent.safetensors").unlink(), r"agent\.safetensors is missing"),
        (lambda run: (run / "agent.safetensors").write_bytes(b"x"), "safetensors is damaged"),
        (lambda run: flip_last_byte(run / "agent.safetensors"), "checksum"),
    ],
)
def test_a_damaged_run_is_named(folder, damage, message):
    damage(folder)
    with pytest.raises(ValueError, match=message):
        load(folder)


@pytest.mark.parametrize("algorithm", ["ppo", "a2c", "dqn"])
def test_resuming_restores_the_learner(tmp_path, algorithm):
    def interrupt():
        raise KeyboardInterrupt

    recipe = make_recipe(PAIR, algorithm, steps=20_000)
    first = Training(recipe, tmp_path)
    with pytest.raises(KeyboardInterrupt):
        first.run(interrupt)
    second = Training(runs.read_recipe(tmp_path), tmp_path, resume=True)
    expected, restored = first._learner.state(), second._learner.state()
    assert any("exp_avg" in name for name in expected)
    assert all((restored[name] == array).all() for name, array in expected.items())
    assert 0 < second.steps == first.steps < 20_000
    second.run()
    assert second.curve[0] == first.curve[0]
    assert second.curve[-1]["steps"] >= 20_000


def test_train_resumes_the_run_that_the_same_call_began(tmp_path):
    call, seen = {"seed": 3, "steps": 40_000, "gamma": 0.9, "folder": tmp_path}, []
    train(PAIR, **call, callback=lambda agent, validation: False)
    train(PAIR, **call, resume=True, callback=lambda _, one: seen.append(one["steps"]))
    assert 8192 < seen[0] < 40_000 <= seen[-1]
    for name, other in {"seed": 0, "steps": 10, "gamma": 0.8, "plain": True}.items():
        with pytest.raises(ValueError, match=f"the run to resume has {name}=.*, got {other}"):
            train(PAIR, **call | {name: other}, resume=True)
    with pytest.raises(ValueError, match=r"the run to resume is on Network\(num_sources=2"):
        train(SPARSE, **call, resume=True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_stopped_process_leaves_a_run_that_resumes(tmp_path, cli, stop):
    script, out = Path(__file__).parents[2] / "train.py", tmp_path / "run"
    command = [sys.executable, script, "--scenario", "pair", "--steps", "3e5", "--out", out]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while not (out.exists() and runs.read_arrays(out / runs.CHECKPOINT)[1]["steps"]):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(stop)
        message = process.communicate()[1]
    assert ("--resume" in message) == (stop == signal.SIGINT)
    assert "Traceback" not in message
    assert runs.read_arrays(out / runs.CHECKPOINT)[1]["steps"] < 300_000
    assert load(out).network == PAIR
    outcome = cli("train", "--resume", out, "--slots", "1e5", "--json")
    assert json.loads(outcome.out)["curve"][-1]["steps"] >= 300_000


def test_a_run_of_format_one_opens_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "run-format-1", tmp_path / "run")
    assert gain(load(folder), MaxWeight(PAIR), PAIR) > 0.3
    training = Training(runs.read_recipe(folder), folder, resume=True)
    assert 0 < training.steps < training.recipe.steps
    assert "today's ppo starts afresh" in training.repairs[0]
    # The agent must still earn the validation score that was stored with it.
    stored = runs.read_arrays(folder / runs.CHECKPOINT)[0]["best/validation"]
    assert Validation(training.recipe).score(load(folder)).samples.mean() == pytest.approx(
        stored.mean(), rel=1e-3
    )
    assert gain(training.run(), MaxWeight(PAIR), PAIR) > 0.3


def test_an_interrupted_run_of_format_four_goes_on_from_its_best_weights(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(runs, "FORMAT_VERSION", 4)
        best = train(PAIR, steps=20_000, folder=tmp_path, callback=lambda *_: False)
    training = Training(runs.read_recipe(tmp_path), tmp_path, resume=True)
    assert (training.steps, len(training.repairs)) == (8192, 1)
    assert (training.agent().weights["own.weight"] == best.weights["own.weight"]).all()


@pytest.mark.parametrize("name", ["sparse", "mixed", "starved", "pair"])
@pytest.mark.slow
def test_shipped_agents_beat_index(name):
    network = scenario(name)
    assert gain(pretrained(name), Index(network), network, 2_000_000) > 0


@pytest.mark.parametrize("name", ["paper", "crowd"])
@pytest.mark.slow
def test_shipped_agents_beat_max_weight(name):
    assert gain(pretrained(name), MaxWeight(scenario(name)), scenario(name)) > 0


@pytest.mark.slow
def test_the_generalist_runs_on_any_number_of_sources():
    agent = pretrained("generalist")
    for network in (PAIR, SPARSE.replace(num_sources=80, arrival_rate=0.02)):
        assert gain(agent, MaxAgeFirst(network), network, 500_000) > 0
    with pytest.raises(ValueError, match=r"agent\.on\(network\)"):
        agent.predict(observations(PAIR))
    assert agent.on(PAIR).predict(observations(PAIR))[0].shape == (500,)
    assert sum(file.stat().st_size for file in runs.WEIGHTS.iterdir()) < 2_000_000


def test_random_networks_are_unseen_and_span_the_sizes():
    test = random_networks(100, "test")
    assert not set(test) & {*random_networks(256, "training"), *random_networks(16, "validation")}
    sizes = [network.num_sources for network in test]
    assert min(sizes) == 2
    assert 40 < max(sizes) <= 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "pop"}, "did you mean 'ppo'"),
        ({"algorithm": "cma"}, "cma is retired; leave it out or choose ppo"),
        ({"plain": True, "imitation": 0.1}, "unknown ppo hyperparameter .imitation."),
        ({"resume": True}, "resume needs the folder"),
        ({"steps": 0}, "steps .* got 0"),
        ({"gama": 0.9}, "did you mean 'gamma'"),
        ({"gamma": 2}, "gamma must be from 0 to 1, got 2"),
        ({"num_envs": 10**9}, "num_envs=1000000000.* GiB"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        train(PAIR, **options)


def test_a_checkpoint_that_a_reader_holds_is_skipped(tmp_path, monkeypatch):
    def replace(partial, target):
        if 0 < training.steps < 20_000:
            raise PermissionError  # as on Windows
        partial.rename(target)

    training = Training(make_recipe(PAIR, steps=20_000), tmp_path)
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr("aoc_env.support.files._PAUSES", [0])
    with pytest.warns(RuntimeWarning, match="has it open; skipping this checkpoint"):
        agent = training.run()
    assert (load(tmp_path).weights["own.weight"] == agent.weights["own.weight"]).all()
