"""How long training needs to reach a mean AoC of 19.35 on `sparse`: the default against --plain.

With the names of scenarios, it compares three default trainings on each with the best baseline.
"""

import statistics
import sys
import time

from aoc_agents import pretrained, train
from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import scenario
from aoc_policies.baselines import screening
from aoc_policies.evaluation import checked_slots, measure, ranked

TARGET, NETWORK = 19.35, scenario("sparse")
SEEDS, TEST_SEED = (0, 1, 2), 2025


class ReachedError(Exception):
    pass


def time_to_target(seed: int, plain: bool) -> tuple[float, int]:
    """Seconds and steps until the whole interval is below the target. Checks are not timed."""
    began = time.perf_counter()
    training = Training(make_recipe(NETWORK, steps=3e6, seed=seed, plain=plain), None)
    set_up, checked = time.perf_counter() - began, 0

    def check() -> None:
        nonlocal checked
        if training.steps >= 1.25 * checked:
            checked = training.steps
            result = measure(training.agent(), NETWORK, 3_000_000, seed=1)
            if result.mean_aoc + result.ci95 <= TARGET:
                raise ReachedError

    try:
        training.run(check)
    except ReachedError:
        return set_up + training.seconds, training.steps
    return float("inf"), training.steps


def compare_default_training(name: str) -> None:
    """Print a row of the manual's table. Only the first training has to find the best baseline."""
    network, agents, seconds = scenario(name), [], []
    for seed in SEEDS:
        began = time.perf_counter()
        agents.append(train(network, seed))
        seconds.append(time.perf_counter() - began)
    slots = checked_slots(None, network)
    baselines = screening.screened(network, network, slots).winners
    results = {key: measure(one, network, slots, TEST_SEED) for key, one in baselines.items()}
    best = results[best_name := ranked(results)[0]]
    gaps = [measure(one, network, slots, TEST_SEED) - best for one in (*agents, pretrained(name))]
    *trained, shipped = (f"{gap.mean:+.3f}".replace("-", "−") for gap in gaps)
    print(
        f"| `{name}` | {best.mean_cost:.3f} ± {best.cost_ci95:.3f} ({best_name}) "
        f"| {', '.join(trained)} | {shipped} | ± {max(gap.ci95 for gap in gaps):.3f} "
        f"| {max(seconds):.0f} |",
        flush=True,
    )


def main() -> None:
    if sys.argv[1:]:
        for name in sys.argv[1:]:
            compare_default_training(name)
        return
    medians = []
    for plain in (False, True):
        Training(make_recipe(NETWORK, steps=1, plain=plain), None).run()  # imports and compiles
        runs = [time_to_target(seed, plain) for seed in SEEDS]
        medians.append(statistics.median(seconds for seconds, _ in runs))
        listed = ", ".join(f"{seconds:.2f} s ({steps:,} steps)" for seconds, steps in runs)
        print(f"{'plain' if plain else 'default':8}{listed}")
    print(f"the default takes {medians[0] / medians[1]:.1%} of the time")


if __name__ == "__main__":
    main()
