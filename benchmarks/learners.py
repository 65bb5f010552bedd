"""What surrounds the raw step where a learner feels it, each as a ratio of times in one run."""

import os
import statistics
import subprocess
import sys
from pathlib import Path

from speed import Run, rates, vector

from aoc_agents import SB3VecEnv, pretrained
from aoc_env import scenario
from aoc_env.scenarios import environment_id
from aoc_env.wrappers import ScaledVectorObservation
from aoc_policies import MaxWeight, Policy, evaluate

# Tells that it is ready, waits for the other process, and prints the time of a fixed job.
WORKER = """
import time, speed
run = speed.vector("AoC-v0", 4096)
run()
print(flush=True)
input()
began = time.perf_counter()
for _ in range(40):
    run()
print(time.perf_counter() - began)
"""


def evaluation(policy: Policy) -> Run:
    return lambda: evaluate(policy, policy.network, 4_000_000).slots


def two_at_once(**variables: str) -> float:
    """The seconds that the slower of two processes takes."""
    others = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command, place = [sys.executable, "-c", WORKER], Path(__file__).parent
    workers = [subprocess.Popen(command, cwd=place, env=others | variables, **pipes) for _ in "ab"]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(file=worker.stdin, flush=True)
    return max(float(worker.communicate()[0]) for worker in workers)


def main() -> None:
    for name in ("paper", "sparse", "crowd", "fading", "edge"):
        raw_id = environment_id(name)
        raw, *others = rates(
            vector(raw_id, 256),
            vector(raw_id, 256, ScaledVectorObservation),
            vector(environment_id(name, scaled=True), 256),
            vector(raw_id, 256, SB3VecEnv),
            rounds=7,
        )
        wrapped, scaled, adapted = (raw / rate for rate in others)
        print(
            f"{name:7} a raw step of 256 copies takes {256e6 / raw:5.1f} µs; over that, "
            f"wrapper {wrapped:.1f}, scaled id {scaled:.1f}, SB3VecEnv {adapted:.1f}"
        )

    agent, rival = rates(
        evaluation(pretrained("sparse")), evaluation(MaxWeight(scenario("sparse"))), rounds=5
    )
    print(f"evaluate on sparse: the agent takes {rival / agent:.1f} times as long as Max-Weight")

    ratios = [two_at_once() / two_at_once(OMP_NUM_THREADS="1") for _ in range(3)]
    print(f"two processes at once, over OMP_NUM_THREADS=1: {statistics.median(ratios):.2f}")


if __name__ == "__main__":
    main()
