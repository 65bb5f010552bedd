"""The five long-run quantities that every method gives."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Metrics:
    """The long-run averages of a tandem.

    Attributes:
        aoi: The mean Age of Information.
        soft_aoc: Θ_soft, the mean AoC under a soft deadline.
        hard_aoc: Θ_hard, the mean AoC under a hard deadline. It is inf if no task is valid.
        throughput: Ξ, the number of tasks per unit of time that meet the deadline.
        late_share: ε_w, the share of tasks that miss the deadline.
    """

    aoi: float
    soft_aoc: float
    hard_aoc: float
    throughput: float
    late_share: float
