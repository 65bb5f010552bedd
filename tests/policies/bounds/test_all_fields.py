"""No policy is below a bound, whatever fields a network sets."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aoc_env import Network
from aoc_env.costs import Above, Power
from aoc_env.model.fields import Shape
from aoc_env.model.scope import PAPER_MODEL
from aoc_env.processes import Bursty, Periodic, Process, Replay
from aoc_policies import Index, MaxWeight, RoundRobin, lower_bound
from aoc_policies.bounds import best_bound, coarse_clock, rate
from aoc_policies.bounds.easier import easier_network
from aoc_policies.evaluation import measure
from aoc_policies.markov.relaxation import has_small_tables

RECORD = Replay([1, 1, 0, 0, 0, 1, 0.5, 0, 1, 1, 1])
ALONE = Network(1, deadline=math.inf, protocol="pipelined")
SMALL_EFFORT = coarse_clock.EFFORTS["quick"]._replace(most_states=2e4, most_work=1e9)


class Always(Process):
    """It breaks the promise of the mean, and must still not get below a bound."""

    def generate(self, rate, slots, rng, state):
        return np.ones((slots, *rate.shape)), None


@st.composite
def networks(draw):
    def one(*values):
        return draw(st.sampled_from(values))

    def table(shape, *values):
        return np.reshape([one(*values) for _ in range(np.prod(shape))], shape)

    count, nodes, protocol = one(1, 2, 3), one(1, 1, 2), one("hold", "release", "pipelined")
    network = Network(
        num_nodes=nodes,
        arrival_rate=table(count, 0.3, 0.7, 1),
        transmit_rate=table((count, nodes), 0.4, 0.9),
        compute_rate=1 if protocol == "pipelined" else table((count, nodes), 1, 1, 0.6),
        deadline=table(count, 2, 3, 6, math.inf),
        deadline_type=one("hard", "soft"),
        protocol=protocol,
        weights=table(count, 1, 3),
        queue=one("replace", "replace", "fifo"),
        age_cost=one(None, None, None, Power(1.5), Power(0.5), Above(6)),
        energy_cost=one(0, 0, 0.3, 4),
    )
    return network.replace(
        arrivals=one(None, None, None, Bursty(4), Periodic(), RECORD, Always()),
        channel=one(None, Bursty(6, 0.9, 0.2), Bursty(3), Periodic(), RECORD, Always()),
    )


@pytest.mark.filterwarnings("ignore:Index (has fitted|plays link-aware)")
@settings(max_examples=80)
@given(networks())
@pytest.mark.slow
def test_no_policy_is_below_the_bound(network):
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(coarse_clock.EFFORTS, "quick", SMALL_EFFORT)
        patch.setattr("aoc_policies.baselines.index.trial_slots", lambda *_: 100_000)
        bound = lower_bound(network)
        policies = [MaxWeight(network, link_aware=True), RoundRobin(network)]
        if Index.modelled_fields.covers(network) and has_small_tables(network):
            policies.append(Index(network))
    assert 0 <= bound < math.inf
    for policy in policies:
        costs = np.array(measure(policy, network, 100_000, seed=0).replica_costs)
        # A cost that repeats exactly has no spread, but a replica ends in mid-cycle.
        assert costs.mean() + 4 * costs.std() / np.sqrt(len(costs)) >= bound * (1 - 1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"channel": Bursty(5, 0.9, 0.1), "energy_cost": 4, "compute_rate": 0.7},
        {"protocol": "release", "age_cost": Power(1.5), "energy_cost": 20},
        {"protocol": "pipelined", "transmit_rate": [[0.7, 0.4]], "channel": Bursty(5, 0.9, 0.1)},
    ],
)
def test_with_one_source_index_attains_the_bound(fields):
    # The simulator shares no code with the chain, so this checks each against the other.
    network = Network(1, 0.6, deadline=5, deadline_type="hard").replace(**fields)
    played, bound = measure(Index(network), network, 2_000_000, seed=0), lower_bound(network)
    assert abs(played.mean_cost - bound) < 2 * played.cost_ci95 + 0.002 * bound


@pytest.mark.parametrize(
    ("fields", "exact"),
    [
        ({"arrival_rate": 0.25, "channel": Bursty(7)}, 1 + 4 + 7),
        ({"arrival_rate": 0.25, "channel": Bursty(7), "arrivals": Periodic()}, 1 + 2.5 + 7),
        ({"arrival_rate": 1, "channel": Replay([0, 1, 0, 0])}, 2 + (3 + 0 + 1 + 2) / 4),
        ({"transmit_rate": 1, "arrivals": Replay([1, 1, 0])}, 2 + 1 / 3),
        # Sending every T slots costs 2 + (T − 1)/2 + 50/T, which is least at T = 10.
        ({"arrival_rate": 1, "transmit_rate": 1, "energy_cost": 50}, 11.5),
    ],
)
def test_the_rate_bound_is_exact_for_one_source(fields, exact):
    assert rate.bound(ALONE.replace(**fields)) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("cost", "exact"),
    [(None, 300 / 3 + 1.5), (Above(51), 0.75), (Power(2), np.mean(np.arange(2, 202) ** 2))],
)
def test_many_perfect_sources_take_turns_on_the_nodes(cost, exact):
    # Each has a result every 200 slots. Under Above, the ages of a quarter can be kept young.
    network = Network(300, 1, 1, deadline=math.inf, num_nodes=3, age_cost=cost)
    assert 0.97 * exact < lower_bound(network) <= exact * (1 + 1e-9)


def test_an_easier_network_leaves_out_only_what_a_scope_lacks():
    network = Network(2, queue="fifo", channel=Periodic(), energy_cost=1, deadline=[3, 4])
    assert coarse_clock.MODELLED_FIELDS.unmodelled_fields(network)["channel"] is Periodic
    assert PAPER_MODEL.unmodelled_fields(network)["deadline"] is Shape.PER_SOURCE
    easier = easier_network(network, coarse_clock.MODELLED_FIELDS)
    assert easier == Network(2, transmit_rate=1, deadline=[3, 4])
    assert easier_network(network, PAPER_MODEL) is None


def test_nothing_is_claimed_for_a_cost_of_your_own():
    network = Network(2, age_cost=lambda aoc: np.where(aoc > 1e7, -1, aoc))
    assert (lower_bound(network), best_bound(network)) == (-math.inf, None)
