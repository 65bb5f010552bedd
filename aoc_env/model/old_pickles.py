"""The modules that stored pickles of a `Network` name, from the releases that had them."""

import sys

from aoc_env.model import fields, kinds, network
from aoc_env.times import random_times, task_graph

sys.modules |= {
    "aoc_env.network": network,
    "aoc_env.fields": fields,
    "aoc_env.fields.kinds": kinds,
    "aoc_env.random_times": random_times,
    "aoc_env.task_graph": task_graph,
}
