"""bound ≤ optimum ≤ every policy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoc_env import Network, scenario
from aoc_policies import (
    Index,
    MaxAgeFirst,
    MaxWeight,
    Optimal,
    RoundRobin,
    StationaryRandom,
    evaluate,
    lower_bound,
)
from aoc_policies.bounds import price, rate, shared_view

EVEN_PAIR = Network(2, deadline_type="hard")
TRUNCATION = 1e-3


@pytest.mark.parametrize(("network", "optimum"), [(scenario("pair"), 7.3862), (EVEN_PAIR, 7.2664)])
def test_known_optima(network, optimum):
    assert Optimal(network).mean_aoc == pytest.approx(optimum, rel=TRUNCATION)
    assert lower_bound(network) == Optimal(network).mean_aoc


@pytest.mark.parametrize(
    ("network", "optimum"),
    [
        (Network(3, 1, 1, deadline=math.inf), 4.5),  # N + 1.5, by taking turns
        (Network(1, 0.2, 0.4, deadline=math.inf, protocol="pipelined"), 1 / 0.2 + 1 / 0.4),
    ],
)
def test_derived_optima(network, optimum):
    assert Optimal(network).mean_aoc == pytest.approx(optimum, rel=TRUNCATION)


@st.composite
def pairs(draw):
    def two(values):
        return draw(st.lists(st.sampled_from(values), min_size=2, max_size=2))

    protocol = draw(st.sampled_from(["hold", "release", "pipelined"]))
    slow = protocol != "pipelined" and draw(st.booleans())
    return Network(
        arrival_rate=two([0.4, 0.7, 1]),
        transmit_rate=two([0.4, 0.8, 1]),
        weights=two([1, 2]),
        compute_rate=0.8 if slow else 1,
        deadline=draw(st.sampled_from([2, 3.5, 5, math.inf])),
        deadline_type="hard",
        protocol=protocol,
    )


@settings(max_examples=30)
@given(pairs())
@pytest.mark.slow
def test_bounds_lie_below_the_optimum_and_policies_above(network):
    optimal = Optimal(network)
    optimum, margin = optimal.mean_aoc, TRUNCATION * optimal.mean_aoc
    assert rate.bound(network) <= optimum + margin
    assert price.bound(network) <= optimum + margin
    assert optimum / 2 < shared_view.bound(network) <= optimum + margin
    # The simulator shares no code with the chain, so this checks each against the other.
    played = evaluate(optimal, network, 1_000_000)
    assert abs(played.mean_aoc - optimum) <= 2 * played.ci95 + margin
    for policy in (MaxWeight, MaxAgeFirst, StationaryRandom, RoundRobin):
        result = evaluate(policy(network), network, 200_000)
        assert result.mean_aoc + 2 * result.ci95 >= optimum - margin


@pytest.mark.parametrize("deadline", [3, math.inf])
@pytest.mark.slow
def test_merging_equal_sources_keeps_the_bound(deadline):
    equal = Network(3, 0.95, 0.8, deadline=deadline, deadline_type="hard")
    nearly = equal.replace(weights=[1, 1 + 1e-9, 1 + 2e-9])
    merged = shared_view.bound(equal)
    assert merged == pytest.approx(shared_view.bound(nearly), rel=1e-5)
    assert price.bound(equal) < merged < Optimal(equal).mean_aoc


@pytest.mark.parametrize(("name", "bound"), [("sparse", 13.97), ("paper", 9.84), ("mixed", 13.19)])
def test_the_price_relaxation_matches_an_independent_solver(name, bound):
    assert price.bound(scenario(name)) == pytest.approx(bound, abs=0.005)


@pytest.mark.parametrize("name", ["sparse", "paper", "crowd"])
@pytest.mark.slow
def test_index_beats_max_weight_and_is_within_ten_percent_of_the_bound(name):
    network = scenario(name)
    index, rival = (evaluate(one(network), network, 2_000_000) for one in (Index, MaxWeight))
    assert (index - rival).mean < -2 * (index - rival).ci95
    assert lower_bound(network) < index.mean_aoc < 1.1 * lower_bound(network)


def test_a_soft_deadline_gets_a_bracket_and_no_optimum():
    network = Network(2, 0.4, deadline=2)
    optimal = Optimal(network)
    low, high = optimal.bracket
    assert not optimal.exact
    assert low == Optimal(network.replace(deadline=math.inf)).mean_aoc < high
    with pytest.raises(ValueError, match="no exact optimum"):
        _ = optimal.mean_aoc


def test_any_size_has_a_bound_but_not_an_optimum():
    network = Network(arrival_rate=np.linspace(0.5, 1, 10_000), transmit_rate=1)
    assert lower_bound(network) == pytest.approx(10_001.5)  # each task takes two slots
    with pytest.raises(ValueError, match=r"num_sources=5 has about 10\^\d+.* states"):
        Optimal(scenario("sparse"))
    with pytest.raises(ValueError, match=r"num_sources=10000 has about 10\^\d+.* states"):
        Optimal(network)
    with pytest.raises(ValueError, match="table entries, and the limit is"):
        Index(network)


def test_a_large_network_gets_untuned_but_strong_policies():
    huge = Network(transmit_rate=np.resize([0.2, 0.8], 2000))
    with pytest.warns(UserWarning, match="MaxWeight is not tuned"):
        assert MaxWeight.tuned(huge).beta[:2] == pytest.approx([0.2**-0.5, 0.8**-0.5])
    network = Network(transmit_rate=np.resize([0.2, 0.8], 150))
    result = evaluate(Index(network), network, 1_000_000)
    assert lower_bound(network) < result.mean_aoc < 1.05 * lower_bound(network)
