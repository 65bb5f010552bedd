"""Agents that remember, trained on one part of a synthetic trace and tested on the other."""

import functools
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from aoc_agents import Agent, load, pretrained, train
from aoc_agents.agent import layer_shapes
from aoc_agents.recipes import make_recipe
from aoc_agents.runs import read_recipe
from aoc_agents.training.generalist import SampledLinks
from aoc_agents.training.loop import Training
from aoc_agents.training.random_networks import random_networks
from aoc_agents.training.synthetic_links import ChangingLinks, HiddenBursty, synthetic_link
from aoc_env import Network, Observation, scenario
from aoc_env.engine.random import spawn_seeds
from aoc_env.processes import Replay
from aoc_env.wrappers import Features
from aoc_experiments.loading import catalog
from aoc_policies import MaxAgeFirst, MaxWeight, evaluate
from aoc_policies.evaluation import measure

torch.set_num_threads(1)


def record(slots, swapped=False):
    """Two links that lose half their packets at random, and two with outages of 60 slots."""
    rng = np.random.default_rng(int(swapped))
    links = [rng.random(slots) < 0.5 for _ in range(2)]
    for _ in range(2):
        spells = rng.geometric([1 / 120, 1 / 60], (slots // 100, 2)).ravel()
        links.append(np.repeat(np.arange(len(spells)) % 2 == 0, spells)[:slots] & links[0])
    return np.column_stack(links[::-1] if swapped else links)


# The links trade places where the held-out part begins.
WHOLE = Network(channel=Replay(np.concatenate([record(14_000), record(6000, swapped=True)])))
KNOWN, LATER = WHOLE.hold_out(0.3)


def random_agent(network):
    rng, shapes = np.random.default_rng(0), layer_shapes(8, "link-memory")
    weights = {name: rng.normal(size=shape).astype("f4") for name, shape in shapes.items()}
    return Agent(weights | {"score.bias": np.full(1, 1e4, "f4")}, network, "link-memory")


def test_holding_out_cuts_each_record():
    network = Network(3, arrivals=Replay([1, 1, 0, 1]), channel=Replay([1, 0, 0, 0, 0, 0, 1, 1]))
    known, later = network.hold_out(0.25)
    assert known == Network(3, arrivals=Replay([1, 1, 0]), channel=Replay([1, 0, 0, 0, 0, 0]))
    assert (later.arrivals.values.tolist(), later.channel.values.tolist()) == ([[1]], [[1], [1]])
    with pytest.raises(ValueError, match="only a trace can be held out"):
        scenario("fading").hold_out(0.3)
    with pytest.raises(ValueError, match="share to hold out must be between 0 and 1"):
        network.hold_out(30)


@pytest.mark.filterwarnings("ignore:no long-run mean")
@pytest.mark.parametrize(
    "network", [KNOWN, Network(3, (0.3, 0.4, 0.5), num_nodes=2, channel=Replay(record(999)[:, 2]))]
)
def test_a_plain_loop_gives_the_figure_of_evaluate(network):
    """The sources differ, so that no tie is broken at random."""
    agent = random_agent(network)
    result = evaluate(agent, network, 64 * 300, seed=4, warmup=0)
    env, seeds = gym.make("AoC-v0", network=network), spawn_seeds(4, "evaluation", 64)
    for seed, expected in zip(seeds[:3], result.replica_means, strict=False):
        observation, rewards = env.reset(seed=seed)[0], []
        for slot in range(300):
            observation, reward, *_ = env.step(agent.predict(observation, None, slot == 0)[0])
            rewards.append(reward)
        assert -np.mean(rewards) == pytest.approx(expected, rel=1e-9)


def test_an_agent_decides_by_the_features_that_a_stock_learner_gets():
    agent, features = random_agent(KNOWN), Features(KNOWN, memory=True)
    envs, memory, w = (
        gym.make_vec("AoC-v0", 50, network=KNOWN),
        features.new_memory(50),
        agent.weights,
    )
    observations, _ = envs.reset(seed=0)
    for _ in range(60):
        rows = features(observations, memory).reshape(50, 4, -1)
        codes = np.maximum(rows @ w["encode.weight"].T + w["encode.bias"], 0)
        context = codes.mean(axis=1, keepdims=True) @ w["context.weight"].T + w["context.bias"]
        scores = np.maximum(codes @ w["own.weight"].T + context, 0) @ w["score.weight"][0] + 1e4
        scores = np.pad(scores * rows[..., 0], [(0, 0), (0, 1)])
        actions = agent.predict(observations)[0]
        assert scores[np.arange(50), actions] == pytest.approx(scores.max(axis=1), abs=1e-2)
        observations = envs.step(actions)[0]


@pytest.mark.filterwarnings("ignore:no long-run mean")
def test_known_keeps_the_later_rates_from_agents_and_models():
    unsplit = Network(channel=Replay(LATER.channel.values))

    def figures(policy, network=unsplit, **options):
        return evaluate(policy, network, 20_000, warmup=50, **options).replica_means

    agent = random_agent(KNOWN)
    blind = figures(lambda batch: agent.predict(batch)[0], known=KNOWN)
    assert figures(agent, known=KNOWN) == figures(agent, LATER) == blind != figures(agent)

    model = PPO("MlpPolicy", gym.make("AoC-Scaled-v0", network=KNOWN, memory=True), seed=0)
    features = Features(KNOWN, memory=True)
    memory = features.new_memory(64)
    blind = figures(
        lambda batch: model.predict(features(batch, memory), deterministic=True)[0], known=KNOWN
    )
    assert figures(model, known=KNOWN) == figures(model, LATER) == blind != figures(model)
    with pytest.raises(ValueError, match="known has num_sources=5"):
        figures(agent, known=scenario("fading"))
    with pytest.raises(ValueError, match="give no known with them"):
        figures(agent, known=KNOWN, wrappers=[])


@pytest.mark.slow
def test_agents_win_on_links_that_have_changed():
    rival = evaluate(MaxWeight(KNOWN, link_aware=True), LATER, 2_000_000)
    for agent in (train(KNOWN, steps=400_000), pretrained("generalist")):
        difference = evaluate(agent, LATER, 2_000_000, known=KNOWN) - rival
        assert difference.mean + difference.ci95 < -0.2 * rival.mean_aoc


SMALL = [one for one in random_networks(40, "tests", wide=True) if one.num_sources < 7]
QUEUES = [one for one in SMALL if one.queue == "fifo"]
KNOWN_LOSS = pytest.mark.xfail(
    reason="with this queue and threshold cost, the generalist's ages are over twice as high",
    raises=AssertionError,
    strict=True,
)


@functools.cache
def generalist_and_rival(network):
    policies = pretrained("generalist"), MaxAgeFirst(network, skip_empty=True)
    return [measure(policy, network, 100_000, 0, 2000) for policy in policies]


@pytest.mark.slow
def test_the_generalist_plays_any_field():
    assert {one.queue for one in SMALL} == {"replace", "fifo"}
    for network in SMALL:
        own, rival = generalist_and_rival(network)
        assert own.mean_cost < 1.1 * rival.mean_cost


@pytest.mark.parametrize("network", [*QUEUES[:4], pytest.param(QUEUES[4], marks=KNOWN_LOSS)])
@pytest.mark.slow
def test_the_generalist_starves_no_queue(network):
    own, rival = generalist_and_rival(network)
    assert max(own.source_aoc) < 1.1 * max(rival.source_aoc)


def test_half_of_the_changing_links_are_the_records():
    process, rate = ChangingLinks(Replay(np.full((9, 4), 0.5))), np.full((4, 1), 0.5)
    rng = np.random.default_rng(0)
    chances, _ = process.generate(rate, 800_000, rng, process.initial_state(rate, rng))
    # Three quarters of the 800 stretches have two thirds of their links from the record.
    assert np.mean(chances == 0.5) == pytest.approx(0.5, abs=4 * 0.5 / 800**0.5)


def test_changing_links_leave_the_features_as_those_of_the_trace():
    changing = KNOWN.replace(channel=ChangingLinks(KNOWN.channel))
    first, second = (Features(one, memory=True).data.constants for one in (KNOWN, changing))
    assert first.tobytes() == second.tobytes()


@pytest.mark.filterwarnings("ignore:the agent does not recover")
def test_train_holds_out_the_end_of_a_trace(tmp_path):
    agent = train(WHOLE, hold_out=0.3, steps=1, num_envs=32, folder=tmp_path)
    assert agent.network == load(tmp_path).network == KNOWN
    assert read_recipe(tmp_path).test_network == LATER


def test_synthetic_links_have_the_derived_mean():
    rng = np.random.default_rng(0)
    means = np.array([synthetic_link(rng, 2000).mean() for _ in range(1000)])
    # Each of three causes loses 0.7 U², whose mean is 0.7/3.
    assert means.mean() == pytest.approx((1 - 0.7 / 3) ** 3, abs=4 * means.std() / 1000**0.5)


def test_a_hidden_link_shows_draws_with_the_stated_correlation():
    link = HiddenBursty(10, good=0.8)
    network = Network(1, 1, 0.4, protocol="pipelined", channel=link)
    envs = SampledLinks(gym.make_vec("AoC-v0", 200, network=network), network)
    envs.reset(seed=0)
    shown = (Observation(envs.step(np.zeros(200, int))[0], network).link for _ in range(500))
    seen = np.array(list(shown))[..., 0, 0] > 0
    # Half of the slots are good. Two neighbours both get through with 0.5 · 0.95 · 0.8².
    both = (seen[1:] & seen[:-1]).mean(axis=0)
    assert both.mean() == pytest.approx(0.304, abs=4 * both.std() / 200**0.5)
    assert link.persistence(np.array(0.4)) == pytest.approx((0.304 - 0.16) / 0.24)


@pytest.mark.filterwarnings("default:Index has fitted")
@pytest.mark.slow
def test_one_command_trains_and_compares_on_the_later_part(cli, refused, tmp_path):
    np.savetxt(
        tmp_path / "links.csv",
        WHOLE.channel.values[::4, 1:3],
        "%d",
        ",",
        header="a,$b$",
        comments="",
    )
    whole, run = Network(channel=Replay(tmp_path / "links.csv")), tmp_path / "run"
    (known, later), options = whole.hold_out(0.3), ["--slots", "2e5", "--no-bound", "--json"]
    channel = ["--scenario", "paper", "--channel", f"replay:{tmp_path / 'links.csv'}"]
    outcome = cli("train", *channel, "--hold-out", 0.3, "--steps", 1e5, "--out", run, *options)
    document = json.loads(outcome.out)
    has_index = any(row["policy"] == "index" for row in document["policies"])
    assert ("note: Index has fitted a model" in outcome.err) == has_index
    assert document["network"]["channel"]["sha256"] == later.channel.digest
    assert document["known_network"]["channel"]["sha256"] == known.channel.digest
    assert load(run).network == known
    assert (run / "record.png").read_bytes().startswith(b"\x89PNG")

    def figures(document):
        return {row["policy"]: row["mean_aoc"] for row in document["policies"]}

    shown = figures(document)
    policies = {"agent": load(run), "max-weight": MaxWeight(known)}
    policies[document["against"]] = catalog.build(document["against"], known)
    for name, policy in policies.items():
        assert shown[name] == evaluate(policy, later, 200_000, known=known).mean_aoc

    assert (
        "trained on slots that are held out"
        in cli("evaluate", run, "--hold-out", 0.4, "--no-baselines", *options).err
    )
    (tmp_path / "links.csv").unlink()
    assert figures(json.loads(cli("train", "--resume", run, *options).out)) == shown
    again = cli("evaluate", run, "--no-baselines", *options)
    assert figures(json.loads(again.out)) == {str(run): shown["agent"]}
    assert "only a trace can be held out" in refused("train", "--hold-out", 0.3)
    assert "between 0 and 1" in refused("train", "--channel", "periodic", "--hold-out", 0)
    assert "nothing to hold out" in refused("train", "--generalist", "--hold-out", 0.3)


@pytest.mark.parametrize(
    ("network", "options", "adapts"),
    [
        (KNOWN, {}, True),
        (scenario("fading").replace(hidden_links=True), {"algorithm": "a2c"}, True),
        (scenario("polled"), {}, False),
        (KNOWN, {"plain": True}, False),
        (KNOWN, {"algorithm": "dqn"}, False),
        (KNOWN, {"hyperparameters": {"width": 8}}, False),
        (scenario("fading"), {}, False),
    ],
)
def test_a_run_with_a_link_history_starts_from_the_generalist(network, options, adapts, tmp_path):
    recipe = make_recipe(network, **options)
    first = Training(recipe, tmp_path / "run").agent().weights["encode.weight"]
    assert np.array_equal(first, pretrained("generalist").weights["encode.weight"]) == adapts
    assert read_recipe(tmp_path / "run").start == ("generalist" if adapts else None)
