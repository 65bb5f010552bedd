"""The long-run mean AoC of a policy, with an interval, and paired comparisons."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aoc_env.engine.batch import start_copies
from aoc_env.engine.random import spawn_seeds
from aoc_env.engine.state import LANES, by_copy
from aoc_env.network import Network, require_network
from aoc_env.scales import cycle_slots
from aoc_env.support.arrays import aligned_zeros
from aoc_env.support.checks import checked_seed, whole_number
from aoc_env.support.errors import InputError
from aoc_env.support.statistics import ci95
from aoc_policies.drift import drifting_sources
from aoc_policies.rollout import player, wrapped_player
from aoc_policies.wrapped import Wrapper

DEFAULT_SLOTS = 10_000_000
LEAST_SLOTS = 1000
LEAST_REPLICAS = 2 * LANES


class Difference(NamedTuple):
    """A difference in mean AoC, and the half-width of its paired 95% interval."""

    mean: float
    ci95: float


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """What `evaluate` measured. `a - b` gives the paired Difference of two on the same seed.

    Attributes:
        mean_aoc: the time average of (1/N) Σ weights_i · c_i after the warm-up.
        ci95: the half-width of its 95% interval; infinite while AoC is drifting.
        source_aoc: each source's mean c_i, without its weight.
        throughput: results per slot over all sources. A hard deadline's late tasks give none.
        late_share: the late share of the finished tasks.
        drifting: the sources whose AoC had not settled, as when a policy starves them.
        slots: the slots measured, over all replicas.
        warmup: the slots that each replica played before that.
        seed: the seed of the evaluation.
        network: the network that was simulated.
        replica_means: the mean AoC of each independent replica.
    """

    mean_aoc: float
    ci95: float
    source_aoc: tuple[float, ...]
    throughput: float
    late_share: float
    drifting: tuple[int, ...]
    slots: int
    warmup: int
    seed: int
    network: Network = dataclasses.field(repr=False)
    replica_means: tuple[float, ...] = dataclasses.field(repr=False)

    def __sub__(self, other: "Evaluation") -> Difference:
        """Take the paired difference from another evaluation.

        Args:
            other: An evaluation with the same network, seed, slots and warm-up.

        Returns:
            This mean AoC less the other's, with an interval that is infinite if either drifts.

        Raises:
            ValueError: The two did not meet the same random numbers.
        """
        for field in ("network", "seed", "slots", "warmup"):
            if getattr(self, field) != getattr(other, field):
                raise InputError(
                    f"a paired difference needs the same {field}, "
                    f"got {getattr(self, field)} and {getattr(other, field)}"
                )
        gaps = np.subtract(self.replica_means, other.replica_means)
        settled = not (self.drifting or other.drifting)
        return Difference(float(gaps.mean()), ci95(gaps) if settled else math.inf)

    def __str__(self) -> str:
        if self.drifting:
            return f"no long-run mean: the AoC of sources {list(self.drifting)} is still drifting"
        return f"mean AoC {self.mean_aoc:.3f} ± {self.ci95:.3f}"


def evaluate(
    policy: Any,
    network: Network,
    slots: int = DEFAULT_SLOTS,
    seed: int = 0,
    *,
    warmup: int | None = None,
    wrappers: Sequence[Wrapper] | None = None,
) -> Evaluation:
    """Play a policy for about `slots` slots, split over independent replicas.

    Args:
        policy: A Policy, a Stable-Baselines3 model, or a function from a batch of observations to
            their actions. A model's own `VecNormalize` and `VecFrameStack` are applied.
        network: The network to simulate.
        slots: The slots to measure, over all replicas. At least 1,000.
        seed: Fixes the network's random numbers and a Policy's own. Evaluations with the same
            seed have common random numbers, so their difference is paired.
        warmup: The slots that each replica plays before it is measured. By default about 50
            times the slowest source's time between results.
        wrappers: Functions that each wrap a single environment, innermost first, as for
            `gym.make_vec`. The policy observes and acts through them. The result is still the
            true AoC, on the same random numbers. An empty list states that a model needs none
            of the Gymnasium wrappers that it was trained in.

    Returns:
        The long-run mean AoC with its 95% interval, and more.

    Raises:
        ValueError: An argument is not valid, the policy does not fit the network or chooses
            an action outside the space, a model lacks a wrapper that it was trained in, or a
            wrapper ends an episode.

    Warns:
        RuntimeWarning: The AoC of some source had not settled.
    """
    result = measure(policy, network, slots, seed, warmup, wrappers)
    if result.drifting:
        advice = "the policy starves them, or the run needs more slots"
        warnings.warn(f"{result}; {advice}", RuntimeWarning, stacklevel=2)
    return result


def measure(
    policy: Any,
    network: Network,
    slots: int,
    seed: int,
    warmup: int | None = None,
    wrappers: Sequence[Wrapper] | None = None,
) -> Evaluation:
    """`evaluate` without the warning, for callers that report drift themselves."""
    require_network(network)
    slots, seed = whole_number("slots", slots, LEAST_SLOTS), checked_seed(seed)
    settling = max(1000, math.ceil(50 * cycle_slots(network).max()))
    # Many replicas make batched policies quick, but each one pays for a warm-up.
    replicas = LEAST_REPLICAS * min(max(slots // (LEAST_REPLICAS * 10 * settling), 1), 8)
    half = -(-slots // (2 * replicas))
    if warmup is None:
        warmup = min(settling, max(1000, 2 * half))
    warmup = whole_number("warmup", warmup, 0)

    replica_seeds = spawn_seeds(seed, "evaluation", replicas)
    state = start_copies(network, replica_seeds, "replicas")
    if wrappers is None:
        play = player(policy, network, state, seed)
    else:
        play = wrapped_player(policy, network, state, seed, wrappers, replica_seeds)
    warming, first_half, second_half = aligned_zeros((3, *state.sources.shape, LANES), float)
    play(warmup, warming)
    finished, late = -state.sources["finished"].sum(), -state.sources["late"].sum()
    play(half, first_half)
    play(half, second_half)
    finished, late = finished + state.sources["finished"].sum(), late + state.sources["late"].sum()

    first, second = by_copy(first_half) / half, by_copy(second_half) / half
    last = by_copy(state.sources["aoc"])
    drifting = drifting_sources(first, second, last, 2 * half, cycle_slots(network))
    means = (first + second) / 2
    replica_means = (means * network.weights).mean(axis=1)
    measured = 2 * half * replicas
    return Evaluation(
        mean_aoc=float(replica_means.mean()),
        ci95=math.inf if drifting else ci95(replica_means),
        source_aoc=tuple(means.mean(axis=0).tolist()),
        throughput=float(finished - late * (network.deadline_type == "hard")) / measured,
        late_share=float(late / finished) if finished else math.nan,
        drifting=drifting,
        slots=measured,
        warmup=warmup,
        seed=seed,
        network=network,
        replica_means=tuple(replica_means.tolist()),
    )


def slots_to_settle(network: Network) -> int:
    """The slots in which each replica sees about 20 results of the slowest source."""
    return int(20 * LEAST_REPLICAS * cycle_slots(network).max())
