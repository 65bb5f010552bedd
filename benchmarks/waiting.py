"""How long the commands and the first steps keep a user waiting, beside another version.

    python benchmarks/waiting.py path/to/the/other/.venv/bin/python

A cold run begins with an empty compile cache, as after an install.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

COMMAND = "from aoc_cli.main import main; main([{!r}])"
FIRST_STEP = (
    "import gymnasium as gym; env = gym.make('aoc_env:{}'); "
    "env.reset(); env.step(env.action_space.sample())"
)
JOBS = {
    "train": COMMAND.format("train"),
    "evaluate": COMMAND.format("evaluate"),
    "AoC-Edge-v0": FIRST_STEP.format("AoC-Edge-v0"),
    "AoC-Scaled-v0": FIRST_STEP.format("AoC-Scaled-v0"),
}


def cold_and_warm(python: str, code: str) -> list[float]:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        variables = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": ""}
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(
                [python, "-c", code], env=variables, cwd=folder, check=True, capture_output=True
            )
            seconds.append(time.perf_counter() - began)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", help="the Python of an environment with the other version")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS))
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    for job in options.jobs:
        rounds = [
            cold_and_warm(sys.executable, JOBS[job]) + cold_and_warm(options.peer, JOBS[job])
            for _ in range(options.rounds)
        ]
        cold, warm, peer_cold, peer_warm = map(statistics.median, zip(*rounds, strict=True))
        print(
            f"{job:14} cold {cold:5.1f} s of {peer_cold:5.1f} s ({cold / peer_cold:.2f}), "
            f"warm {warm:5.1f} s of {peer_warm:5.1f} s ({warm / peer_warm:.2f})",
            flush=True,
        )


if __name__ == "__main__":
    main()
