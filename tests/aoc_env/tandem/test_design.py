import math

import numpy as np
import pytest

from aoc_env import tandem
from aoc_env.support.errors import InputError
from aoc_env.tandem import Constant

RATES = np.linspace(0.001, 1.999, 20_000)
CLOSED_FORMS = {"soft": tandem.soft_aoc, "hard_approx": tandem.hard_aoc_approx}


@pytest.mark.parametrize("objective", CLOSED_FORMS)
@pytest.mark.parametrize("deadline", [0.05, 0.5, 2, 20])
@pytest.mark.parametrize("share_of_most", [0, 0.9, 0.9999])
def test_search_matches_a_scan_of_all_rates(objective, deadline, share_of_most):
    aoc, throughput = (
        f(RATES, 2, 3, deadline) for f in (CLOSED_FORMS[objective], tandem.throughput)
    )
    least = share_of_most * throughput.max()
    scanned = np.where(throughput >= least, aoc, math.inf).argmin()
    best = tandem.best_arrival_rate(2, 3, deadline, objective, min_throughput=least)
    assert best.arrival_rate == pytest.approx(RATES[scanned], abs=2e-4)
    assert best.aoc <= aoc[scanned]
    assert best.throughput >= least
    assert best.load == pytest.approx(best.arrival_rate / 2)


@pytest.mark.parametrize(("arrival", "load"), [(1, 0.531), (Constant(7), 0.515)])
def test_known_best_loads_of_one_queue(arrival, load):
    """The minima of Kaul, Yates and Gruteser's AoI for M/M/1 and D/M/1."""
    best = tandem.best_arrival_rate(1, Constant(0), math.inf, arrival=arrival)
    assert best.arrival_rate == pytest.approx(load, abs=0.01)


def test_true_hard_optimum_beats_its_neighbours_and_the_papers_choice():
    best = tandem.best_arrival_rate(2, 3, 2)
    papers = tandem.best_arrival_rate(2, 3, 2, "hard_approx").arrival_rate
    for rate in (best.arrival_rate * 0.9, best.arrival_rate * 1.1, papers):
        assert tandem.solve(rate, 2, 3, 2).hard_aoc > best.aoc * 1.002


def test_frontier_trades_freshness_for_throughput():
    designs = tandem.frontier(Constant(0.5), 3, 1, points=4, tolerance=0.01)
    assert (np.diff([(design.aoc, design.throughput) for design in designs], axis=0) > 0).all()
    constrained = tandem.best_arrival_rate(
        Constant(0.5), 3, 1, min_throughput=designs[1].throughput, tolerance=0.01
    )
    assert constrained.arrival_rate == pytest.approx(designs[1].arrival_rate, rel=0.01)


def test_a_search_that_ends_at_its_bound_says_so():
    assert tandem.best_arrival_rate(2, 3, 0.5, "soft", max_load=0.2).at_max_load
    assert not tandem.best_arrival_rate(2, 3, 0.5, "soft").at_max_load
    assert tandem.frontier(2, 3, math.inf, "soft")[-1].at_max_load


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((2, 3, 0.5), {"min_throughput": 0.2}, "0.2 is infeasible.*the most is 0.156"),
        ((2, 3, 0.5), {"min_throughput": -1}, "min_throughput"),
        ((2, 3, 0.5), {"max_load": 1}, "max_load"),
        ((2, 3, 0.5, "sofft"), {}, "did you mean 'soft'"),
        ((Constant(0.5), 3, 0.4), {}, "no task can meet"),
    ],
)
def test_bad_questions_name_their_cause(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        tandem.best_arrival_rate(*arguments, **options)
