"""Exact areas under the two pieces of an AoC curve, for the tandem and for task logs."""

from typing import Any

from aoc_env.support.compiling import inner_kernel


@inner_kernel
def age_area(origin: float, begin: Any, end: Any) -> Any:
    """The integral of t − origin over [begin, end], which may be arrays."""
    # Differences come first, so that large timestamps cost no precision.
    return 0.5 * (end - begin) * ((begin - origin) + (end - origin))


@inner_kernel
def penalty_area(
    late_ratio: float, arrival: float, deadline: float, begin: float, end: float
) -> float:
    """The integral of late_ratio · max(t − arrival − deadline, 0) over [begin, end].

    `arrival` is that of the task being computed. The deadline may be infinite.
    """
    first = max(begin - arrival - deadline, 0.0)
    last = max(end - arrival - deadline, 0.0)
    return late_ratio * float(age_area(0.0, first, last))
