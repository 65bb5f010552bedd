"""The features that remember each link, by hand and in each environment that offers them."""

import math

import gymnasium as gym
import numpy as np
import pytest

from aoc_env import Network, Observation
from aoc_env.features.constants import (
    BEST_LATER,
    BEST_OTHER,
    RESULT_CHANCE,
)
from aoc_env.features.sets import FEATURE_SETS
from aoc_env.processes import Bursty, Replay
from aoc_env.wrappers import Features, ScaledObservation, ScaledVectorObservation

FEATURE_NAMES = FEATURE_SETS["link-memory"].columns
NETWORK = Network(2, num_nodes=2, channel=Bursty(4))


def test_the_features_by_hand():
    features = Features(Network(1, channel=Bursty(4)), memory=True)
    memory = features.new_memory()
    for link in (1, 1, 1, 1, 0, 0):
        row = features([3, 3, 0, 0, 0, 0, link, 1], memory)
    expected = {
        "short_mean": 0.75**2,
        "middle_mean": 4 / 6,
        "long_mean": 4 / 6,
        "spell": -math.log(3) / 2,
        "outage": math.log(1 + (1 + 2) / 6) / 2,
        "link_persistence": math.log(4) / 2,
        "link_wait": math.log(8) / 2,  # a redraw in 4 slots, of which half are good
        "later_age_cost": 0,
    }
    assert dict(zip(FEATURE_NAMES[27:], row[27:], strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(("memory", "chances"), [(True, [0.25, 0.75, 0.75]), (False, [0, 0, 0])])
def test_with_memory_a_late_task_in_a_queue_shows_its_links(memory, chances):
    network = Network(1, transmit_rate=[[0.25, 0.75]], deadline=4, num_nodes=2, queue="fifo")
    observation, _ = gym.make("AoC-v0", network=network).reset(seed=0)
    view = Observation(observation, network)
    view.aoc, view.delay, view.has_task, view.queued = 20, 9, True, 1
    features = Features(network, memory=memory)
    row = features(observation, features.new_memory()).ravel()
    assert row[[RESULT_CHANCE, BEST_LATER, BEST_OTHER]].tolist() == chances


def test_an_outage_that_outlasts_any_training_episode_looks_like_a_shorter_one():
    features = Features(Network(1, channel=Replay([1] * 3000 + [0] * 3000)), memory=True)
    memory = features.new_memory()
    rows = [features([age, 1, 1, 0, 0, 0, 0, 1], memory) for age in range(1, 3001)]
    assert (rows[999] == rows[-1]).all()
    assert rows[-1][FEATURE_NAMES.index("spell")] == pytest.approx(-math.log(257) / 2)


def test_each_link_has_its_own_memory_beside_the_other_features():
    features, env = Features(NETWORK, memory=True), gym.make("AoC-v0", network=NETWORK)
    memory, links = features.new_memory(), []
    for observation in [env.reset(seed=0)[0], *(env.step([0, 1])[0] for _ in range(30))]:
        rows = features(observation, memory).reshape(2, 2, 35)
        links.append(observation[-6:-2].reshape(2, 2))
    assert pytest.approx(np.mean(links, axis=0)) == rows[..., FEATURE_NAMES.index("middle_mean")].T
    assert (rows[..., :27].ravel() == Features(NETWORK)(observation)).all()
    with pytest.raises(ValueError, match=r"need the array from new_memory\(1\)"):
        features(observation)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_all_environments_agree_through_resets(mode):
    def make(name, how, **options):
        where = {"autoreset_mode": gym.vector.AutoresetMode(mode)}
        where = {"vector_kwargs": where} if how == "sync" else where
        return gym.make_vec(name, 3, how, network=NETWORK, max_episode_steps=7, **where, **options)

    every = [
        make("AoC-v0", "sync", wrappers=[lambda env: ScaledObservation(env, memory=True)]),
        make("AoC-Scaled-v0", "sync", memory=True),
        make("AoC-Scaled-v0", "vector_entry_point", memory=True),
        ScaledVectorObservation(make("AoC-v0", "sync"), memory=True),
        ScaledVectorObservation(make("AoC-v0", "vector_entry_point"), memory=True),
    ]

    def play(envs):
        seen = [envs.reset(seed=0)[0]]
        for step in range(30):
            observations, _, _, truncated, info = envs.step(np.array([[0, 1]] * 3))
            seen += [observations, *(one for one in info.get("final_obs", ()) if one is not None)]
            which = truncated & (mode == "Disabled") | (np.arange(3) == step - 2)
            if which.any():
                seen.append(envs.reset(options={"reset_mask": which})[0])
        return np.concatenate(seen, axis=None)

    first, *others = map(play, every)
    assert all(np.array_equal(first, other) for other in others)
    means = first.reshape(-1, 35)[:, FEATURE_NAMES.index("long_mean")]
    # An episode shows the mean rate and then seven slots, so a memory that outlived one would
    # give other fractions.
    assert np.isclose(means[:, None] * np.arange(1, 9) % 1, 0.5, atol=1e-5).any(axis=1).all()
