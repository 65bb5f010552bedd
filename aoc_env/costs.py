"""Costs of an age, for a network's `age_cost`. Any NumPy function of an array of AoCs is one."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.arrays import Array
from aoc_env.support.checks import POSITIVE
from aoc_env.support.errors import InputError

__all__ = ["Above", "Power", "Zero"]

AgeCost = Callable[[Array], ArrayLike]


@dataclasses.dataclass(frozen=True)
class Power:
    """The cost f(c) = c^exponent.

    Args:
        exponent: A positive number. Above 1, old ages cost more than in proportion.

    Raises:
        ValueError: The exponent is not positive and finite.
    """

    exponent: float

    def __post_init__(self) -> None:
        vars(self)["exponent"] = POSITIVE.checked("exponent", self.exponent)

    def __call__(self, aoc: ArrayLike) -> Array:
        """Return the cost of each age in `aoc`."""
        return np.asarray(np.asarray(aoc, float) ** self.exponent)


@dataclasses.dataclass(frozen=True)
class Above:
    """The cost f(c) = 1 if c > limit, and otherwise 0. Its mean is the probability of a violation.

    Args:
        limit: The oldest AoC that is free, in slots.

    Raises:
        ValueError: The limit is not positive and finite.
    """

    limit: float

    def __post_init__(self) -> None:
        vars(self)["limit"] = POSITIVE.checked("limit", self.limit)

    def __call__(self, aoc: ArrayLike) -> Array:
        """Return the cost of each age in `aoc`."""
        return np.greater(aoc, self.limit).astype(float)


@dataclasses.dataclass(frozen=True)
class Zero:
    """The cost f(c) = 0. It switches the age off, so that an extension's cost is the objective."""

    def __call__(self, aoc: ArrayLike) -> Array:
        """Return the cost of each age in `aoc`."""
        return np.zeros(np.shape(aoc))


def checked_costs(cost: AgeCost, aoc: Array, may_overflow: bool = False) -> Array:
    """`cost` of ages with the sources on the last axis, or an error that says what is wrong."""
    rows = aoc.reshape(-1, aoc.shape[-1])
    with np.errstate(all="ignore"):  # the check below names the age instead
        costs = np.asarray(cost(rows.copy()))  # which the cost may overwrite
    if costs.shape != rows.shape or costs.dtype.kind not in "biuf":
        raise InputError(
            f"{_name(cost)} must return a number for each AoC, of shape {rows.shape}, "
            f"got {costs.dtype} {costs.shape}"
        )
    if not (valid := costs > -np.inf if may_overflow else np.isfinite(costs)).all():
        first = valid.argmin()
        raise InputError(
            f"{_name(cost)} must be finite, got {costs.flat[first]} for an AoC of "
            f"{rows.flat[first]:g}"
        )
    return costs.reshape(aoc.shape)


def try_out(cost: AgeCost, num_sources: int) -> None:
    """Refuse at once a cost that fails on a few small ages."""
    try:
        checked_costs(cost, np.resize([1.0, 2.0, 2.5], (3, num_sources)))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{_name(cost)} must take a NumPy array with a column for each source: {error}"
        ) from error


def _name(cost: AgeCost) -> str:
    return f"age_cost {getattr(cost, '__name__', cost)}"
