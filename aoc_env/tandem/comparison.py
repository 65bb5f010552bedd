"""The paper's formulas, the solver and the simulator, side by side."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from scipy.special import stdtrit

from aoc_env.support.checks import whole_number
from aoc_env.tandem import formulas
from aoc_env.tandem.metrics import Metrics
from aoc_env.tandem.simulation import BATCHES, Simulation, simulate
from aoc_env.tandem.solver import ConvergenceError, Solution, solve
from aoc_env.tandem.times import Tandem

EXACT_IN_GENERAL = ("throughput", "late_share")
EXACT_IF_EXPONENTIAL = ("aoi", "soft_aoc", *EXACT_IN_GENERAL)

# λ, (μ_t, μ_c) and w: light to heavy loads, with either queue the slower, or neither.
CHECK_GRID = tuple(
    (arrival, *rates, deadline)
    for arrival, rates, deadline in itertools.product(
        (0.2, 1.0, 1.6), ((2.0, 3.0), (3.0, 2.0), (3.0, 3.0)), (0.5, 2.0)
    )
)
FALSE_ALARMS = 1e-3  # the chance that right formulas fail anywhere on the grid
FEWEST_CHECK_TASKS = 200_000  # with fewer, the batch means at the top load are not yet normal


@dataclass(frozen=True)
class Comparison:
    """Where the solver fails, `failure` says why; only M/M/1-M/M/1 then has a `formula`."""

    formula: Metrics | None
    exact: tuple[str, ...]  # the metrics for which the formula is exact
    solution: Solution | None
    failure: str | None
    simulation: Simulation


@dataclass(frozen=True)
class Verdict:
    """One exact formula against one simulation. `allowed` is the most that they may differ."""

    arrival_rate: float
    transmit_rate: float
    compute_rate: float
    deadline: float
    metric: str
    formula: float
    simulation: float
    allowed: float
    agrees: bool


def closed_forms(arrival: float, transmit: float, compute: float, deadline: float) -> Metrics:
    others = formulas.soft_aoc, formulas.hard_aoc_approx, formulas.throughput, formulas.late_share
    return Metrics(
        float(formulas.aoi(arrival, transmit, compute)),
        *(float(formula(arrival, transmit, compute, deadline)) for formula in others),
    )


def compare(tandem: Tandem, tasks: int, seed: int, tolerance: float) -> Comparison:
    solution = failure = None
    try:
        solution = solve(*tandem, tolerance=tolerance)
    except ConvergenceError as error:
        failure = str(error)
    simulation = simulate(*tandem, tasks=tasks, seed=seed)
    if tandem.rates:
        formula = closed_forms(*tandem.rates, tandem.deadline)
        return Comparison(formula, EXACT_IF_EXPONENTIAL, solution, failure, simulation)
    paper = solution.paper if solution else None
    return Comparison(paper, EXACT_IN_GENERAL, solution, failure, simulation)


def check_formulas(tasks: int, seed: int) -> Iterator[Verdict]:
    """Hold each exact closed form against simulation, over the grid."""
    tasks = whole_number("tasks", tasks, FEWEST_CHECK_TASKS)
    # Bonferroni's correction widens the 95% intervals to hold for all comparisons at once.
    tail = FALSE_ALARMS / (2 * len(CHECK_GRID) * len(EXACT_IF_EXPONENTIAL))
    widening = float(stdtrit(BATCHES - 1, 1 - tail) / stdtrit(BATCHES - 1, 0.975))
    for row, setting in enumerate(CHECK_GRID):
        formula = closed_forms(*setting)
        run = simulate(*setting, tasks=tasks, seed=seed * len(CHECK_GRID) + row)
        for name in EXACT_IF_EXPONENTIAL:
            expected, found = getattr(formula, name), getattr(run, name)
            allowed = widening * getattr(run.ci95, name)
            yield Verdict(
                *setting, name, expected, found, allowed, abs(expected - found) <= allowed
            )
