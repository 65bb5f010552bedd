"""Choosing the arrival rate: the freshest one, and freshness against throughput."""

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
from aoc_env.tandem.times import TimeLike, checked_tandem, is_number

OBJECTIVES = ("soft", "hard", "hard_approx")
LEAST_LOAD = 1e-6
MOST_LOAD_OF_FORMULAS = 1 - 1e-6
MOST_LOAD_OF_SOLVER = 0.9


@dataclass(frozen=True)
class Design:
    """An arrival rate λ, the busier queue's load there, the objective's value and Ξ.

    `at_max_load` marks a design at the end of the loads searched, past which a better may lie.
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
    """The arrival rate with the least mean AoC, among those with at least `min_throughput` (u).

    `objective` is "soft", "hard", or "hard_approx" for the paper's approximation. `arrival` gives
    the shape of the gaps between tasks (Poisson by default), and its own rate does not matter.
    Loads up to `max_load` are searched: by default all with a closed form, and up to 0.9 where
    `solve` is needed, which is called with `tolerance`.
    """
    if not (is_number(min_throughput) and min_throughput >= 0):
        raise InputError(f"min_throughput must be 0 or more, got {min_throughput!r}")
    search = _Search(arrival, transmit, compute, deadline, objective, max_load, tolerance)
    freshest = search.freshest()
    if freshest.throughput >= min_throughput:
        return freshest
    busiest = search.busiest()
    if busiest.throughput < min_throughput:
        raise InputError(
            f"a throughput of {min_throughput:g} is infeasible: at loads up to "
            f"{search.max_load:.4g} the most is {busiest.throughput:.6g}, at an arrival rate of "
            f"{busiest.arrival_rate:.4g}"
        )
    # The AoC rises away from its minimum, so the nearest feasible load is the best one.
    feasible = [busiest]

    def surplus(load: float) -> float:
        if search.at(load).throughput >= min_throughput:
            feasible.append(search.at(load))
        return search.at(load).throughput - min_throughput

    brentq(surplus, freshest.load, busiest.load, xtol=search.precision / 100)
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
    """The trade-off: designs at even steps of the rate, from least AoC to most throughput.

    Each is what `best_arrival_rate`, with the same arguments, gives for its throughput.
    """
    points = whole_number("points", points, 2, 100_000)
    search = _Search(arrival, transmit, compute, deadline, objective, max_load, tolerance)
    loads = np.linspace(search.freshest().load, search.busiest().load, points)
    return [search.at(load) for load in loads.tolist()]


class _Search:
    """Searches over the load. They take the AoC and the throughput to have one extreme each."""

    def __init__(
        self,
        arrival: TimeLike,
        transmit: TimeLike,
        compute: TimeLike,
        deadline: float,
        objective: str,
        max_load: float | None,
        tolerance: float,
    ) -> None:
        self.tandem = checked_tandem(arrival, transmit, compute, deadline, stable=False)
        require_choice("objective", objective, OBJECTIVES)
        if objective != "soft" and not can_be_valid(self.tandem):
            raise InputError(f"no task can meet a deadline of {deadline:g}, at any arrival rate")
        self.objective, self.tolerance = objective, tolerance
        self.closed_form = self.tandem.rates is not None and objective != "hard"
        if max_load is None:
            max_load = MOST_LOAD_OF_FORMULAS if self.closed_form else MOST_LOAD_OF_SOLVER
        if not (is_number(max_load) and LEAST_LOAD < max_load < 1):
            raise InputError(f"max_load must be between {LEAST_LOAD:g} and 1, got {max_load!r}")
        self.max_load = max_load
        self.precision = 1e-9 if self.closed_form else tolerance
        self.at = functools.cache(self._design)

    def freshest(self) -> Design:
        return self._least(lambda load: self.at(load).aoc)

    def busiest(self) -> Design:
        return self._least(lambda load: -self._throughput(load))

    def _least(self, cost: Callable[[float], float]) -> Design:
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
            values = solution.soft_aoc, solution.hard_aoc, solution.paper.hard_aoc
            aoc = values[OBJECTIVES.index(self.objective)]
            throughput = self._throughput(load) if tandem.rates else solution.throughput
        return Design(1 / tandem.arrival.mean, load, aoc, throughput, load == self.max_load)
