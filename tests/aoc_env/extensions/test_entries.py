"""Taking tasks over, metrics, processes, random starts, and blocks of nodes and links."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence

from aoc_agents import load, train
from aoc_env import AoCEnv, AoCVectorEnv, Network, Observation, scenario
from aoc_env.extensions import Battery, Entry, Extension, Following, Metric
from aoc_env.model.network import known_network
from aoc_env.processes import Bursty, Periodic, Replay
from aoc_env.wrappers import Features
from aoc_policies import MaxAgeFirst, evaluate

CERTAIN = {"arrival_rate": 1, "transmit_rate": 1, "deadline": np.inf}


class Declaring(Extension):
    def __init__(self, **entries):
        self._entries = entries

    def initial_state(self, network):
        return self._entries


class Taking(Extension):
    """Takes over the tasks of some sources, from a slot on, and shows what it got."""

    def __init__(self, name, sources, first_slot=1):
        self.name, self.sources, self.first_slot = name, sources, first_slot

    def initial_state(self, network):
        return {self.name: np.zeros((network.num_sources, 2))}

    def during_slot(self, state, slot):
        slot.take_over((slot.aoc >= self.first_slot) & self.sources)

    def after_slot(self, state, slot):
        state[self.name] = np.stack([slot.taken_delay, slot.taken_node], axis=-1)


def test_the_first_extension_that_asks_gets_the_task_and_the_source_is_free():
    extensions = Taking("first", [True, False, True]), Taking("second", [True] * 3)
    env = AoCEnv(num_sources=3, num_nodes=2, extensions=extensions, **CERTAIN)
    env.reset(seed=0)
    observation, *_, info = env.step([1, 0])
    view = Observation(observation, env.network)
    assert view.first.tolist() == [[2, 1], [0, -1], [0, -1]]
    assert view.second.tolist() == [[0, -1], [2, 0], [0, -1]]
    assert (info["attempt"].tolist(), info["finished_source"].tolist()) == ([1, 1, 0], [-1, -1])
    assert (view.aoc.tolist(), view.node.tolist()) == ([2] * 3, [-1] * 3)


def test_a_task_that_is_already_at_a_node_leaves_it():
    late = Taking("got", [True], first_slot=3)
    env = AoCEnv(num_sources=1, compute_rate=1e-9, extensions=[late], **CERTAIN)
    env.reset(seed=0)
    views = [Observation(env.step(action)[0], env.network) for action in (0, 1, 1, 1)]
    assert [view.computing[0] for view in views] == [2, 3, 0, 0]
    assert [view.got[0, 0] for view in views] == [0, 0, 4, 0]
    assert [view.can_schedule for view in views] == [False, False, False, True]


@pytest.mark.parametrize("node", [2, -1, 0.5, [[0, 5]]])
def test_a_result_from_a_node_that_does_not_exist_is_refused(node):
    class Delivering(Extension):
        def after_slot(self, state, slot):
            slot.deliver(slot.has_task, 1, node=node)

    env = AoCEnv(num_sources=2, num_nodes=2, extensions=[Delivering()], **CERTAIN)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="nodes that are integers from 0 to 1"):
        env.step([0, 1])


@pytest.mark.parametrize("control", ["central", "polling", "distributed"])
def test_a_links_row_shows_its_own_part_of_each_block(control):
    # With as many nodes as sources, no shape tells whose an entry is.
    links, known = np.array([[1, 2], [3, 4]]), {"known_to_nodes": True}
    entries = Declaring(
        of_source=Entry([10, 20], **known),
        of_node=Entry([30, 40], per="node", **known),
        of_link=Entry(links, per="link", **known),
        of_all=Entry(50, per="network", **known),
    )
    network = Network(2, num_nodes=2, control=control, extensions=[entries])
    observation, _ = AoCEnv(network).reset(seed=0)
    rows = Features(network)(observation).reshape(2, 2, -1)[..., -4:]
    by_link = np.expm1((rows if control == "distributed" else rows.swapaxes(0, 1)) / 2)
    expected = [[[10 + 10 * i, 30 + 10 * k, links[i, k], 50] for k in range(2)] for i in range(2)]
    assert by_link == pytest.approx(np.array(expected), rel=1e-5)
    assert Observation(observation, network).of_link.tolist() == links.tolist()


def test_polling_hides_a_block_that_the_nodes_do_not_know():
    network = Network(control="polling", extensions=[Declaring(secret=Entry(1))])
    assert not hasattr(Observation(AoCEnv(network).reset(seed=0)[0], network), "secret")


class Scattered(Extension):
    def __init__(self):
        self.sun = Replay(np.arange(10) / 10)

    def initial_state(self, network, rng):
        return {
            "place": rng.random(network.num_sources),
            "sun": Following(self.sun, per="network"),
            "wind": Following(Bursty(5), 0.3, per="node"),
            "tries": Metric(per="network"),
        }

    def after_slot(self, state, slot):
        state["tries"] = slot.attempts.sum(axis=1)


SCATTERED = Network(3, extensions=[Scattered()])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_each_copy_of_a_batch_is_the_single_environment_of_its_seed(mode):
    limit = {"network": SCATTERED, "max_episode_steps": 7}
    native = gym.make_vec("AoC-v0", 3, autoreset_mode=mode, **limit)
    one_by_one = gym.make_vec("AoC-v0", 3, "sync", {"autoreset_mode": mode}, **limit)
    assert np.array_equal(native.reset(seed=4)[0], one_by_one.reset(seed=4)[0])
    for step in range(20):
        (own, *_, info), (other, *_, others) = (
            x.step([step % 3] * 3) for x in (native, one_by_one)
        )
        assert np.array_equal(own, other)
        assert data_equivalence(info["metrics"], others["metrics"])


@pytest.mark.filterwarnings("ignore:.*WARN")
def test_gymnasium_accepts_it_and_a_copy_goes_on_alike():
    check_env(env := AoCEnv(SCATTERED), skip_render_check=True)
    twin = copy.deepcopy(env)
    assert data_equivalence(env.step(0), twin.step(0))


def test_each_environment_and_each_episode_has_its_own_start_and_place():
    envs = AoCVectorEnv(400, SCATTERED)
    first, second = (Observation(envs.reset(seed=seed)[0], SCATTERED) for seed in (0, None))
    assert not np.any(first.place == second.place)
    assert first.place.mean() == pytest.approx(0.5, abs=4 / np.sqrt(12 * first.place.size))
    views = [Observation(envs.step(np.zeros(400, int))[0], SCATTERED) for _ in range(600)]
    suns = np.rint(10 * np.array([view.sun for view in views]))
    assert set(suns[0]) == set(range(10))
    assert (np.diff(suns, axis=0) % 10 == 1).all()
    assert views[-1].wind.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / 400))


def test_they_leave_the_draws_of_the_network_alone():
    plain, extended = AoCEnv(num_sources=3), AoCEnv(SCATTERED)
    for env in (plain, extended):
        env.reset(seed=0)
    assert [plain.step(i % 3)[1] for i in range(50)] == pytest.approx(
        [extended.step(i % 3)[1] for i in range(50)]
    )


@pytest.mark.parametrize("harvest", [Replay([1, 0, 0, 0]), Periodic()])
def test_a_battery_follows_its_harvest(harvest):
    battery = Battery(1, None if isinstance(harvest, Replay) else 0.25, harvest=harvest)
    network = Network(1, protocol="pipelined", extensions=[battery], **CERTAIN)
    # With a task in every fourth slot, the AoC runs through 2, 3, 4 and 5.
    assert evaluate(MaxAgeFirst(network), network, 64 * 1000).mean_aoc == pytest.approx(3.5)


SUN = np.random.default_rng(0).random((400, 2)) < np.linspace(0.9, 0.1, 400)[:, None]
SOLAR = Network(2, extensions=[Battery(4, harvest=Replay(SUN))])


def test_a_recorded_harvest_is_held_out_like_any_trace():
    training, test = SOLAR.hold_out(0.25)
    assert np.array_equal(training.extensions[0].harvest.values, SUN[:300])
    assert np.array_equal(test.extensions[0].harvest.values, SUN[300:])
    assert known_network(test) == training
    with pytest.raises(ValueError, match="test split"):
        train(test)
    assert len(SCATTERED.hold_out(0.5)[1].extensions[0].sun.values) == 5
    with pytest.raises(ValueError, match="must keep its trace as an attribute"):
        Network(extensions=[Declaring(sun=Following(Replay(SUN[:, 0])))]).hold_out(0.5)


@pytest.mark.filterwarnings("ignore:.*more steps", "ignore:.*recover")
@pytest.mark.slow
def test_a_run_stores_the_recorded_harvest(tmp_path):
    agent = train(SOLAR, steps=1, folder=tmp_path / "run", hold_out=0.25)
    agent.save(tmp_path / "agent")
    for name in ("run", "agent"):
        assert load(tmp_path / name).recipe.whole_network == SOLAR


@pytest.mark.parametrize(
    "spelling",
    [
        '"battery:4:harvest=replay:sun.npy"',
        '["battery:4:harvest=replay:sun.npy"]',
        '[{kind = "battery", capacity = 4, harvest = "replay:sun.npy"}]',
        '[{kind = "battery", capacity = 4, harvest = {kind = "replay", file = "sun.npy"}}]',
    ],
)
def test_the_path_of_a_harvest_starts_from_the_files_folder(tmp_path, spelling):
    np.save(tmp_path / "sun.npy", SUN)
    (tmp_path / "solar.toml").write_text(f"num_sources = 2\nextensions = {spelling}")
    assert scenario(tmp_path / "solar.toml") == SOLAR


@pytest.mark.parametrize(
    "battery", [SOLAR.extensions[0], "battery:4:0.3:harvest=bursty:9:good=0.5"]
)
def test_a_harvest_survives_the_spec(battery):
    env = gym.make("AoC-v0", num_sources=2, extensions=[battery])
    again = gym.make(EnvSpec.from_json(json.dumps(json.loads(env.spec.to_json()))))
    assert again.unwrapped.network == env.unwrapped.network


NAMED = Replay(SUN, names=["a", "b"])


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"x": Entry(per="nodes")}, "did you mean 'node'"),
        ({"x": Entry([1, 2, 3])}, r"per='source' needs the shape \(2,\), got \(3,\)"),
        ({"x": Metric(np.zeros((2, 4)))}, "needs the shape"),
        ({"x": Metric(per="node", at_most=1)}, "only a metric of the sources"),
        ({"x": Metric(at_most=np.nan)}, "at_most must be a number"),
        ({"x": Metric(at_most=1), "y": Metric(at_most=1)}, "a name of its own, not 'debt'"),
        ({"x": Following("sunny", 0.5)}, "expected a process"),
        ({"x": Following(Periodic())}, "rate must be a number"),
        ({"x": Following(Periodic(), [0.5, 2])}, r"rate must be in \(0, 1\]"),
        ({"x": Following(Bursty(5, good=0.4), 0.5)}, "from bad=0 to good=0.4"),
        ({"x": Following(NAMED, 0.5)}, "brings its own rate"),
        ({"x": Following(NAMED, per="node")}, "one for each of the 1 nodes"),
        ({"x": Following(Replay(SUN, names=["b", "a"]))}, "put them in the same order"),
    ],
)
def test_a_bad_entry_is_named(entries, message):
    with pytest.raises(ValueError, match=f"Declaring.initial_state: .*{message}"):
        Network(arrivals=NAMED, extensions=[Declaring(**entries)])
