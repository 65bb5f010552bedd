"""The paper's continuous model: a transmitter and a computational node, as two queues in tandem.

Tasks arrive with gaps X, at the rate λ = 1/E[X]. Each is transmitted, which takes S_t, and then
computed, which takes S_c; the rates are μ_t = 1/E[S_t] and μ_c = 1/E[S_c]. Both queues are
first-come first-served, and all times are independent. A task is late if its delay T, from arrival
to finish, exceeds the deadline w, and valid otherwise.

- `aoi`, `soft_aoc`, `hard_aoc_approx`, `throughput` and `late_share` are closed forms for
  exponential times.
- `solve` (numerically) and `simulate` (by sampling) take any distributions, measured times as an
  `Empirical`, or a `TaskGraph`.
- `general_expressions` evaluates the paper's general expressions on a task log.
- `best_arrival_rate` and `frontier` choose λ.
"""

from aoc_env.tandem.design import best_arrival_rate, frontier
from aoc_env.tandem.expressions import general_expressions
from aoc_env.tandem.formulas import aoi, hard_aoc_approx, late_share, soft_aoc, throughput
from aoc_env.tandem.simulation import simulate
from aoc_env.tandem.solver import ConvergenceError, solve
from aoc_env.times.random_times import Constant, Empirical
from aoc_env.times.task_graph import TaskGraph

__all__ = [
    "Constant",
    "ConvergenceError",
    "Empirical",
    "TaskGraph",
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
