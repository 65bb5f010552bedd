"""The tandem by three methods side by side: the paper's formulas, the solver and the simulator."""

import itertools
import math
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
    """One tandem's metrics by each method.

    Attributes:
        formula: The paper's formulas. Except for M/M/1-M/M/1 they need the solver's law, so they
            are None if the solver fails.
        exact: The names of the metrics for which the formula is exact.
        solution: The solver's result, or None if it fails.
        failure: Why the solver failed, or None.
        simulation: The simulator's result.
    """

    formula: Metrics | None
    exact: tuple[str, ...]
    solution: Solution | None
    failure: str | None
    simulation: Simulation

    def relative_difference(self, metrics: Metrics | None, name: str) -> float:
        """How far a method's metric is above the simulated one, as a share; NaN if undefined."""
        simulated: float = getattr(self.simulation, name)
        if not 0 < simulated < math.inf:
            return math.nan
        return getattr(metrics, name, math.nan) / simulated - 1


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
    """All five closed forms of the M/M/1-M/M/1 tandem with these rates."""
    system = arrival, transmit, compute, deadline
    return Metrics(
        aoi=float(formulas.aoi(arrival, transmit, compute)),
        soft_aoc=float(formulas.soft_aoc(*system)),
        hard_aoc=float(formulas.hard_aoc_approx(*system)),
        throughput=float(formulas.throughput(*system)),
        late_share=float(formulas.late_share(*system)),
    )


def compare(tandem: Tandem, tasks: int, seed: int, tolerance: float) -> Comparison:
    """Run all three methods. A failure of the solver is recorded, and not raised."""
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
    """Test each exact closed form against a simulation, at every setting of `CHECK_GRID`."""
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
