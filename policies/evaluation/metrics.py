"""The long-run means of the energy and of the extensions' metrics, and the limits on them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.statistics import ci95_by_column, is_too_skewed
from aoc_policies.evaluation.course import Course

_TOLERANCE = 0.005  # the share of a limit or of a mean that is too small to matter


class MetricMean(NamedTuple):
    """The long-run mean of a metric. An interval is infinite if rare events decide its mean.

    Attributes:
        mean: The mean over the slots, and over the sources, nodes or links.
        ci95: The half-width of its 95% interval.
        each: The mean of each source, node or link.
        each_ci95: The half-width of the interval of each.
    """

    mean: float
    ci95: float
    each: tuple[float, ...]
    each_ci95: tuple[float, ...]

    @classmethod
    def of(cls, course: Course, has_settled: bool = True) -> "MetricMean":
        """Read a course whose last column is the mean of the others."""
        samples = course.replica_means()
        intervals = ci95_by_column(samples) + course.shared_error()
        is_rare = is_too_skewed(samples) & (intervals > _TOLERANCE * np.abs(samples.mean(axis=0)))
        intervals[is_rare | (not has_settled)] = math.inf
        (*each, mean), (*each_ci95, ci95) = samples.mean(axis=0).tolist(), intervals.tolist()
        return cls(mean, ci95, tuple(each), tuple(each_ci95))


def metric_key(name: str, part: str = "mean") -> str:
    """The key and the column of a part of a MetricMean, such as "metrics.backlog_ci95"."""
    return f"metrics.{name}" + f"_{part}" * (part != "mean")


def flat_metrics(metrics: Mapping[str, MetricMean], have_settled: bool) -> dict[str, Any]:
    """Each part of each metric by its key. Unless they `have_settled`, the means are NaN."""
    flat: dict[str, Any] = {}
    for name, own in metrics.items():
        shown = (
            own if have_settled else own._replace(mean=math.nan, each=(math.nan,) * len(own.each))
        )
        flat |= {metric_key(name, part): value for part, value in shown._asdict().items()}
    return flat


def excesses(network: Network, means: Mapping[str, Array]) -> dict[str, float]:
    """For each limit that is clearly exceeded, by how much at most, as a share of its size.

    `means` has each metric's mean in each replica, with a column for each source.
    """
    found = {}
    for limit in network.extensions.limits:
        shares = limit.excess(means[limit.metric][:, : network.num_sources])
        if np.any(shares.mean(axis=0) - ci95_by_column(shares) > _TOLERANCE):
            found[limit.metric] = float(shares.mean(axis=0).max())
    return found
