import math

import gymnasium as gym
import numpy as np
import pytest

from aoc_env import Network, Observation, scenario

TOML = '# café\narrival_rate = [0.5, 0.25]\ntransmit_rate = [0.4, 0.7]\ndeadline = 3\ndeadline_type = "hard"\n'  # noqa: E501


def test_a_list_sets_the_number_of_sources():
    assert Network().num_sources == 5
    assert Network(transmit_rate=np.array([0.1, 0.2])).arrival_rate == (0.3, 0.3)
    assert Network(arrival_rate=[0.3] * 5) == Network()


def test_a_network_is_frozen():
    with pytest.raises(AttributeError):
        Network().deadline = 3


def test_replace_resizes_only_sources_that_are_alike():
    assert scenario("sparse").replace(num_sources=7).arrival_rate == (0.1,) * 7
    assert scenario("sparse").replace(weights=[1, 2]).num_sources == 2
    assert Network(9).replace(deadline=5).num_sources == 9
    assert scenario("pair").replace(arrival_rate=0.1, transmit_rate=0.2).num_sources == 2
    with pytest.raises(ValueError, match=r"arrival_rate has 2 values.*num_sources=5"):
        scenario("mixed").replace(arrival_rate=[0.1, 0.2])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"arrival_rate": 0}, r"arrival_rate must be in \(0, 1\], got 0"),
        ({"arrival_rate": math.nan}, "arrival_rate .* got nan"),
        ({"transmit_rate": [0.5, 1.5]}, r"transmit_rate\[1\] .* got 1.5"),
        ({"arrival_rate": [0.1] * 2, "weights": [1] * 3}, "weights has 3 values"),
        ({"arrival_rate": []}, "arrival_rate has 0 values"),
        ({"arrival_rate": "0.3"}, "arrival_rate must be a number, got '0.3'"),
        ({"compute_rate": ["0.5"]}, r"compute_rate\[0\] must be a number"),
        ({"weights": math.inf}, "weights .* got inf"),
        ({"deadline": 0}, "deadline must be positive, got 0"),
        ({"deadline": math.nan}, "deadline must be positive, got nan"),
        ({"deadline": 1.5, "deadline_type": "hard"}, "at least 2.*deadline=1.5"),
        ({"protocol": "pipelined", "compute_rate": 0.5}, "needs compute_rate 1, got 0.5"),
        ({"protocol": "relase"}, "did you mean 'release'"),
        ({"arival_rate": 0.1}, "did you mean 'arrival_rate'"),
        ({"num_sources": 10_001}, "num_sources must be at most 10,000, got 10,001"),
        ({"num_sources": 2.5}, "num_sources .* got 2.5"),
        ({"num_sources": True}, "num_sources .* got True"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        gym.make("AoC-v0", **fields)


@pytest.mark.parametrize(
    ("name", "env_id", "count", "deadline"),
    [
        ("paper", "AoC-v0", 5, 4),
        ("sparse", "AoC-Sparse-v0", 5, 4),
        ("mixed", "AoC-Mixed-v0", 5, 4),
        ("starved", "AoC-Starved-v0", 5, 4),
        ("pair", "AoC-Pair-v0", 2, 3),
        ("crowd", "AoC-Crowd-v0", 50, 10),
    ],
)
def test_scenarios_are_registered(name, env_id, count, deadline):
    network = gym.make(f"aoc_env:{env_id}").unwrapped.network
    assert network == scenario(name) == gym.make_vec(env_id, 2).network
    assert (network.num_sources, network.deadline) == (count, deadline)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_scenario_files_however_saved(tmp_path, encoding, newline):
    file = tmp_path / "pair.toml"
    file.write_bytes(TOML.replace("\n", newline).encode(encoding))
    assert scenario(file) == scenario(str(file)) == scenario("pair")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dedline = 3", "bad.toml: unknown key 'dedline'; did you mean 'deadline'"),
        ("deadline = = 3", "bad.toml is not valid TOML.*line 1"),
        ("arrival_rate = nan", "bad.toml: arrival_rate .* got nan"),
        ("", "sets no field"),
    ],
)
def test_bad_scenario_files(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        scenario(tmp_path / "bad.toml")


def test_unknown_scenarios():
    with pytest.raises(ValueError, match="did you mean 'sparse'"):
        scenario("sprase")
    with pytest.raises(ValueError, match=r"cannot read missing\.toml"):
        scenario("missing.toml")


def test_the_view_names_the_blocks():
    row = [5, 7, 2, 7, 1, 0, 0.5, 0.25, 1, 0, 0, 3, 0]
    view, batch = Observation(row, Network(2)), Observation([row] * 3, Network(2))
    assert view.aoc.tolist() == [5, 7]
    assert view.delay.tolist() == [2, 7]
    assert view.has_task.tolist() == view.transmitting.tolist() == [True, False]
    assert view.late_ratio.tolist() == [0.5, 0.25]
    assert batch.computing.tolist() == [[0, 3]] * 3
    assert batch.can_schedule.tolist() == [False] * 3
    with pytest.raises(ValueError, match=r"has 13 values, got shape \(12,\)"):
        Observation(row[:-1], Network(2))
