"""`ComputeTime` with random and measured times."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
from scipy import stats

from aoc_env import Network
from aoc_env.extensions import ComputeTime
from aoc_env.model.storing import plain_data, require_same_settings
from aoc_env.tandem import Constant, Empirical, TaskGraph
from aoc_policies import MaxAgeFirst, evaluate

TIMES = {
    "classic": lambda size: stats.gamma(size),
    "discrete": lambda size: stats.poisson(size),
    "newer": lambda size: stats.Uniform(a=0, b=size),
    "that SciPy cannot pickle": lambda size: stats.exp(stats.Uniform(a=0, b=size)),
    "measured": lambda size: Empirical([1, size]),
    "graph": lambda size: TaskGraph({"a": stats.expon(), "b": stats.Uniform(a=0, b=size)}),
}


def lone(time):
    return Network(1, 1, 1, deadline=99, extensions=[ComputeTime(time)])


def played(network, slots=100_000):
    return evaluate(MaxAgeFirst(network), network, slots)


@pytest.mark.parametrize(
    ("time", "slots"),
    [
        (TaskGraph({1: Constant(0.8), 2: Constant(1.6), 3: Constant(0.6)}, {2: 1, 3: 2}), 3),
        (Constant(0.1 * 3 * 10 + 4e-16), 3),
        (Empirical([2.5, 3 + 4e-16]), 3),
        (Constant(3.000001), 4),
    ],
)
def test_a_rounding_error_adds_no_slot(time, slots):
    cycle = slots + 1  # with the slot of the transmission
    assert played(lone(time)).mean_aoc == pytest.approx(cycle + (cycle - 1) / 2, abs=1e-3)


def test_measured_times_give_the_mean_of_their_renewal_process():
    times = np.random.default_rng(0).gamma(3, size=639)
    cycles = np.ceil(times) + 1
    expected = cycles.mean() + (cycles * (cycles - 1)).mean() / (2 * cycles.mean())
    result = played(lone(Empirical(times)), 400_000)
    assert result.mean_cost == pytest.approx(expected, abs=2 * result.cost_ci95)


@pytest.mark.parametrize("times", [np.arange(1, 640), np.linspace(0.5, 9, 639), [2, 3, 4]])
def test_a_bare_list_of_times_sets_no_number_of_sources(times):
    for build in (Network, Network().replace):
        with pytest.raises(ValueError, match=r"Empirical\(times\)"):
            build(extensions=[ComputeTime(times)])


def test_a_list_is_for_the_sources_once_something_else_gives_their_number():
    extensions = [ComputeTime([2, 3, 4])]
    network = Network(3, extensions=extensions)
    assert network.extensions[0].slots == (2, 3, 4)
    assert Network(arrival_rate=[0.1, 0.2, 0.3], extensions=extensions).num_sources == 3
    assert Network(3).replace(extensions=extensions) == network == Network(**network.to_dict())
    with pytest.raises(ValueError, match="give num_sources=3"):
        Network(extensions=extensions)


@pytest.mark.parametrize("make", TIMES.values(), ids=TIMES)
def test_a_network_with_a_random_time_equals_its_copies_also_after_use(make):
    time = make(2)
    network = lone(time)
    [extension] = network.extensions
    before = copy.deepcopy(vars(extension))
    played(network, 20_000)
    assert vars(extension) == before
    for other in (
        copy.deepcopy(network),
        pickle.loads(pickle.dumps(network)),
        lone(time),
        lone(make(2)),
        network.replace(extensions=[dataclasses.replace(extension)]),
    ):
        assert (other, hash(other), repr(other)) == (network, hash(network), repr(network))
    assert network != lone(make(3))


def test_a_run_tells_two_random_times_with_the_same_mean_apart():
    narrow, wide = (lone(stats.randint(low, high)) for low, high in ((2, 5), (1, 6)))
    stored = json.loads(json.dumps(plain_data(narrow)))
    require_same_settings(stored, lone(stats.randint(2, 5)))
    with pytest.raises(ValueError, match="trained with another ComputeTime, whose slots"):
        require_same_settings(stored, wide)


def test_a_copy_of_a_subclass_keeps_its_own_settings():
    @dataclasses.dataclass(frozen=True)
    class Priced(ComputeTime):
        price: float = 0

    assert vars(copy.deepcopy(Priced(3, price=5))) == {"slots": 3, "price": 5}
