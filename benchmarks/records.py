"""Default training and the generalist on the last 30% of real records, beside untrained policies.

Each argument is a record of links, or LINKS+LOG, which also replays the arrivals of a task log in
slots of 1 s. No policy knows more than the first 70%. The manual says where the records are from.
"""

import argparse
import warnings

from aoc_agents import pretrained, train
from aoc_env import Network
from aoc_env.processes import Replay
from aoc_experiments import catalog
from aoc_experiments.comparison import checked_slots
from aoc_policies import evaluate

SEEDS, TEST_SEED, HELD_OUT = (0, 1, 2), 2025, 0.3
RIVAL = "max-weight-link-aware"


def network_of(argument: str) -> Network:
    links, _, log = argument.partition("+")
    return Network(channel=Replay(links), arrivals=Replay.from_log(log, "1s") if log else None)


def compare(argument: str) -> None:
    known, later = network_of(argument).hold_out(HELD_OUT)
    policies = {name: catalog.build(name, known) for name in (RIVAL, "index")}
    policies["generalist"] = pretrained("generalist")
    policies |= {f"agent, seed {seed}": train(known, seed) for seed in SEEDS}
    slots = checked_slots(None, later)
    results = {
        name: evaluate(policy, later, slots, TEST_SEED, known=known)
        for name, policy in policies.items()
    }
    print(f"{argument}, {slots:,} slots")
    for name, result in results.items():
        gap = result - results[RIVAL]
        print(f"  {name:22} {result}  {gap.mean:+.2f} ± {gap.ci95:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="+", metavar="LINKS[+LOG]")
    warnings.formatwarning = lambda message, *place, **options: f"note: {message}\n"
    for argument in parser.parse_args().records:
        compare(argument)


if __name__ == "__main__":
    main()
