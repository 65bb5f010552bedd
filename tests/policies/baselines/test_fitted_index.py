"""`Index` on processes that it does not model."""

import numpy as np
import pytest

from aoc_env import Network
from aoc_env.costs import Above
from aoc_env.processes import Bursty, Periodic, Process, Replay
from aoc_policies import Index, MaxWeight, evaluate
from aoc_policies.evaluation import measure
from aoc_policies.markov.fitting import fitted_networks


def recorded(process, rate, slots=200_000):
    rng, rates = np.random.default_rng(0), np.full((1, 1), rate)
    return Replay(process.generate(rates, slots, rng, process.initial_state(rates, rng))[0].ravel())


def test_the_fit_to_a_gilbert_elliott_record_has_its_parameters():
    network = Network(channel=recorded(Bursty(10, 0.9, 0.2), 0.5), arrivals=Periodic())
    first, *_, last = fitted_networks(network)
    assert (first.channel.good, first.channel.bad) == pytest.approx((0.9, 0.2))
    # The error of a correlation ρ is √((1 − ρ²)/n), and that of the coherence 100 times as much.
    assert first.channel.coherence == pytest.approx(10, abs=4 * 100 * (0.19 / 200_000) ** 0.5)
    assert (first.arrivals, last.channel, last.transmit_rate) == (None, None, network.transmit_rate)


@pytest.mark.slow
def test_on_such_a_record_it_is_about_as_good_as_with_the_true_model():
    true = Network(3, channel=Bursty(10))
    network = true.replace(channel=recorded(true.channel, 0.5))
    with pytest.warns(UserWarning, match="Index has fitted a model.* the channel as bursty:"):
        fitted = Index(network)
    assert isinstance(fitted.model.channel, Bursty)
    own, informed = (evaluate(policy, network, 10**6) for policy in (fitted, Index(true)))
    assert sum(own - informed) < 0.01 * informed.mean_aoc


@pytest.mark.parametrize(
    "fields",
    [
        {"num_sources": 1, "channel": Replay([0.5]), "arrivals": Replay([1, 0, 0])},
        {"num_sources": 3, "channel": Periodic(), "arrivals": Bursty(5), "deadline_type": "hard"},
        {"num_sources": 6, "num_nodes": 2, "channel": Periodic(), "compute_rate": 0.5},
        {"num_sources": 4, "arrivals": Periodic(), "age_cost": Above(8), "protocol": "pipelined"},
    ],
)
@pytest.mark.slow
def test_the_fitted_index_is_not_behind_link_aware_max_weight(fields):
    network = Network(**fields)
    with pytest.warns(UserWarning, match="Index has fitted"):
        policies = Index(network), MaxWeight(network, link_aware=True)
    own, rival = (measure(policy, network, 10**6 // network.num_sources, 0) for policy in policies)
    assert own.mean_cost <= 1.01 * rival.mean_cost


@pytest.mark.slow
def test_index_plays_max_weight_where_a_fit_would_take_too_long_to_try():
    with pytest.warns(UserWarning, match="plays link-aware Max-Weight"):
        assert Index(Network(400, channel=Periodic(), protocol="pipelined")).model is None


@pytest.mark.slow
def test_index_plays_max_weight_where_its_own_candidates_lose(monkeypatch):
    monkeypatch.setattr(
        "aoc_policies.baselines.index._THRESHOLDS", np.array([1e3])
    )  # which always idle
    network = Network(4, 0.77, arrivals=Periodic())
    with pytest.warns(UserWarning, match="plays link-aware Max-Weight"):
        index = Index(network)
    assert index.model is None
    assert evaluate(index, network, 10**5) == evaluate(
        MaxWeight(network, link_aware=True), network, 10**5
    )


@pytest.mark.slow
def test_index_fits_again_after_a_process_has_changed_in_place():
    class Spells(Process):
        length = 2

        def generate(self, rate, slots, rng, state):
            return np.repeat(rng.random((slots, *rate.shape)) < rate, self.length, 0)[:slots], None

    network = Network(2, channel=Spells(), deadline_type="hard", protocol="pipelined")
    with pytest.warns(UserWarning, match="Index has fitted"):
        short = Index(network).model
    network.channel.length = 32
    with pytest.warns(UserWarning, match="Index has fitted"):
        long = Index(network).model
    assert long.channel.coherence > 4 * (short.channel.coherence if short.channel else 1)
