"""Which features an agent's neural network takes.

One that is trained within the paper's model takes the 18 features of each source. Any other takes
the 27 of each source for one node at a time. The shape of its first layer tells which.
"""

from aoc_env.features.links import PAIR_FEATURES, write_node_features
from aoc_env.features.sources import FEATURES, READY, write_features
from aoc_env.fields.scope import PAPER_MODEL
from aoc_env.network import Network
from aoc_env.observation import Layout
from aoc_env.support.arrays import Array, Records
from aoc_env.support.compiling import inner_kernel

FEATURE_COUNTS = (FEATURES, PAIR_FEATURES)


def feature_count(network: Network | None) -> int:
    """How many features of a source a new agent for this network takes. None: a generalist."""
    return FEATURES if network is None or PAPER_MODEL.covers(network) else PAIR_FEATURES


@inner_kernel
def write_inputs(
    observation: Array, layout: Layout, constants: Records, node: int, taken: Array, features: Array
) -> None:
    """Fill in each source's features in turn, as many as `features` has room for.

    `taken` has the actions of the earlier nodes, whose sources are no longer ready.
    """
    of_pairs = len(features) > layout.num_sources * FEATURES
    if not of_pairs:
        write_features(observation, constants[0], features)
    else:
        write_node_features(observation, layout, constants, node, features)
    for source in taken:
        if 0 <= source < layout.num_sources:
            features[source * (PAIR_FEATURES if of_pairs else FEATURES) + READY] = 0
