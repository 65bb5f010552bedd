"""A transmitter and a computational node in continuous time: two queues, one after the other."""

from aoc_env.tandem.design import best_arrival_rate, frontier
from aoc_env.tandem.expressions import general_expressions
from aoc_env.tandem.formulas import aoi, hard_aoc_approx, late_share, soft_aoc, throughput
from aoc_env.tandem.simulation import simulate
from aoc_env.tandem.solver import ConvergenceError, solve
from aoc_env.tandem.times import Constant

__all__ = [
    "Constant",
    "ConvergenceError",
    "aoi",
    "best_arrival_rate",
    "frontier",
    "general_expressions",
    "hard_aoc_approx",
    "late_share",
    "simulate",
    "soft_aoc",
    "solve",
    "throughput",
]
