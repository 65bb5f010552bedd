"""The chains conserve probability, and have the states and waits that can be derived by hand."""

import math

import numpy as np
import pytest

from aoc_env import Network
from aoc_env.processes import Bursty
from aoc_policies.markov.joint import JointChain
from aoc_policies.markov.lone_source import LoneSource
from aoc_policies.sources import source_fields


def lone(network, delays):
    return LoneSource(network, source_fields(network)[0], delays)


@pytest.mark.parametrize("protocol", ["hold", "release", "pipelined"])
def test_the_chances_of_each_move_and_afterstate_sum_to_one(protocol):
    network = Network(3, protocol=protocol, compute_rate=1 if protocol == "pipelined" else 0.6)
    bursty = network.replace(num_nodes=2, channel=Bursty(4, 0.9, 0.1))
    joint = JointChain(network, [lone(network, [1, 2]), lone(network, [1, 3])], [1, 2])
    for _, _, outcomes, arrivals in (joint.transitions, lone(bursty, [1, 3]).transitions):
        assert np.bincount(outcomes["move"], outcomes["chance"]) == pytest.approx(1)
        assert np.bincount(arrivals["afterstate"], arrivals["chance"]) == pytest.approx(1)


@pytest.mark.parametrize("rate", [0.3, 0.5, 1])
def test_arrivals_among_equal_sources_sum_to_one_where_a_new_task_changes_nothing(rate):
    network = Network(4, rate, deadline=math.inf)
    arrivals = JointChain(network, [lone(network, [1])], [4]).transitions.arrivals
    assert np.bincount(arrivals["afterstate"], arrivals["chance"]) == pytest.approx(1)


def test_equal_sources_are_told_apart_only_by_how_many_hold_a_task():
    network = Network(4, deadline=math.inf, protocol="pipelined")
    source = lone(network, [1])
    assert len(JointChain(network, [source], [4]).states) == 5
    assert len(JointChain(network, [source] * 4, [1] * 4).states) == 2**4


def test_an_empty_source_waits_for_an_arrival_and_then_for_a_success():
    network = Network(1, 0.2, 0.4, deadline=math.inf, protocol="pipelined")
    wait = lone(network, [1]).transitions.least_waits(0)[0]
    assert 6.499 < wait <= 1 / 0.2 + 1 / 0.4 - 1  # a task can be sent in the slot of its arrival
