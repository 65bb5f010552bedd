"""How a policy declares a setting that can be tuned."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.model.fields import by_link
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

_STEPS = 8  # across a range


@dataclasses.dataclass(frozen=True)
class Setting:
    """The range in which `Policy.tuned` searches for an argument of the policy.

    Args:
        low: The least value. If it is positive, the search is on a logarithmic scale.
        high: The greatest value.
        starts: The values to try first, by default the middle of the range. On a network too large
            for a search, the first of them is used.
        per_source: Whether the policy takes an array with a value for each source.
        whole: Whether the policy takes whole numbers.
        open_ended: Whether the policy also takes values above `high`. The search then widens the
            range if it reaches that limit.

    Raises:
        ValueError: The range is empty or not finite, a start is outside it, or a limit of a `whole`
            setting is not whole.
    """

    low: float
    high: float
    starts: Sequence[Any] = ()
    per_source: bool = False
    whole: bool = False
    open_ended: bool = False

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"a setting needs finite limits with low < high, got {self}")
        if not all(self.low <= np.min(one) <= np.max(one) <= self.high for one in self.starts):
            raise InputError(f"the starts of a setting must be from low to high, got {self}")
        if self.whole and (self.low % 1 or self.high % 1):
            raise InputError(f"the limits of a whole setting must be whole numbers, got {self}")

    def starting_values(self, network: Network) -> list[Any]:
        """Return the starts, with a value for each source of `network` if `per_source` is set."""
        middle = math.sqrt(self.low * self.high) if self.low > 0 else (self.low + self.high) / 2
        shape = (network.num_sources,) if self.per_source else ()
        return [self._held(np.full(shape, one, float)) for one in list(self.starts) or [middle]]

    def moved(self, value: Any, steps: Any, reach: float = 1) -> Any:
        """Return `value` after some `steps`. A step doubles it, or adds an eighth of the range.

        With an open end, it may go up to `reach` times the width of the range.
        """
        width = self.high - self.low
        if self.low > 0 and not (self.whole and width <= _STEPS):
            moved = value * 2.0**steps
        else:
            moved = value + steps * max(width / _STEPS, self.whole)
        high = self.high + width * (reach - 1) * self.open_ended
        return self._held(np.clip(moved, self.low, high))

    def widened(self, high: float) -> "Setting":
        """Return this setting with a range up to `high`, if that is more and its end is open."""
        return dataclasses.replace(self, high=max(self.high, high)) if self.open_ended else self

    def _held(self, value: Any) -> Any:
        return (np.rint(value).astype(int) if self.whole else value)[()]


def square_root_law(network: Network) -> Array:
    """√(weights_i / μ_t,i), the β with which Max-Weight suits sources that always have a task."""
    return np.asarray(np.sqrt(network.weights / by_link(network, "transmit_rate").mean(axis=1)))


def source_factors(*starts: ArrayLike) -> Setting:
    """A positive factor for each source, within a wide range around its `starts`."""
    values = np.array(starts, float)
    return Setting(values.min() / 100, values.max() * 100, starts, per_source=True)
