"""Choosing the arrival rate: the one with the least AoC, and the trade-off with throughput."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.errors import InputError
from aoc_env.tandem import formulas
from aoc_env.tandem.grids import can_be_valid
from aoc_env.tandem.solver import TOLERANCE, solve
from aoc_env.tandem.times import Tandem, checked_tandem
from aoc_env.times.random_times import TimeLike, is_number

OBJECTIVES = ("soft", "hard", "hard_approx")
LEAST_LOAD = 1e-6
MOST_LOAD_OF_FORMULAS = 1 - 1e-6
MOST_LOAD_OF_SOLVER = 0.9


@dataclass(frozen=True)
class Design:
    """An arrival rate, and how the tandem performs at it.

    Attributes:
        arrival_rate: λ.
        load: The load of the busier queue, λ / min(μ_t, μ_c).
        aoc: The mean AoC, as the chosen objective defines it.
        throughput: Ξ, the number of tasks per unit of time that meet the deadline.
        at_max_load: Whether this is the highest load searched, so that a higher one may be better.
    """

    arrival_rate: float
    load: float
    aoc: float
    throughput: float
    at_max_load: bool


def best_arrival_rate(
    transmit: TimeLike,
    compute: TimeLike,
    deadline: float,
    objective: str = "hard",
    *,
    min_throughput: float = 0.0,
    arrival: TimeLike = 1.0,
    max_load: float | None = None,
    tolerance: float = TOLERANCE,
) -> Design:
    """Find the arrival rate λ with the least mean AoC, among those with enough throughput.

    The search assumes that the AoC has one minimum over λ, and the throughput one maximum. It uses
    the closed forms if all three times are exponential and the objective is not "hard", and
    otherwise `solve`.

    Args:
        transmit: S_t, as the rate μ_t of an exponential time, or any other time that `solve` takes.
        compute: S_c, given in the same way.
        deadline: w, the longest delay that is not late, from 0 to inf.
        objective: "soft" for Θ_soft, "hard" for Θ_hard, or "hard_approx" for the paper's
            approximation of Θ_hard.
        min_throughput: u, the least throughput Ξ to accept.
        arrival: The shape of the gaps X between tasks, given like `transmit`. It is rescaled, so
            its own rate does not matter. By default the arrivals are Poisson.
        max_load: The highest load of the busier queue to search, between 1e-6 and 1. By default it
            is just under 1 with closed forms, and 0.9 with `solve`.
        tolerance: The relative error for `solve`. Closed forms do not use it.

    Returns:
        A `Design` with the `arrival_rate`, and the `load`, `aoc` and `throughput` at that rate.

    Raises:
        ValueError: If an argument is invalid, no load up to `max_load` gives the throughput u, or
            the objective is not "soft" and no task can meet the deadline.
        ConvergenceError: If `solve` cannot reach the tolerance at a load that the search tries.
    """
    if not (is_number(min_throughput) and min_throughput >= 0):
        raise InputError(f"min_throughput must be 0 or more, got {min_throughput!r}")
    tandem = checked_tandem(arrival, transmit, compute, deadline, stable=False)
    search = _Search(tandem, objective, max_load, tolerance)
    least_aoc = search.least_aoc()
    if least_aoc.throughput >= min_throughput:
        return least_aoc
    most_throughput = search.most_throughput()
    if most_throughput.throughput < min_throughput:
        raise InputError(
            f"a throughput of {min_throughput:g} is infeasible: at loads up to "
            f"{search.max_load:.4g} the most is {most_throughput.throughput:.6g}, "
            f"at an arrival rate of {most_throughput.arrival_rate:.4g}"
        )
    # The AoC rises away from its minimum, so the nearest feasible load is the best one.
    feasible = [most_throughput]

    def surplus(load: float) -> float:
        if search.at(load).throughput >= min_throughput:
            feasible.append(search.at(load))
        return search.at(load).throughput - min_throughput

    brentq(surplus, least_aoc.load, most_throughput.load, xtol=search.precision / 100)
    return min(feasible, key=lambda design: design.aoc)


def frontier(
    transmit: TimeLike,
    compute: TimeLike,
    deadline: float,
    objective: str = "hard",
    *,
    points: int = 20,
    arrival: TimeLike = 1.0,
    max_load: float | None = None,
    tolerance: float = TOLERANCE,
) -> list[Design]:
    """Trace the trade-off between the mean AoC and the throughput Ξ, as the arrival rate λ varies.

    Args:
        transmit: S_t, as the rate μ_t of an exponential time, or any other time that `solve` takes.
        compute: S_c, given in the same way.
        deadline: w, the longest delay that is not late, from 0 to inf.
        objective: "soft" for Θ_soft, "hard" for Θ_hard, or "hard_approx" for the paper's
            approximation of Θ_hard.
        points: The number of designs, from 2 to 100,000.
        arrival: The shape of the gaps X between tasks, as for `best_arrival_rate`.
        max_load: The highest load of the busier queue to search, as for `best_arrival_rate`.
        tolerance: The relative error for `solve`. Closed forms do not use it.

    Returns:
        A list of `Design` at evenly spaced rates, from the one with the least AoC to the one with
        the most throughput. Each is what `best_arrival_rate` finds with that `min_throughput`.

    Raises:
        ValueError: If an argument is invalid, or the objective is not "soft" and no task can meet
            the deadline.
        ConvergenceError: If `solve` cannot reach the tolerance at a load that the search tries.
    """
    points = whole_number("points", points, 2, 100_000)
    tandem = checked_tandem(arrival, transmit, compute, deadline, stable=False)
    search = _Search(tandem, objective, max_load, tolerance)
    loads = np.linspace(search.least_aoc().load, search.most_throughput().load, points)
    return [search.at(load) for load in loads.tolist()]


class _Search:
    """A search over the load. It assumes that the AoC has one minimum and Ξ one maximum."""

    def __init__(
        self, tandem: Tandem, objective: str, max_load: float | None, tolerance: float
    ) -> None:
        require_choice("objective", objective, OBJECTIVES)
        if objective != "soft" and not can_be_valid(tandem):
            deadline = tandem.deadline
            raise InputError(f"no task can meet a deadline of {deadline:g}, at any arrival rate")
        self.tandem, self.objective, self.tolerance = tandem, objective, tolerance
        self.closed_form = self.tandem.rates is not None and objective != "hard"
        if max_load is None:
            max_load = MOST_LOAD_OF_FORMULAS if self.closed_form else MOST_LOAD_OF_SOLVER
        if not (is_number(max_load) and LEAST_LOAD < max_load < 1):
            raise InputError(f"max_load must be between {LEAST_LOAD:g} and 1, got {max_load!r}")
        self.max_load = max_load
        self.precision = 1e-9 if self.closed_form else tolerance
        self.at = functools.cache(self._design)

    def least_aoc(self) -> Design:
        return self._minimize(lambda load: self.at(load).aoc)

    def most_throughput(self) -> Design:
        return self._minimize(lambda load: -self._throughput(load))

    def _minimize(self, cost: Callable[[float], float]) -> Design:
        found = minimize_scalar(
            cost, bounds=(LEAST_LOAD, self.max_load), options={"xatol": self.precision}
        )
        # The search stops just short of its bounds.
        at_bound = math.isclose(found.x, self.max_load, abs_tol=2 * self.precision + 1e-7)
        return self.at(self.max_load if at_bound else float(found.x))

    def _throughput(self, load: float) -> float:
        rates = self.tandem.at_load(load).rates
        if rates is None:
            return self.at(load).throughput
        return float(formulas.throughput(*rates, self.tandem.deadline))

    def _design(self, load: float) -> Design:
        load = float(load)
        tandem = self.tandem.at_load(load)
        if self.closed_form and tandem.rates:
            formula = formulas.soft_aoc if self.objective == "soft" else formulas.hard_aoc_approx
            aoc, throughput = float(formula(*tandem.rates, tandem.deadline)), self._throughput(load)
        else:
            solution = solve(*tandem, tolerance=self.tolerance)
            metrics = solution.paper if self.objective == "hard_approx" else solution
            aoc = metrics.soft_aoc if self.objective == "soft" else metrics.hard_aoc
            throughput = self._throughput(load) if tandem.rates else solution.throughput
        return Design(1 / tandem.arrival.mean, load, aoc, throughput, load == self.max_load)
