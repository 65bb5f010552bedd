import dataclasses
import math
import tracemalloc

import ciw
import numpy as np
import pytest
from scipy import stats

from aoc_env import tandem
from aoc_env.support.errors import InputError
from aoc_env.tandem import Constant, simulation
from aoc_env.times.random_times import as_time

NAMES = ("aoi", "soft_aoc", "hard_aoc", "throughput", "late_share")


def values(metrics):
    return np.array([getattr(metrics, name) for name in NAMES])


def replayed(durations):
    """A time that takes these values in turn."""
    left = iter(durations)
    return dataclasses.replace(
        as_time("", 1 / np.mean(durations)), sample=lambda _, count: np.fromiter(left, float, count)
    )


def by_definition(arrival, start, finish, deadline):
    """The paper's curves, evaluated between every two corners and so integrated exactly."""
    corners = np.unique(np.concatenate([start, finish, arrival + deadline]))
    corners = corners[(corners >= finish[0]) & (corners <= finish[-1])]
    t, widths = (corners[1:] + corners[:-1]) / 2, np.diff(corners)
    late = finish - arrival > deadline
    latest, processing = np.searchsorted(finish, t) - 1, np.searchsorted(start, t) - 1
    aoi = t - arrival[latest]
    ratio = np.cumsum(late)[latest] / (latest + 1)
    soft = aoi + (processing > latest) * ratio * np.maximum(t - arrival[processing] - deadline, 0)
    informative = np.searchsorted(finish[~late], t) - 1
    hard, hard_widths = t - arrival[~late][informative], widths * (informative >= 0)
    means = [np.average(aoi, weights=widths), np.average(soft, weights=widths)]
    throughput = ((~late).sum() - 1) / hard_widths.sum()
    return [*means, np.average(hard, weights=hard_widths), throughput, late.mean()]


def test_ciw_records_give_the_same_log_and_the_same_areas(monkeypatch):
    monkeypatch.setattr(simulation, "CHUNK", 700)  # so that the state crosses chunks
    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1.2), None],
        service_distributions=[ciw.dists.Gamma(2, 0.25), ciw.dists.Uniform(0.1, 1.1)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_customers(3000)
    records = sorted(peer.get_all_records(), key=lambda record: record.id_number)
    first, second = ([r for r in records if r.node == node][:3000] for node in (1, 2))
    arrival = np.array([record.arrival_date for record in first])
    start, finish = np.array([(r.service_start_date, r.service_end_date) for r in second]).T
    services = (replayed([record.service_time for record in node]) for node in (first, second))
    run = tandem.simulate(
        replayed(np.diff(arrival, prepend=0)), *services, 1.5, tasks=3000, log=True
    )
    np.testing.assert_allclose(run.log, (arrival, start, finish), rtol=1e-12)
    np.testing.assert_allclose(values(run), by_definition(arrival, start, finish, 1.5), rtol=1e-9)
    assert 0.2 < run.late_share < 0.8


def test_reference_rows(reference):
    run = tandem.simulate(*reference.system, tasks=1_000_000, seed=0)
    for name, expected in reference.values.items():
        allowed = math.hypot(2 * getattr(run.ci95, name), reference.error * expected)
        assert abs(getattr(run, name) - expected) < allowed
    assert run.caveats == ()


@pytest.mark.parametrize("setting", [(1.6, 2, 3, 2), (1.5, 20, 2, 3)])
@pytest.mark.slow
def test_intervals_cover_the_truth_95_times_in_100(setting):
    runs = [tandem.simulate(*setting, tasks=100_000, seed=seed) for seed in range(300)]
    truth = values(tandem.solve(*setting))
    covered = np.mean([abs(values(run) - truth) < values(run.ci95) for run in runs], axis=0)
    # Four standard errors of a share of 0.95 in 300 runs are 0.05.
    assert (covered > 0.9).all()
    assert (covered < 1).all()


def test_general_expressions_agree_with_the_area_under_the_curves():
    run = tandem.simulate(stats.gamma(2, scale=0.5), 2, Constant(0.6), 1, seed=0, log=True)
    # The two differ by the ends of the path, and the soft ones by the running late ratio.
    allowed = np.array([1e-5, 0, 1e-4, 1e-4, 1e-12]) * values(run)
    allowed[1] = 2 * run.ci95.late_share / run.late_share * (run.soft_aoc - run.aoi)
    assert (abs(values(tandem.general_expressions(*run.log, 1)) - values(run)) < allowed).all()
    assert run.soft_aoc - run.aoi > 100 * allowed[1]


def test_general_expressions_by_hand():
    # X = 1, 1, 4 and T = 2, 4, 4, 2. The first and the last task are valid, 6 apart.
    found = tandem.general_expressions([0, 1, 2, 6], [1, 3, 5, 7], [2, 5, 6, 8], 3)
    aoi = (4 + 4 + 8 + (1 + 1 + 16) / 2) / 6
    assert values(found) == pytest.approx([aoi, aoi + 0.5 * 0.5 / (2 * 2), 2 + 6 / 2, 1 / 6, 0.5])


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (([0, 1], [1, 2], [2]), "as many of each"),
        (([0], [1], [2]), "two arrival times"),
        (([0, 1], [1, 2], [2, math.nan]), "finite"),
        (([0, 1], [1, 3], [2, 2.5]), "in that order"),
        (([0, 1], [1, 2], [5, 3]), "one at a time"),
    ],
)
def test_general_expressions_refuse_other_logs(log, cause):
    with pytest.raises(InputError, match=cause):
        tandem.general_expressions(*log, 1)


def test_constant_times_and_a_delay_equal_to_the_deadline():
    system = Constant(1), Constant(0.1), Constant(0.2)
    run = tandem.simulate(*system, 0.3, tasks=100_000, log=True)
    for found in (run, tandem.general_expressions(*run.log, 0.3)):
        assert values(found) == pytest.approx([0.8, 0.8, 0.8, 1, 0], rel=1e-9)
    late = tandem.simulate(*system, 0.2, tasks=1000)
    assert values(late) == pytest.approx([0.8, 0.8 + 0.1**2 / 2, math.inf, 0, 1])
    assert "0 tasks met the deadline" in late.caveats[0]


def test_curves_are_those_that_were_integrated():
    run = tandem.simulate(1, 2, 3, 0.5, tasks=500, seed=0, log=True)
    times, ages = run.curves().outline()
    for name, curve in ages._asdict().items():
        known = np.isfinite(curve)
        mean = np.trapezoid(curve[known], times[known]) / np.ptp(times[known])
        assert mean == pytest.approx(getattr(run, name), rel=1e-9)
    with pytest.raises(InputError, match="log=True"):
        tandem.simulate(1, 2, 3, 0.5, tasks=500).curves()


def test_a_handful_of_tasks_gives_no_interval():
    assert np.isnan(values(tandem.simulate(1, 2, 3, 1, tasks=2).ci95)).all()


def test_a_seed_fixes_the_run():
    first, again, other = (tandem.simulate(1, 2, 3, 1, tasks=1e4, seed=s).aoi for s in (1, 1, 2))
    assert first == again != other


def test_memory_does_not_grow_with_the_tasks():
    tandem.simulate(1, 2, 3, 1, tasks=10)
    tracemalloc.start()
    tandem.simulate(1, 2, 3, 1, tasks=3_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000


@pytest.mark.parametrize(
    ("system", "caveat"),
    [
        ((1.99, 2, 3, 100), "short for this load"),
        ((1, stats.pareto(2.5, scale=0.2), 3, 1), "transmit time has a heavy tail"),
        ((1, 2, 3, 30), "0 tasks were late"),
    ],
)
def test_doubtful_intervals_come_with_a_caveat(system, caveat):
    assert caveat in "".join(tandem.simulate(*system, tasks=100_000, seed=0).caveats)


@pytest.mark.parametrize("method", [tandem.simulate, tandem.solve])
@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ((2, 2, 3, 1), "transmit queue is unstable"),
        ((Constant(1), 2, stats.uniform(1, 1), 1), "compute queue is unstable.*1.5"),
        ((1, stats.norm(0.5, 0.01), 3, 1), "transmit time can be negative"),
        ((1, stats.Normal(mu=0.5, sigma=0.01), 3, 1), "transmit time can be negative"),
        ((1, 2, stats.pareto(1.5, scale=0.1), 1), "compute time has no finite variance"),
        ((stats.halfcauchy(), 2, 3, 1), "arrival time has no finite mean"),
        ((1, stats.gamma(-1), 3, 1), "SciPy does not allow"),
        ((1, stats.gamma, 3, 1), "parameters set"),
        ((1, stats.gamma([1, 2]), 3, 1), "one SciPy distribution"),
        (("1", 2, 3, 1), "arrival must be a rate"),
        ((1, -2, 3, 1), "transmit rate must be positive"),
        ((Constant(0), 2, 3, 1), "positive mean time"),
        ((1, Constant(0), Constant(0), 1), "both take no time"),
        ((1, 2, 3, -1), "deadline must be 0 or more"),
    ],
)
def test_bad_systems_name_their_cause(method, system, cause):
    with pytest.raises(InputError, match=cause):
        method(*system)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"tasks": 1}, "tasks"), ({"seed": -1}, "seed"), ({"tasks": 10**13, "log": True}, "memory")],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        tandem.simulate(1, 2, 3, 1, **options)
