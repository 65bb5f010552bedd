"""Turning scores into actions: take the best pair of a node and a source, remove both, repeat.

A search of all N · K scores for each pair would take N · K² steps. So each node's scores are the
leaves of a tournament tree, in which place p has the best score of places 2p and 2p + 1, and how
many sources tie for it. Removing a source then takes log N steps for each node.
"""

import numpy as np

from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import is_engaged, is_open, read_source
from aoc_env.support.arrays import Array, Record, Records
from aoc_env.support.compiling import inlined, inner_kernel
from aoc_policies.compiled import Decision, Memory, random_share

_ROOT = 1


@inner_kernel
def best_of(scores: Array, memory: Memory) -> int:
    """The place of the largest score, with ties broken uniformly. All at −inf: one past the end."""
    best = -np.inf
    for index in range(len(scores)):
        best = scores[index] if scores[index] > best else best
    if best == -np.inf:
        return len(scores)
    ties = 0
    for index in range(len(scores)):
        ties += scores[index] == best
    # Counting rather than stopping at the winner avoids a branch that cannot be predicted.
    skip, winner = _random_place(ties, memory), 0
    for index in range(len(scores)):
        skip -= scores[index] == best
        winner += skip >= 0
    return winner


@inner_kernel
def _random_place(ties: int, memory: Memory) -> int:
    return int(random_share(memory) * ties) if ties > 1 else 0


@inlined
def take_best_pairs(observation: Array, layout: Layout, memory: Memory, decision: Decision) -> None:
    """Decide from the scores, with ties among all remaining pairs broken uniformly.

    A pair is left out if it scores −inf, its node cannot schedule, or its source is engaged.
    """
    _pair(observation, layout, memory, decision.scores, decision.trees, decision.actions)


@inner_kernel
def _pair(
    observation: Array,
    layout: Layout,
    memory: Memory,
    scores: Array,
    trees: Records | None,
    actions: Array,
) -> None:
    if trees is None:  # the one node can schedule, so no source is engaged unless it is blocked
        for i in range(layout.num_sources if layout.blocked != ABSENT else 0):
            scores[i] = -np.inf if observation[layout.blocked + i] else scores[i]
        actions[0] = best_of(scores, memory)
        return
    count = layout.num_sources
    first_leaf = trees.shape[1] // 2
    for node in range(len(trees)):
        actions[node], trees[node, _ROOT].best = count, -np.inf
        if is_open(observation, layout, node):
            for i in range(count):
                engaged = is_engaged(read_source(observation, layout, i))
                trees[node, first_leaf + i].best = -np.inf if engaged else scores[node * count + i]
            for place in range(first_leaf - 1, 0, -1):
                _play_match(trees[node], place)

    while True:
        best, ties = -np.inf, 0
        for tree in trees:
            if tree[_ROOT].best >= best:
                best, ties = tree[_ROOT].best, tree[_ROOT].ties + ties * (tree[_ROOT].best == best)
        if best == -np.inf:
            return
        # Pass over so many of the tied pairs: whole nodes first, and then halves of one tree.
        skip, node, place = _random_place(ties, memory), 0, _ROOT
        while skip >= _ties_for(best, trees[node, _ROOT]):
            skip, node = skip - _ties_for(best, trees[node, _ROOT]), node + 1
        while place < first_leaf:
            on_left = _ties_for(best, trees[node, 2 * place])
            place, skip = (2 * place, skip) if skip < on_left else (2 * place + 1, skip - on_left)
        actions[node], trees[node, _ROOT].best = place - first_leaf, -np.inf
        for tree in trees:
            if tree[_ROOT].best > -np.inf:
                _remove(tree, place)


@inner_kernel
def _ties_for(best: float, entry: Record) -> int:
    return int(entry.ties * (entry.best == best))


@inner_kernel
def _play_match(tree: Array, place: int) -> None:
    left, right = tree[2 * place], tree[2 * place + 1]
    best = tree[place].best = left.best if left.best > right.best else right.best
    tree[place].ties = _ties_for(best, left) + _ties_for(best, right)


@inner_kernel
def _remove(tree: Array, leaf: int) -> None:
    """Take a source out, and replay the matches that it had won or tied."""
    score, tree[leaf].best, place = tree[leaf].best, -np.inf, leaf // 2
    while place and tree[place].best == score:
        _play_match(tree, place)
        place //= 2
