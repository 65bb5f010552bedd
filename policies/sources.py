"""The sources one by one: their fields, and which are alike."""

from typing import NamedTuple

import numpy as np

from aoc_env.model.declarations import numeric_settings
from aoc_env.model.fields import Shape, by_link, by_source, declared_fields
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array


class SourceFields(NamedTuple):
    """What a Markov chain needs to know of one source."""

    arrival_rate: float
    transmit_rate: Array  # for each node
    compute_rate: Array
    expiry: float  # the largest z_i that can still give a result
    weight: float
    energy_cost: float


def source_fields(network: Network) -> list[SourceFields]:
    """The fields of each source."""
    links = by_link(network, "transmit_rate"), by_link(network, "compute_rate")
    others = expiring_delays(network).tolist(), network.weights, network.energy_cost
    return [SourceFields(*row) for row in zip(network.arrival_rate, *links, *others, strict=True)]


def expiring_delays(network: Network) -> Array:
    """For each source, the largest z_i that can still give a result."""
    if network.deadline_type == "soft":
        return np.full(network.num_sources, np.inf)
    return np.asarray(np.floor(by_source(network, "deadline")) - 1)


def source_classes(network: Network) -> Array:
    """A label from 0 up for each source. Sources that agree in every field have the same."""
    as_array = {Shape.PER_SOURCE: by_source, Shape.PER_LINK: by_link}
    fields = [field for field in declared_fields(network).values() if field.shape in as_array]
    settings = [one for one in numeric_settings(network).values() if one.ndim]
    traits = np.column_stack(
        [as_array[field.shape](network, field.name) for field in fields] + settings
    )
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()
