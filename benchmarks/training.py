"""How long training needs to reach a mean AoC of 19.35 on `sparse`: the default against --plain."""

import statistics
import time

from aoc_agents.recipes import make_recipe
from aoc_agents.training.loop import Training
from aoc_env import scenario
from aoc_policies.evaluation import measure

TARGET, NETWORK = 19.35, scenario("sparse")
SEEDS = 0, 1, 2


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


def main() -> None:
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
