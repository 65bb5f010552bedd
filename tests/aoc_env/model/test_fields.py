"""The fields of the wider networks: their forms, what they imply, and bad values."""

import functools
import json
import math
import pickle

import numpy as np
import pytest

from aoc_env import Network, scenario
from aoc_env.costs import Above, Power
from aoc_env.model.network import FIELDS
from aoc_env.processes import Bursty, Periodic, Replay


def test_a_value_is_held_in_one_form_however_it_is_spelled():
    assert Network(deadline=[4] * 5, compute_rate=[[1]], transmit_rate=[[0.5]] * 5) == Network()
    assert (type(Network().deadline), type(Network().compute_rate)) == (float, float)
    assert Network(deadline=[2, 3]).deadline == (2, 3)
    assert Network(2, transmit_rate=[[0.9, 0.3]]).transmit_rate == ((0.9, 0.3), (0.9, 0.3))
    assert Network(transmit_rate=np.array([[0.9, 0.9], [0.3, 0.3]])).transmit_rate == (0.9, 0.3)


def test_tables_imply_the_sizes():
    def size(network):
        return network.num_sources, network.num_nodes

    one_row = Network(compute_rate=[[1, 0.5, 0.2]])
    assert size(one_row) == (5, 3)
    assert size(one_row.replace(num_sources=9)) == (9, 3)
    assert size(one_row.replace(compute_rate=[[1, 0.5]] * 4)) == (4, 2)
    assert size(one_row.replace(compute_rate=1)) == (5, 3)
    assert size(Network(energy_cost=[0, 1], num_nodes=7)) == (2, 7)


def test_a_buffer_comes_and_goes_with_its_queue():
    fifo = Network(queue="fifo")
    assert (fifo.buffer, fifo.replace(buffer=3).replace(deadline=9).buffer) == (16, 3)
    assert fifo.replace(queue="replace") == Network()


def test_a_record_sets_the_rate():
    thirds, own = Replay([1, 0, 0]), Replay([[1, 1], [0, 1]])
    assert scenario("sparse").replace(arrivals=thirds).arrival_rate == (1 / 3,) * 5
    assert Network(channel=thirds, transmit_rate=1 / 3) == Network(channel=thirds)
    assert scenario("paper").replace(arrivals=own).arrival_rate == (0.5, 1)
    assert Network(channel=own, num_nodes=2).transmit_rate == ((0.5, 1),)
    assert Network(channel=thirds).replace(channel=own).transmit_rate == (0.5, 1)
    assert Network(channel=thirds).replace(channel=None) == Network(transmit_rate=1 / 3)


@pytest.mark.parametrize(
    ("field", "text", "table", "value"),
    [
        ("channel", "bursty:20", {"kind": "bursty", "coherence": 20}, Bursty(20)),
        (
            "channel",
            "bursty:9:bad=0.1",
            {"kind": "bursty", "coherence": 9, "bad": 0.1},
            Bursty(9, 1, 0.1),
        ),
        ("arrivals", "periodic", {"kind": "periodic"}, Periodic()),
        ("arrivals", "none", None, None),
        ("age_cost", "power:2", {"kind": "power", "exponent": 2}, Power(2)),
        ("age_cost", "above:30", {"kind": "above", "limit": 30}, Above(30)),
        ("transmit_rate", "[[.5, 1], [0.2,3e-1]]", [[0.5, 1], [0.2, 0.3]], ((0.5, 1), (0.2, 0.3))),
    ],
)
def test_an_option_a_table_and_an_object_agree(field, text, table, value):
    network = Network(**{field: FIELDS[field].parse(text)})
    assert network == Network(**{field: table}) == Network(**{field: value})
    assert Network(**json.loads(json.dumps(network.to_dict()))) == network
    assert hash(pickle.loads(pickle.dumps(network))) == hash(network)


def test_a_scenario_file_finds_its_record_beside_it(tmp_path):
    (tmp_path / "link.csv").write_text("received\n1\n0\n1\n1\n")
    (tmp_path / "net.toml").write_text('channel = {kind = "replay", file = "link.csv"}')
    assert scenario(tmp_path / "net.toml") == Network(channel=Replay([1, 0, 1, 1]))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"transmit_rate": [[0.5, 0.5], [0.5]]}, r"transmit_rate\[1\] .* num_nodes=2, got \[0.5\]"),
        ({"transmit_rate": [[0.5, 0.5]], "num_nodes": 3}, r"transmit_rate\[0\] .* num_nodes=3"),
        ({"compute_rate": [[1, 1]] * 2, "num_sources": 3}, "compute_rate has 2 rows"),
        ({"compute_rate": [[1, 7]]}, r"compute_rate\[0\]\[1\] must be in \(0, 1\], got 7"),
        ({"deadline": [[4, 4]]}, "deadline has 1 values"),
        ({"deadline": [4, 1], "deadline_type": "hard"}, "at least 2.*deadline=1"),
        ({"compute_rate": [[1, 0.5]], "protocol": "pipelined"}, "needs compute_rate 1, got 0.5"),
        ({"num_nodes": 65}, "num_nodes must be at most 64, got 65"),
        ({"num_sources": 10_000, "num_nodes": 21}, "210,000 links, and the limit is 200,000"),
        ({"buffer": 4}, "buffer=4 needs queue='fifo'"),
        ({"queue": "fifo", "buffer": 0}, "buffer .* got 0"),
        ({"energy_cost": -1}, "energy_cost .* got -1"),
        ({"channel": Bursty(5, good=0.4)}, "transmit_rate .* to good=0.4, got 0.5"),
        ({"arrivals": Bursty(5, bad=0.35)}, "arrival_rate .* from bad=0.35 .* got 0.3"),
        ({"channel": "bursty:0.5"}, "channel: coherence .* got 0.5"),
        ({"channel": "bursty"}, "channel: bursty needs its coherence"),
        ({"channel": "bursty:5:0.2:0.7"}, "channel: bad must be below good"),
        ({"channel": "periodic:3"}, "channel: periodic takes nothing"),
        ({"channel": {"kind": "bursty", "coherense": 3}}, "did you mean 'coherence'"),
        ({"channel": {"kind": "burst"}}, "channel: .* did you mean 'bursty'"),
        ({"channel": Periodic}, "channel: expected a process"),
        ({"channel": "replay:missing.csv"}, r"channel: .*missing\.csv"),
        (
            {"channel": Replay([1, 0]), "transmit_rate": 0.4},
            r"transmit_rate .* \[0.5\].* got \(0.4",
        ),
        ({"arrivals": Replay([[1, 1]]), "num_sources": 3}, "arrivals has a trace of 2 columns"),
        ({"age_cost": "power:-1"}, "age_cost: exponent .* got -1"),
        ({"age_cost": math.log}, "age_cost log must take a NumPy array"),
        ({"channel": Replay(np.ones((4, 3, 2))), "num_sources": 2, "num_nodes": 3}, "for 2 nodes"),
        ({"age_cost": 2}, "age_cost: expected a cost such as Power.* got 2"),
        ({"age_cost": np.mean}, r"age_cost.*mean must return .* shape \(3, 5\), got float64 \(\)"),
        ({"age_cost": lambda aoc: np.log(aoc - 2)}, "must be finite, got nan for an AoC of 1"),
    ],
)
def test_bad_fields_are_named_with_their_values(fields, message):
    with pytest.raises(ValueError, match=message):
        Network(**fields)


def test_a_record_of_sources_by_nodes_implies_both():
    record = Replay(np.arange(1, 25).reshape(4, 3, 2) / 32)
    for network in (
        Network(channel=record),
        scenario("paper").replace(channel=record.split(0.5)[0]),
    ):
        assert (network.num_sources, network.num_nodes) == (3, 2)
    assert Network(channel=record).transmit_rate[1] == (12 / 32, 13 / 32)


def test_the_users_objects_are_compared_by_all_that_they_hold():
    class Dimmed(Bursty):
        def __init__(self, factors):
            super().__init__(5)
            self.factors = {"links": np.array(factors)}

    assert Network(channel=Dimmed([1, 1])) == Network(channel=Dimmed([1, 1]))
    assert Network(channel=Dimmed([1, 1])) != Network(channel=Dimmed([1, 0]))
    assert Network(age_cost=lambda aoc: aoc) != Network(age_cost=lambda aoc: 2 * aoc)


class Slotted(Periodic):
    __slots__ = ("levels",)

    def __init__(self, levels):
        object.__setattr__(self, "levels", levels)


class Level:
    __slots__ = ("value",)

    def __init__(self, value):
        self.value = value

    def __call__(self, aoc):
        return aoc * self.value


@pytest.mark.parametrize(
    "fields",
    [
        lambda x: {"channel": Slotted(x)},
        lambda x: {"channel": Slotted([np.arange(3) * x, Level(1)])},
        lambda x: {"channel": Slotted({"deep": (Level(x),)})},
        lambda x: {"age_cost": Level(x)},
        lambda x: {"age_cost": functools.partial(np.multiply, x)},
    ],
)
def test_slots_and_nested_objects_count_too(fields):
    assert Network(**fields(2)) == Network(**fields(2)) != Network(**fields(3))
