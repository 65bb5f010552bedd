"""Which sources are alike, and networks of some of the sources. Both follow the declarations."""

from collections.abc import Sequence

import numpy as np

from aoc_env.fields import Shape, by_link, by_source, declared_fields
from aoc_env.network import Network
from aoc_env.support.arrays import Array


def _per_source_values(network: Network) -> dict[str, Array]:
    """Each field that can differ between sources, with a value or a row for each."""
    as_array = {Shape.PER_SOURCE: by_source, Shape.PER_LINK: by_link}
    fields = [field for field in declared_fields(network).values() if field.shape in as_array]
    return {field.name: as_array[field.shape](network, field.name) for field in fields}


def source_classes(network: Network) -> Array:
    """A label from 0 up for each source. Sources that agree in every field have the same."""
    traits = np.column_stack(list(_per_source_values(network).values()))
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def select_sources(network: Network, sources: Sequence[int]) -> Network:
    """The network of only these sources, in this order."""
    chosen = {name: values[list(sources)] for name, values in _per_source_values(network).items()}
    return network.replace(num_sources=len(sources), **chosen)
