"""The five long-run quantities that every method gives."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Metrics:
    """Mean AoI, Θ_soft, Θ_hard, the throughput Ξ and the late share ε_w."""

    aoi: float
    soft_aoc: float
    hard_aoc: float
    throughput: float
    late_share: float
