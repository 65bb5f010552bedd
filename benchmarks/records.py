"""Default training and the generalist on the last 30% of real traces, beside the baselines.

Each argument is a record of links, or LINKS+LOG, which also replays the arrivals of a task log in
slots of 1 s. No policy knows more than the first 70%. The manual says where the records are from.
"""

import argparse
import warnings

from aoc_agents import pretrained, train
from aoc_env import Network
from aoc_env.processes import Replay
from aoc_experiments.loading import catalog
from aoc_policies.baselines import screening
from aoc_policies.baselines.catalog import UNTRAINED
from aoc_policies.evaluation import checked_slots, measure, ranked

SEEDS, TEST_SEED, HELD_OUT = (0, 1, 2), 2025, 0.3
SHOWN = "max-weight", "max-weight-link-aware", "running-mean", "running-mean-tuned"


def compare(argument: str, hidden_links: bool, protocol: str) -> None:
    links, _, log = argument.partition("+")
    arrivals = Replay.from_log(log, "1s") if log else None
    whole = Network(
        channel=Replay(links), arrivals=arrivals, hidden_links=hidden_links, protocol=protocol
    )
    known, later = whole.hold_out(HELD_OUT)
    slots = checked_slots(None, later)
    policies = dict(screening.screened(known, later, slots).winners)
    policies |= {name: catalog.build(name, known) for name in SHOWN if name not in policies}
    policies["generalist"] = pretrained("generalist")
    policies |= {f"agent, seed {seed}": train(known, seed) for seed in SEEDS}
    results = {
        name: measure(policy, later, slots, TEST_SEED, known=known)
        for name, policy in policies.items()
    }
    best = next(name for name in ranked(results) if name in UNTRAINED)
    tuned = policies["running-mean-tuned"]
    settings = {name: round(getattr(tuned, name), 2) for name in tuned.tunable(known)}
    print(f"{argument}, {hidden_links=}, {protocol}, {slots:,} slots, against {best}; {settings}")
    for name, result in results.items():
        gap = result - results[best]
        print(f"  {name:24} {result}  {gap.mean:+.2f} ± {gap.ci95:.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="+", metavar="LINKS[+LOG]")
    parser.add_argument("--hidden-links", action="store_true")
    parser.add_argument("--protocol", default="hold")
    options = parser.parse_args()
    warnings.formatwarning = lambda message, *place, **options: f"note: {message}\n"
    for argument in options.records:
        compare(argument, options.hidden_links, options.protocol)


if __name__ == "__main__":
    main()
