"""Seconds for the lower bound and the optimum, beside one default evaluation of Max-Weight."""

import functools
import time
from collections.abc import Callable

from aoc_env import Network, scenario
from aoc_env.model.scenarios import SCENARIOS
from aoc_policies import MaxWeight, Optimal, evaluate, lower_bound


def timed(work: Callable[[], object]) -> tuple[object, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def optimum(network: Network) -> float:
    return Optimal(network).mean_aoc


def main() -> None:
    paper = scenario("paper")
    for small in (paper.replace(deadline=3), Network(1), Network(2, channel="bursty:2")):
        evaluate(MaxWeight(small, link_aware=True), small, 100_000)  # loads the kernels
        lower_bound(small)
    evaluate(MaxWeight(paper), paper)
    _, unit = timed(lambda: evaluate(MaxWeight(paper), paper))
    print(f"evaluate(MaxWeight) on paper: {unit:.2f} s")
    bounded = {name: network for name, network in SCENARIOS.items() if not network.extensions}
    jobs = [(f"lower_bound, {name}", lower_bound, network) for name, network in bounded.items()]
    jobs += [
        ("Optimal, 2 sources, no deadline", optimum, Network(2, deadline=float("inf"))),
        ("Optimal, 3 sources, hard 4", optimum, Network(3, deadline_type="hard")),
    ]
    for label, solve, subject in jobs:
        value, taken = timed(functools.partial(solve, subject))
        print(
            f"{label:32}{value:8.3f} in {taken:6.2f} s, {taken / unit:.1f} evaluations", flush=True
        )


if __name__ == "__main__":
    main()
