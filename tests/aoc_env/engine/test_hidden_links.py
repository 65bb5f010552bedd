"""Links that are seen only by trying them: what stays hidden, and what is remembered."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from aoc_agents.recipes import make_recipe
from aoc_env import AoCEnv, Network, Observation, parallel_env, scenario
from aoc_env.features.sets import FEATURE_SETS
from aoc_env.model.network import FIELDS
from aoc_env.processes import Replay
from aoc_env.scaled import ScaledAoCEnv
from aoc_env.wrappers import Features
from aoc_policies import Index, lower_bound

HIDDEN = scenario("fading").replace(hidden_links=True)


@pytest.mark.parametrize(("kind", "options"), [(AoCEnv, {}), (ScaledAoCEnv, {"memory": True})])
@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
def test_nothing_depends_on_a_link_that_is_never_tried(kind, options, control):
    rng = np.random.default_rng(0)
    trace = rng.random((200, 2)) < 0.5
    # Played backwards, a link has the same rate and correlation, which the features may know.
    traces = trace, np.column_stack([trace[::-1, 0], trace[:, 1]])

    def is_same(source, **fields):
        action = np.eye(2, dtype=int)[source] if control == "distributed" else source
        envs = [kind(channel=Replay(one), control=control, **fields, **options) for one in traces]
        runs = [[env.reset(seed=0), *(env.step(action) for _ in range(200))] for env in envs]
        return data_equivalence(*runs)

    assert is_same(1, hidden_links=True)
    assert not is_same(0, hidden_links=True)
    assert is_same(1) == (control == "polling")


@pytest.mark.parametrize("fields", [{"hidden_links": True}, {"control": "polling"}])
def test_the_means_follow_the_attempts_and_fade_to_the_rate(fields):
    network = Network(1, 1, protocol="pipelined", channel=Replay([1, 0, 0, 0]), **fields)
    env, features = AoCEnv(network), Features(network, memory=True)
    memory, place = features.new_memory(), FEATURE_SETS["link-memory"].columns.index("short_mean")
    horizons, means = np.array([4, 32, 256]), np.full(3, 0.25)
    features(env.reset(seed=0)[0], memory)
    for action in np.random.default_rng(0).choice(2, 200, p=[0.3, 0.7]):
        observation, _, _, _, info = env.step(action)
        if action == 0:
            means += ((info["attempt"][0] == 1) - means) / horizons
        else:
            means += (0.25 - means) / (8 * horizons)
        assert features(observation, memory)[place : place + 3] == pytest.approx(means, abs=1e-6)


def test_an_agent_remembers_wherever_links_are_hidden():
    networks = HIDDEN, scenario("polled"), scenario("fading"), Network(hidden_links=True)
    assert [make_recipe(one).features for one in networks] == ["link-memory"] * 2 + ["link"] * 2


def test_what_needs_the_links_says_that_they_are_hidden():
    observation = AoCEnv(HIDDEN).reset(seed=0)[0]
    with pytest.raises(ValueError, match="hidden_links=True; read last_attempt"):
        _ = Observation(observation, HIDDEN).link
    with pytest.raises(ValueError, match="Index does not model hidden_links"):
        Index(HIDDEN)
    with pytest.raises(ValueError, match="hidden_links=True, a channel process has other spaces"):
        AoCEnv("fading").network = HIDDEN


def test_the_bound_of_seen_links_holds_and_pettingzoo_keeps_them_hidden():
    small = HIDDEN.replace(num_sources=1)
    assert lower_bound(small) == lower_bound(small.replace(hidden_links=False))
    assert parallel_env(small).network == small.replace(control="distributed")


def test_the_field_is_true_or_false():
    field = FIELDS["hidden_links"]
    assert [field.parse(text) for text in ("true", " False")] == [True, False]
    for value in (1, "yes", field.parse("no"), None):
        with pytest.raises(ValueError, match="hidden_links must be true or false"):
            Network(hidden_links=value)
