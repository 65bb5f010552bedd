"""A network pairs the columns of its two records by their names."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from aoc_env import Network
from aoc_env.processes import Replay

RECORDS = Path(__file__).parents[1] / "data" / "records"
ARRIVALS = Replay([[1, 0.5, 0.25]], names=["a", "b", "c"])


def test_each_source_gets_its_own_link():
    arrivals = Replay.from_log(RECORDS / "order-requests.csv", "100ms")
    links = Replay(RECORDS / "order-links.csv")
    network = Network(arrivals=arrivals, channel=links)
    assert network.arrivals.names == network.channel.names == ("gate", "roof")
    assert network.arrival_rate == network.transmit_rate == (0.25, 1)
    assert network == Network(2, channel=links).replace(arrivals=arrivals)
    assert links.names == ("roof", "gate")


@pytest.mark.parametrize("shape", [(1, 6), (1, 3, 2)])
def test_with_several_nodes_a_name_stands_over_each_link_of_its_source(shape):
    links = Replay(np.reshape([5, 6, 1, 2, 3, 4], shape) / 8, names=list("ccaabb"))
    network = Network(num_nodes=2, arrivals=ARRIVALS, channel=links)
    assert np.multiply(network.transmit_rate, 8).tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize(("names", "cause"), [("abd", "match in 'c'"), ("aab", "match in 'c'")])
def test_names_that_match_only_in_part_are_refused(names, cause):
    with pytest.raises(ValueError, match=f"arrivals has the sources .* do not {cause}"):
        Network(arrivals=ARRIVALS, channel=Replay([[1, 1, 1]], names=list(names)))


def test_names_of_another_kind_are_paired_in_order_with_a_warning():
    with pytest.warns(UserWarning, match="no name is in both"):
        network = Network(arrivals=ARRIVALS, channel=Replay([[0.5, 1, 1]], names=list("zyx")))
    assert network.transmit_rate == (0.5, 1, 1)


@pytest.mark.parametrize(
    "fields",
    [
        {"channel": Replay(np.ones((10, 3, 2)))},
        {"arrivals": ARRIVALS, "channel": Replay([[0.25, 0.5, 1]], names=["c", "b", "a"])},
    ],
)
def test_a_spec_keeps_the_shape_and_the_names_of_a_record(fields):
    for env in (gym.make("AoC-v0", **fields), gym.make("AoC-v0", network=Network(**fields))):
        remade = gym.make(env.spec.from_json(env.spec.to_json()))
        assert remade.unwrapped.network == Network(**fields)
