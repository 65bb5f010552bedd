"""The five long-run quantities that every method gives."""

from dataclasses import dataclass, fields

import numpy as np

from aoc_env.tandem.times import Floats


@dataclass(frozen=True, eq=False)
class Metrics:
    """Mean AoI, Θ_soft, Θ_hard, the throughput Ξ and the late share ε_w."""

    aoi: float
    soft_aoc: float
    hard_aoc: float
    throughput: float
    late_share: float


NAMES = tuple(field.name for field in fields(Metrics))


def as_array(metrics: Metrics) -> Floats:
    return np.array([getattr(metrics, name) for name in NAMES])
