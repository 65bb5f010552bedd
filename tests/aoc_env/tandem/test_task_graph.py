"""The time of a graph of stages, against the laws that can be derived."""

import numpy as np
import pytest
from scipy import stats

from aoc_env.tandem import Constant, TaskGraph, simulate, solve
from aoc_env.times.random_times import as_time

ONE, HALF, SIXTH = Constant(1), stats.expon(scale=1 / 2), stats.expon(scale=1 / 6)
CHAIN = TaskGraph(dict.fromkeys("abc", SIXTH), {"b": "a", "c": ["b"]})


@pytest.mark.parametrize(
    ("graph", "survival", "mean"),
    [
        (CHAIN, stats.gamma(3, scale=1 / 6).sf, 0.5),
        (TaskGraph({"a": HALF, "b": HALF}), lambda t: 1 - (1 - np.exp(-2 * t)) ** 2, 1.5 / 2),
        (TaskGraph({"a": HALF, "b": HALF}, cores=1), stats.gamma(2, scale=0.5).sf, 2 / 2),
        (TaskGraph({"a": CHAIN, "b": SIXTH}, {"b": "a"}), stats.gamma(4, scale=1 / 6).sf, 4 / 6),
    ],
)
def test_the_samples_and_the_table_have_the_derived_law(graph, survival, mean):
    time, points = as_time("compute", graph), np.linspace(0, 4, 50)
    assert time.mean == pytest.approx(mean, rel=1e-4)
    assert time.survival(points) == pytest.approx(survival(points), abs=1e-3)
    samples = time.sample(np.random.default_rng(0), 20_000)
    assert stats.kstest(samples, lambda t: 1 - survival(t)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("order", "cores", "duration"),
    [("abcd", None, 6), ("abcd", 1, 10), ("abcd", 2, 7), ("cabd", 2, 6)],
)
def test_the_stage_that_is_listed_first_gets_a_free_core(order, cores, duration):
    durations = {"a": 1, "b": 3, "c": 2, "d": 4}
    graph = TaskGraph({name: Constant(durations[name]) for name in order}, {"d": "c"}, cores)
    time = as_time("compute", graph)
    assert (time.mean, time.atoms) == (duration, (duration,))


@pytest.mark.parametrize(
    "after",
    [
        {3: [1, 2]},
        {3: {1, 2}},
        {3: frozenset({1, 2})},
        {3: np.array([1, 2])},
        {3: 2},
        {"3": ["1", "2"]},
        {3: 2, "3": 1},
    ],
)
def test_numbered_stages_keep_their_edges(after):
    graph = TaskGraph({1: Constant(2), 2: Constant(3), 3: Constant(1)}, after)
    assert graph.as_time().mean == max(2, 3) + 1


def test_the_tandem_takes_a_chain_as_a_gamma_time():
    exact = solve(1, 2, stats.gamma(3, scale=1 / 6), 2)
    solved, simulated = solve(1, 2, CHAIN, 2), simulate(1, 2, CHAIN, 2, tasks=500_000, seed=0)
    for name in ("aoi", "soft_aoc", "hard_aoc"):
        assert getattr(solved, name) == pytest.approx(getattr(exact, name), rel=1e-3)
        error = getattr(simulated.ci95, name)
        assert getattr(simulated, name) == pytest.approx(getattr(exact, name), abs=2 * error)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"a": ONE, "b": ONE}, {"a": "b", "b": "a"}), "cycle: a → b → a"),
        (({"a": ONE}, {"a": "a"}), "cycle: a → a"),
        (({"read": ONE, "b": ONE}, {"b": ["raed"]}), "unknown stage 'raed'; did you mean 'read'"),
        (({"a": ONE}, {"z": "a"}), "unknown stage 'z'"),
        (({"a": 8},), r"stage 'a' is 8.*Constant\(8\).*expon\(scale=1 / 8\)"),
        (({"a": [1, 2]},), r"stage 'a' must be.*Empirical\(times\)"),
        (({1: ONE, "1": ONE},), "names must differ"),
        (({1: ONE, 2: ONE}, {1: 2, 2: {1}}), "cycle: 1 → 2 → 1"),
        (({1: ONE, 2: ONE}, {2: 3}), "unknown stage '3'"),
        (({"a": ONE}, None, 0), "cores must be"),
        (({},), "with a stage"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        TaskGraph(*arguments)
