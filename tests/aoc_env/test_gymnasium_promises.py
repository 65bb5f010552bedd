"""The promises of the Gymnasium interface, on wider networks."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from aoc_env import Network, Observation, scenario
from aoc_env.costs import Above, Power
from aoc_env.processes import Bursty, Periodic, Process, Replay
from aoc_policies import MaxWeight
from aoc_policies.evaluation import measure


class Noise(Process):
    def generate(self, rate, slots, rng, state):
        return rate * 2 * rng.random((slots, *rate.shape)), None


EVERYTHING = Network(
    compute_rate=[[1, 0.5]],
    deadline=[2, 4, 9],
    arrivals=Noise(),
    channel=Replay([1, 0, 0.5, 1, 0, 0, 1]),
    queue="fifo",
    buffer=2,
    age_cost=Above(3),
    energy_cost=[0, 1, 2],
)
NETWORKS = {
    "everything": EVERYTHING,
    "edge": scenario("edge"),
    "one node": Network(arrivals=Bursty(4), channel=Periodic(), age_cost=Power(0.5)),
}
each_network = pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)


def actions(env, steps, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(steps)]


@each_network
@pytest.mark.parametrize("env_id", ["AoC-v0", "AoC-Scaled-v0"])
def test_the_checkers_of_gymnasium_and_sb3_are_silent(env_id, network):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, network=network).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, network=network))


@each_network
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("env_id", ["AoC-v0", "AoC-Scaled-v0"])
def test_copy_i_is_the_single_environment_of_seed_s_plus_i(env_id, mode, network):
    options = {"num_envs": 34, "max_episode_steps": 7, "network": network}
    native = gym.make_vec(env_id, autoreset_mode=mode, **options)
    sync = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    peer = gym.make_vec(env_id, **sync, **options)
    assert data_equivalence(native.reset(seed=11), peer.reset(seed=11))
    for step, batch in enumerate(actions(native, 20)):
        result, expected = native.step(batch), peer.step(batch)
        if "final_info" in result[4]:  # Gymnasium blanks the copies that did not end
            for info in (result[4]["final_info"], expected[4]["final_info"]):
                info.update({key: values[result[3]] for key, values in info.items()})
        assert data_equivalence(result[:4], expected[:4], exact=True)
        assert data_equivalence(result[4], expected[4])
        which = np.arange(34) % 2 == 0 if step == 2 else result[3] & (mode == mode.DISABLED)
        if which.any():
            ours, theirs = (envs.reset(options={"reset_mask": which}) for envs in (native, peer))
            assert (ours[0] == theirs[0]).all()


def test_copies_that_are_out_of_step_get_their_blocks_in_time():
    envs = gym.make_vec("AoC-v0", 2, network=EVERYTHING, max_episode_steps=700)
    single = gym.make("AoC-v0", network=EVERYTHING, max_episode_steps=-1)
    envs.reset(seed=0)
    for batch in actions(envs, 100):
        envs.step(batch)
    envs.reset(seed=[None, 5], options={"reset_mask": np.array([False, True])})
    single.reset(seed=5)
    for batch in actions(envs, 650):
        with pytest.raises(ValueError, match=r"actions\[0, 0\] must be an integer from 0 to 3"):
            envs.step(batch + 4)
        assert (envs.step(batch)[0][1] == single.step(batch[1])[0]).all()


@each_network
def test_luck_does_not_depend_on_the_actions(network):
    def luck(seed):
        env = gym.make("AoC-v0", network=network.replace(queue="replace"))
        env.reset(seed=3)
        view = Observation(
            [env.step(one)[0] for one in actions(env, 600, seed)], env.unwrapped.network
        )
        return (view.has_task & (view.delay == 1)).tolist(), view.link.tolist(), view.aoc.tolist()

    first, second = luck(0), luck(1)
    assert first[:2] == second[:2]
    assert first[2] != second[2]


@each_network
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("copies", [None, 3])
def test_a_clone_continues_identically(copies, clone, network):
    env = (
        gym.make_vec("AoC-v0", 3, network=network)
        if copies
        else gym.make("AoC-v0", network=network)
    )
    env.reset(seed=0)
    script = actions(env, 560)
    for action in script[:20]:
        env.step(action)
    twin = clone(env)
    ours, theirs = ([one.step(action)[:2] for action in script[20:]] for one in (env, twin))
    assert data_equivalence(tuple(ours), tuple(theirs), exact=True)


@pytest.mark.parametrize("process", [Noise(), Bursty(1)])
def test_a_reseeded_clone_does_not_know_even_the_next_chance(process):
    env = gym.make("AoC-v0", num_sources=40, channel=process)
    env.reset(seed=0)
    env.step(0)
    twin = copy.deepcopy(env)
    twin.np_random = np.random.default_rng(1)
    ours, theirs = (Observation(one.step(0)[0], env.unwrapped.network) for one in (env, twin))
    assert (ours.link != theirs.link).any()


def test_threads_change_no_evaluation(monkeypatch):
    network, results = scenario("edge").replace(arrivals="periodic", age_cost="power:1.5"), []
    for threads in (1, 3):
        monkeypatch.setattr("aoc_policies.evaluation.rollout.thread_count", lambda n=threads: n)
        results.append(measure(MaxWeight(network), network, 50_000, seed=0))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("protocol", "nodes", "gates", "then_finished"),
    [
        # Source 0 keeps node 0, so node 1 cannot have it in the next slot either.
        ("hold", [0, -1], [False, True], [-1, -1]),
        # It is free at once, and node 1 takes it while node 0 is closed.
        ("release", [-1, -1], [False, True], [-1, 0]),
        # Node 0 is open, comes first, and takes it again.
        ("pipelined", [-1, -1], [True, True], [-1, -1]),
    ],
)
def test_two_nodes_want_the_same_source(protocol, nodes, gates, then_finished):
    # Node 0's link all but never works, and node 1's always does.
    network = Network(2, 1, [[1e-18, 1]], protocol=protocol, energy_cost=10)
    env = gym.make("AoC-v0", network=network)
    env.reset(seed=0)
    observation, reward, _, _, info = env.step([0, 0])
    view = Observation(observation, network)
    assert (view.node.tolist(), view.can_schedule.tolist()) == (nodes, gates)
    assert (reward, info["finished_source"].tolist()) == (-(2 + 2 + 10) / 2, [-1, -1])
    assert info["action_mask"].tolist() == [gates[0]] * 2 + [True, protocol != "hold", True, True]
    _, reward, _, _, info = env.step([0, 0])
    assert info["finished_source"].tolist() == then_finished
    assert info["delay"].tolist() == [0, 2 * (protocol == "release")]
    assert reward == -((2 if protocol == "release" else 3) + 3 + 10) / 2


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (0, r"action must have shape \(3,\), one per node, got \(\)"),
        ([0, 13, 0], r"action\[1\] must be an integer from 0 to 12 .* got 13"),
        ([0, 0.5, 0], "action must be integers"),
    ],
)
def test_a_bad_action_is_refused(action, message):
    env = gym.make("AoC-Edge-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)


def test_a_reset_can_change_to_another_process_but_not_to_other_spaces():
    env = gym.make("AoC-Fading-Scaled-v0").unwrapped
    env.reset(seed=0, options={"network": Network(channel=Periodic(), energy_cost=1)})
    assert env.step(0)[0] in env.observation_space
    with pytest.raises(ValueError, match=r"other spaces .* a channel process"):
        env.network = "paper"


def test_a_spec_in_json_remakes_an_environment_with_further_fields():
    network = EVERYTHING.replace(arrivals=Bursty(3))
    spec = EnvSpec.from_json(gym.make("AoC-v0", network=network).spec.to_json())
    assert gym.make(spec).unwrapped.network == network


@pytest.mark.slow
def test_maskable_ppo_takes_only_allowed_actions_with_several_nodes():
    from sb3_contrib import MaskablePPO

    from aoc_agents import SB3VecEnv

    envs = SB3VecEnv(gym.make_vec("AoC-Edge-Scaled-v0", 4))
    buffer = MaskablePPO("MlpPolicy", envs, n_steps=16, device="cpu").learn(64).rollout_buffer
    masks = buffer.action_masks.reshape(64, 3, 13)
    assert np.take_along_axis(masks, buffer.actions.reshape(64, 3, 1).astype(int), 2).all()
    assert 0.1 < masks.mean() < 0.9
