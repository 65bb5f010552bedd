"""Polling and random access: what stays hidden, what is refused, and copies of them."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from aoc_env import AoCEnv, Network, Observation, scenario
from aoc_env.processes import Replay
from aoc_env.scaled import ScaledAoCEnv

SLOTS = 400


def run(kind, network, actions, **options):
    env = kind(network, **options)
    return [env.reset(seed=0), *map(env.step, actions)]


def with_arrivals(network, source_0):
    """Source 0 gets tasks as given, and the two others in every second slot."""
    record = np.tile([[1, 1, 0], [0, 0, 1]], (SLOTS // 2, 1))
    record[:, 0] = source_0
    return network.replace(arrivals=Replay(record))


@pytest.mark.parametrize("kind", [AoCEnv, ScaledAoCEnv])
@pytest.mark.parametrize("nodes", [1, 2])
def test_a_poller_gets_nothing_that_depends_on_a_task_which_it_has_not_found(kind, nodes):
    rng = np.random.default_rng(0)
    # Both have the same rate, which the features may know.
    tasks = [rng.permutation(SLOTS) < SLOTS // 20 for _ in range(2)]
    others = rng.integers(1, 4, size=(SLOTS, nodes)).squeeze()

    def is_same(control, actions):
        network = Network(3, num_nodes=nodes, channel="bursty:5", control=control)
        first, second = (run(kind, with_arrivals(network, one), actions) for one in tasks)
        return data_equivalence(first, second, exact=True)

    assert is_same("polling", others)
    assert not is_same("central", others)
    assert not is_same("polling", np.zeros_like(others))


@pytest.mark.parametrize(("kind", "options"), [(AoCEnv, {}), (ScaledAoCEnv, {"memory": True})])
def test_a_sources_row_holds_nothing_of_a_source_that_stays_silent(kind, options):
    rng = np.random.default_rng(0)
    network = Network(3, num_nodes=2, channel="bursty:5", queue="fifo", control="distributed")
    tasks = [rng.permutation(SLOTS) < SLOTS // 20 for _ in range(2)]
    actions = rng.integers(3, size=(SLOTS, 3)) * [0, 1, 1]
    runs = [run(kind, with_arrivals(network, one), actions, **options) for one in tasks]
    first, second = (np.array([step[0] for step in steps]) for steps in runs)
    assert (first != second).any(axis=(0, 2)).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("hidden", "instead"),
    [("delay", "since_found"), ("has_task", "since_empty"), ("link", "last_attempt")],
)
def test_a_hidden_block_says_why(hidden, instead):
    view = Observation(AoCEnv("polled").reset(seed=0)[0], scenario("polled"))
    with pytest.raises(ValueError, match=f"{hidden} is hidden under .*polls.* read {instead}"):
        getattr(view, hidden)
    assert not hasattr(view, hidden)
    assert view.heard is None


def test_the_spaces_of_random_access():
    env = gym.make("AoC-Contention-v0", num_nodes=2)
    assert env.action_space == gym.spaces.MultiDiscrete([3] * 16)
    assert env.observation_space.shape == (16, 6 + 1 + 2 + 1 + 2 + 2)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"action\[1\] must be an integer from 0 to 2 \(0 waits\)"):
        env.step([0, 3] * 8)
    with pytest.raises(ValueError, match=r"shape \(16,\), one per source"):
        env.step([0, 1])


def test_what_polling_cannot_do_is_refused():
    with pytest.raises(ValueError, match="control='polling' needs queue='replace'"):
        Network(control="polling", queue="fifo")
    with pytest.raises(ValueError, match="control='polling'"):
        AoCEnv().reset(options={"network": Network(control="polling")})


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("Polled", {}),
        ("Polled-Scaled", {}),
        ("Contention", {"num_nodes": 2, "energy_cost": 1}),
        ("Contention-Scaled", {"memory": True}),
    ],
)
def test_the_vector_environment_equals_single_ones(name, options, mode):
    options = options | {"id": f"AoC-{name}-v0", "num_envs": 35, "max_episode_steps": 20}
    native = gym.make_vec(**options, autoreset_mode=mode)
    single = gym.make_vec(
        **options, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}
    )
    assert native.observation_space == single.observation_space
    assert native.action_space == single.action_space
    assert (native.reset(seed=3)[0] == single.reset(seed=3)[0]).all()
    native.action_space.seed(0)
    for _ in range(50):
        actions = native.action_space.sample()
        actions *= np.random.default_rng(actions.sum()).random(actions.shape) < 0.3
        ours, theirs = native.step(actions), single.step(actions)
        assert (ours[0] == theirs[0]).all()
        assert ours[1] == pytest.approx(theirs[1])
        for key in ("action_mask", "attempt", "energy"):
            assert (ours[4][key] == theirs[4][key]).all()


@pytest.mark.parametrize("name", ["polled", "contention"])
def test_a_reset_forgets_and_a_copy_remembers(name):
    env = AoCEnv(name)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(30)]
    expected = run(AoCEnv, name, actions)
    for _ in range(2):
        played = [env.reset(seed=0), *map(env.step, actions[:15])]
        played += map(copy.deepcopy(env).step, actions[15:])
        assert data_equivalence(played, expected, exact=True)
