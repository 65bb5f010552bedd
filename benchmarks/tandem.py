"""The tandem's simulator against Ciw, and its solver against the reference table."""

import csv
import math
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ciw
from scipy import stats

from aoc_env import tandem

REFERENCE = Path(__file__).parents[1] / "tests" / "aoc_env" / "tandem" / "reference.csv"
METRICS = ("aoi", "soft_aoc", "hard_aoc", "throughput")
RATES = (1.0, 2.0, 3.0)


def tasks_per_second(run: Callable[[int], object], tasks: int) -> float:
    """The best of three runs."""
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        run(tasks)
        seconds.append(time.perf_counter() - began)
    return tasks / min(seconds)


def run_ciw(tasks: int) -> None:
    arrival, *services = map(ciw.dists.Exponential, RATES)
    network = ciw.create_network(
        arrival_distributions=[arrival, None],
        service_distributions=services,
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
    )
    ciw.Simulation(network).simulate_until_max_customers(tasks)


def run_simulate(tasks: int) -> None:
    tandem.simulate(*RATES, 0.5, tasks=tasks, seed=0)


def simulator() -> None:
    ours, peer = tasks_per_second(run_simulate, 30_000_000), tasks_per_second(run_ciw, 20_000)
    print(f"simulate {ours:,.0f} tasks/s, Ciw {peer:,.0f} tasks/s: {ours / peer:,.0f} times")
    for tasks in (10**6, 10**8):
        tracemalloc.start()
        run_simulate(tasks)
        print(f"peak memory for {tasks:,} tasks: {tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB")
        tracemalloc.stop()


def gamma(row: dict[str, float], name: str) -> Any:
    shape, mean = row[f"{name}_shape"], row[f"{name}_mean"]
    return tandem.Constant(mean) if shape == math.inf else stats.gamma(shape, scale=mean / shape)


def solver() -> None:
    print("row  seconds  largest difference  largest estimate  reference's standard error")
    with REFERENCE.open() as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    for number, row in enumerate(rows, 1):
        times = [gamma(row, name) for name in ("arrival", "transmit", "compute")]
        began = time.perf_counter()
        solution = tandem.solve(*times, row["deadline"])
        seconds = time.perf_counter() - began
        difference = max(abs(getattr(solution, name) / row[name] - 1) for name in METRICS)
        estimate = max(getattr(solution.error, name) / row[name] for name in METRICS)
        noise = row["largest_relative_standard_error"]
        print(f"{number:3} {seconds:8.2f} {difference:19.3%} {estimate:17.3%} {noise:27.3%}")


def main() -> None:
    simulator()
    solver()


if __name__ == "__main__":
    main()
