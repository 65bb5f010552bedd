"""A compiled policy, which schedules the freshest task. Its interface is internal."""

from typing import NamedTuple

import numpy as np

from aoc_env.engine.observing import read_source
from aoc_env.model.fields import Shape
from aoc_env.model.scope import reads_only
from aoc_env.support.compiling import inner_kernel
from aoc_policies.compiled import CompiledPolicy
from aoc_policies.pairing import take_best_pairs


class FreshestData(NamedTuple):
    deadline: float


@inner_kernel
def freshest(observation, layout, data, memory, decision):
    count = layout.num_sources
    for index in range(count):
        source = read_source(observation, layout, index)
        in_time = source.has_task and source.delay + 1 <= data.deadline
        decision.scores[index::count] = -source.delay if in_time else -np.inf  # on each node
    take_best_pairs(observation, layout, memory, decision)


class FreshestFirst(CompiledPolicy):
    rule = freshest
    controls = ("central",)
    modelled_fields = reads_only(deadline=Shape.ONE)

    def __init__(self, network, *, seed=None):
        super().__init__(network, seed=seed)
        self.rule_data = FreshestData(network.deadline)
