"""A result is one event of its source, whoever gave it."""

import numpy as np
import pytest

from aoc_env import AoCEnv, AoCVectorEnv, Network, Observation, scenario, trace
from aoc_env.extensions import Extension, LocalComputing
from aoc_policies import MaxWeight, Offloading, evaluate

# A task starts locally with the delay 1, and finishes three slots later with the delay 4.
LOCAL = Network(1, 1, deadline=3, extensions=[LocalComputing(3)])
START, IDLE = [1, 1], [1, 0]


def test_info_has_a_local_result_and_keeps_the_nodes_keys_for_the_nodes():
    env, envs = AoCEnv(LOCAL), AoCVectorEnv(2, LOCAL)
    env.reset(seed=0), envs.reset(seed=0)
    infos = [env.step(action)[4] for action in (START, IDLE, IDLE, IDLE)]
    assert [info["result_delay"].tolist() for info in infos] == [[0], [0], [4], [0]]
    assert {(info["finished_source"], info["delay"]) for info in infos} == {(-1, 0)}
    *_, info = [envs.step([action, IDLE])[4] for action in (START, IDLE, IDLE)]
    assert info["result_delay"].tolist() == [[4], [0]]


def test_a_nodes_result_is_its_sources_too():
    env = AoCEnv("edge")
    env.reset(seed=0), env.action_space.seed(0)
    infos = [env.step(env.action_space.sample())[4] for _ in range(300)]
    assert sum(info["delay"].any() for info in infos) > 50
    for info in infos:
        finished = info["finished_source"][info["finished_source"] >= 0]
        assert np.flatnonzero(info["result_delay"]).tolist() == sorted(finished)
        assert info["result_delay"][finished].tolist() == info["delay"][info["delay"] > 0].tolist()


def test_a_frame_tells_of_a_local_result():
    env = AoCEnv(LOCAL, render_mode="ansi")
    env.reset(seed=0)
    for action in (START, IDLE, IDLE):
        env.step(action)
    assert "result: source 0 late, delay 4" in env.render()


@pytest.mark.parametrize("queue", ["replace", "fifo"])
def test_the_task_log_has_the_environments_ages_with_local_computing(queue):
    network = scenario("harvest").replace(queue=queue, deadline=40)
    env, policy = trace.RecordTasks(AoCEnv(network)), Offloading(network)
    observation, ages, local = env.reset(seed=0)[0], [], 0
    for _ in range(400):
        observation, *_, info = env.step(policy.predict(observation)[0])
        ages.append(Observation(observation, network).aoc[0])
        local += info["result_delay"][0] > 0 and info["finished_source"] != 0
    log = {name: np.array(values, float) for name, values in env.tasks().items()}
    arrival, start, finish = (
        log[name][log["source"] == 0] for name in ("arrival", "start", "finish")
    )
    first = int(np.nanmin(finish))
    # In slot k, the AoC is k less the newest arrival among the valid tasks that have finished.
    newest = [arrival[(finish <= k) & (finish - arrival <= 40)].max() for k in range(first, 402)]
    assert (np.arange(first, 402) - newest).tolist() == ages[first - 2 :]
    assert local > 3
    assert ((arrival < start) & (start < finish))[finish > 0].all()


class Twice(Extension):
    """Two results in every fourth slot, of which the second has the delay 2."""

    def initial_state(self, network):
        return {"phase": np.zeros(network.num_sources)}

    def during_slot(self, state, slot):
        slot.transmit_probability = 0

    def after_slot(self, state, slot):
        state["phase"] = (state["phase"] + 1) % 4
        slot.deliver(state["phase"] == 0, 3)
        slot.deliver(state["phase"] == 0, 2)


def test_two_results_in_one_slot_have_one_peak():
    network = Network(1, extensions=[Twice()])
    result = evaluate(MaxWeight(network), network, 64_000)
    assert (result.mean_aoc, result.throughput, result.mean_peak_aoc) == pytest.approx(
        (3.5, 0.5, 5)
    )
