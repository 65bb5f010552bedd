"""Which sources are interchangeable."""

import numpy as np

from aoc_env.network import Network
from aoc_env.support.arrays import Array


def source_classes(network: Network) -> Array:
    """A label from 0 up for each source, equal for equal rates and weight."""
    traits = np.transpose([network.arrival_rate, network.transmit_rate, network.weights])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()
