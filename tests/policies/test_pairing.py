"""The tournament trees against the rule that they stand for: best pair first, ties uniformly."""

import collections
import math

import numpy as np
import pytest
from scipy.stats import chisquare

from aoc_env import AoCVectorEnv, Network, Observation
from aoc_policies import MaxAgeFirst, MaxWeight


def chances(scores):
    """The chance of each set of (source, node) pairs, by trying every way to break the ties."""
    if scores.max() == -math.inf:
        return {frozenset(): 1.0}
    tied, found = np.argwhere(scores == scores.max()).tolist(), collections.Counter()
    for source, node in tied:
        rest = scores.copy()
        rest[source], rest[:, node] = -math.inf, -math.inf
        for pairs, chance in chances(rest).items():
            found[pairs | {(source, node)}] += chance / len(tied)
    return found


def chosen_pairs(policy, aoc, copies=1, closed=(), engaged=()):
    network = policy.network
    observations = AoCVectorEnv(copies, network).reset(seed=0)[0]
    view = Observation(observations, network)
    view.aoc[:], view.delay[:], view.computing[:, engaged] = aoc, 1, 2
    observations[:, [node - network.num_nodes for node in closed]] = 0
    return [
        frozenset((source, node) for node, source in enumerate(row) if source < len(aoc))
        for row in policy.predict(observations)[0].tolist()
    ]


@pytest.mark.parametrize(("sources", "nodes"), [(1, 2), (3, 7), (16, 16), (100, 64), (129, 5)])
def test_distinct_scores_give_the_greedy_pairs(sources, nodes):
    rng = np.random.default_rng(0)
    rates, aoc = rng.uniform(0.1, 1, (sources, nodes)), rng.integers(2, 99, sources)
    scores, engaged = rates * (aoc - 1)[:, None], list(range(2, sources, 5))
    scores[:, 1] = scores[engaged] = -math.inf
    policy = MaxWeight(Network(sources, transmit_rate=rates))
    assert chosen_pairs(policy, aoc, closed=[1], engaged=engaged) == list(chances(scores))


def test_ties_are_broken_uniformly_among_all_remaining_pairs():
    rates, aoc = np.array([[1, 1, 0.5], [1, 0.5, 0.5], [1, 1, 1], [0.5, 1, 1]]), [3, 3, 2, 3]
    expected = chances(rates * np.subtract(aoc, 1)[:, None])
    policy = MaxWeight(Network(transmit_rate=rates), seed=0)
    counts = collections.Counter(chosen_pairs(policy, aoc, 20_000))
    assert counts.keys() == expected.keys()
    observed = [counts[pairs] for pairs in expected]
    assert chisquare(observed, [20_000 * one for one in expected.values()]).pvalue > 1e-3


def test_equal_nodes_take_the_oldest_sources():
    aoc = np.random.default_rng(0).integers(1, 40, 3125)
    [pairs] = chosen_pairs(MaxAgeFirst(Network(3125, num_nodes=64)), aoc)
    sources = {source for source, _ in pairs}
    assert sorted(aoc[list(sources)]) == sorted(aoc)[-64:]
