"""Seconds for the lower bound and the optimum, beside one default evaluation of Max-Weight."""

import functools
import time
from collections.abc import Callable

from aoc_env import Network, scenario
from aoc_env.scenarios import SCENARIOS
from aoc_env.scope import PAPER_MODEL
from aoc_policies import MaxWeight, Optimal, evaluate, lower_bound


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> None:
    paper = scenario("paper")
    for small in (Network(1), Network(4, 0.9)):  # loads the kernels
        evaluate(MaxWeight(small), small)
        lower_bound(small)
    unit = seconds(lambda: evaluate(MaxWeight(paper), paper))
    print(f"evaluate(MaxWeight) on paper: {unit:.2f} s")
    bounded = {name: one for name, one in SCENARIOS.items() if PAPER_MODEL.covers(one)}
    jobs = [(f"lower_bound, {name}", lower_bound, network) for name, network in bounded.items()]
    jobs += [
        ("Optimal, 2 sources, no deadline", Optimal, Network(2, deadline=float("inf"))),
        ("Optimal, 3 sources, hard 4", Optimal, Network(3, deadline_type="hard")),
    ]
    for label, solve, network in jobs:
        taken = seconds(functools.partial(solve, network))
        print(f"{label:32}{taken:6.2f} s, {taken / unit:.1f} evaluations")


if __name__ == "__main__":
    main()
