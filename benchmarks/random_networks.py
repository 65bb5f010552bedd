"""Default training against the best baseline, on random networks that set every kind of field.

Results are kept in runs/random-networks, so an interrupted call continues. Delete that folder to
start afresh.
"""

import concurrent.futures
import json
import multiprocessing
import os
import statistics
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from aoc_agents import train
from aoc_env import Network
from aoc_env.costs import Above, Power
from aoc_env.extensions import Battery, ComputeTime, Interference, LocalComputing
from aoc_env.model.scales import usual_ages
from aoc_env.model.storing import spelled
from aoc_env.processes import Bursty
from aoc_env.support.files import write_json
from aoc_policies.baselines import screening
from aoc_policies.evaluation import checked_slots, measure, ranked

STORE = Path(__file__).parents[1] / "runs" / "random-networks"
CONTROLS = "central", "polling", "distributed"
TEST_SEED = 2025
NUMBERS = range(100, 130)  # the defaults of training were chosen on the numbers below 100


def random_network(number: int) -> Network:
    rng, control = np.random.default_rng([2027, number]), CONTROLS[number % 3]
    count, nodes = int(rng.integers(2, 9)), int(rng.choice([1, 2], p=[0.7, 0.3]))
    fields: dict[str, Any] = {
        "arrival_rate": np.exp(rng.uniform(np.log(0.03), 0, count)),
        "transmit_rate": rng.uniform(0.25, 0.85, (count, nodes)),
        "deadline": int(rng.integers(4, 13)),
        "deadline_type": str(rng.choice(["soft", "hard"])),
        "protocol": str(rng.choice(["hold", "release", "pipelined"])),
    }
    if rng.random() < 0.3:
        fields["weights"] = np.exp(rng.uniform(-1.5, 1.5, count))
    if rng.random() < 0.4:
        fields["channel"] = Bursty(rng.uniform(2, 20), good=0.9, bad=0.1)
    if control != "polling" and rng.random() < 0.35:
        fields |= {"queue": "fifo", "buffer": int(rng.integers(2, 9))}
    offered: list[Any] = [Interference(rng.uniform(0.2, 0.8))] * (nodes > 1)
    offered += [ComputeTime(int(rng.integers(2, 4)))] * (fields["protocol"] != "pipelined")
    if control != "polling":
        offered.append(LocalComputing(slots=int(rng.integers(2, 9)), energy=rng.uniform(0.1, 0.6)))
        offered.append(Battery(int(rng.integers(2, 20)), rng.uniform(0.05, 0.4)))
    network = Network(
        control=control, extensions=[one for one in offered if rng.random() < 0.35], **fields
    )
    age = float(usual_ages(network).mean())
    costs = [{}, {"age_cost": Power(rng.uniform(0.5, 2))}, {"age_cost": Above(round(age))}]
    costs.append({"energy_cost": age * rng.uniform(0.1, 1)})
    return network.replace(**costs[rng.choice(4, p=[0.45, 0.2, 0.1, 0.25])])


def outcome(number: int) -> dict[str, Any]:
    """The agent's mean cost against that of the best baseline, on the same random numbers."""
    file = STORE / f"{number}.json"
    if not file.exists():
        warnings.simplefilter("ignore", UserWarning)  # Index tells of each fit
        network = random_network(number)
        agent, slots = train(network), checked_slots(None, network)
        winners = screening.screened(network, network, slots).winners
        results = {name: measure(one, network, slots, TEST_SEED) for name, one in winners.items()}
        best, own = ranked(results)[0], measure(agent, network, slots, TEST_SEED)
        gap, unit = own - results[best], results[best].mean_cost
        figures = {"behind": gap.mean / unit, "ci95": gap.ci95 / unit, "baseline": best}
        write_json(file, figures | {"starves": bool(own.drifting)})
    return json.loads(file.read_text())


def main() -> None:
    STORE.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"
    context, outcomes = multiprocessing.get_context("spawn"), []
    with concurrent.futures.ProcessPoolExecutor(mp_context=context) as pool:
        for number, one in zip(NUMBERS, pool.map(outcome, NUMBERS), strict=True):
            outcomes.append(one)
            fields = random_network(number).to_dict().items()
            print(
                f"{number}: {one['behind']:+.1%} ± {float(one['ci95']):.1%} against",
                one["baseline"] + ", and it starves a source," * one["starves"],
                "on",
                *(f"{name}={spelled(value, 1, 3)}" for name, value in fields),
                flush=True,
            )
    behind = [one["behind"] for one in outcomes]
    print(
        f"starves a source on {sum(one['starves'] for one in outcomes)} of {len(behind)}; "
        f"at most 1% behind on {sum(one <= 0.01 for one in behind)}, over 1% ahead on "
        f"{sum(one < -0.01 for one in behind)}; median {statistics.median(behind):+.1%}, worst "
        f"{max(behind):+.1%}"
    )


if __name__ == "__main__":
    main()
