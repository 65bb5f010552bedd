"""How a policy declares a setting that can be tuned."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from aoc_env.fields import by_link
from aoc_env.network import Network
from aoc_env.support.errors import InputError


@dataclasses.dataclass(frozen=True)
class Setting:
    """The range in which `Policy.tuned` searches for an argument of the policy.

    Args:
        low: The least value. If it is positive, the search is on a logarithmic scale.
        high: The greatest value.
        starts: The values to try first, by default the middle of the range. On a network too large
            for a search, the first of them is used.
        per_source: Whether the policy takes an array with a value for each source.

    Raises:
        ValueError: The range is empty or not finite, or a start is outside it.
    """

    low: float
    high: float
    starts: Sequence[Any] = ()
    per_source: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"a setting needs finite limits with low < high, got {self}")
        if not all(self.low <= np.min(one) <= np.max(one) <= self.high for one in self.starts):
            raise InputError(f"the starts of a setting must be from low to high, got {self}")

    def starting_values(self, network: Network) -> list[Any]:
        """Return the starts, with a value for each source of `network` if `per_source` is set."""
        middle = math.sqrt(self.low * self.high) if self.low > 0 else (self.low + self.high) / 2
        shape = (network.num_sources,) if self.per_source else ()
        return [np.full(shape, one, float)[()] for one in list(self.starts) or [middle]]

    def moved(self, value: Any, steps: Any) -> Any:
        """Return `value` after some `steps`. A step doubles it, or adds an eighth of the range."""
        moved = value * 2.0**steps if self.low > 0 else value + steps * (self.high - self.low) / 8
        return np.clip(moved, self.low, self.high)


def source_factors(network: Network) -> Setting:
    """A positive factor for each source, which starts from the square-root law or the weights."""
    weights = np.array(network.weights)
    starts = np.sqrt(weights / by_link(network, "transmit_rate").mean(axis=1)), weights
    return Setting(np.min(starts) / 100, np.max(starts) * 100, starts, per_source=True)
