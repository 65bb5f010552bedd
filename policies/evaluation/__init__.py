"""The long-run mean AoC of a policy, with an interval, and paired comparisons."""

import dataclasses
import math
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aoc_env.control import memory_slots
from aoc_env.model.network import Network
from aoc_env.model.scales import has_costs, spell_spacing, time_scales
from aoc_env.model.scenarios import NetworkLike, as_network
from aoc_env.support.arrays import Array
from aoc_env.support.checks import Range, whole_number
from aoc_env.support.errors import InputError
from aoc_env.support.statistics import ci95, ci95_by_column, format_aoc, is_too_skewed
from aoc_policies.evaluation.drift import LEAST_SPELLS, Drift, cost_depends_on_age
from aoc_policies.evaluation.metrics import MetricMean, excesses, flat_metrics
from aoc_policies.evaluation.models import Chosen, can_draw
from aoc_policies.evaluation.recovery import NO_RECOVERY, recovers
from aoc_policies.evaluation.run import LEAST_REPLICAS, LEAST_SLOTS, Run
from aoc_policies.evaluation.tally import MOST_AGE
from aoc_policies.evaluation.window import HUGE, Window
from aoc_policies.evaluation.wrapped import Wrapper

DEFAULT_SLOTS = 10_000_000
SLOWDOWN_OF_EXTENSIONS = 5  # default runs with extensions are so many times shorter
RARE_AGES = "the cost depends on ages or events that the run met too rarely for an interval"
_MOST_WORK = 5e9  # slots times links
_PERCENT = Range("from 0 to 100", lambda value: 0 <= value <= 100)
_BULKY = ("network", "replica_means", "replica_costs", "aoc_shares", "shared_error", "metrics")
_DERIVED = ("jain_index", "p50_aoc", "p95_aoc", "p99_aoc")


class Difference(NamedTuple):
    """A difference in mean cost (by default the AoC), and half its paired 95% interval."""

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
        drifting: the sources whose AoC had not settled, as when a policy starves them. The figures
            of the AoC then describe this run alone.
        slots: the slots measured, over all replicas. Extensions may need more than were asked for.
        warmup: the slots that each replica played before that.
        seed: the seed of the evaluation.
        network: the network that was simulated.
        replica_means: the mean AoC of each independent replica.
        mean_cost: the time average of minus the reward. It equals `mean_aoc` unless the network
            has an `age_cost`, an `energy_cost` or an extension that adds a cost.
        cost_ci95: the half-width of its 95% interval; infinite with `no_mean`, or if ages or events
            that the run met too rarely decide the cost.
        attempts: attempts to transmit per slot, over all nodes.
        mean_peak_aoc: a source's AoC in the slot before a result, averaged over its results and
            then over the sources, without weights.
        replica_costs: the mean cost of each replica.
        aoc_shares: the share of all sources' slots with an AoC of 0, 1, 2 and so on, where an AoC
            is rounded up to whole slots.
        collisions: rounds with two or more senders per slot, over all nodes. Each of their senders
            counts in `attempts`. It is 0 without distributed control.
        energy: units of energy per slot, over all sources. An attempt takes 1, and extensions may
            use more.
        source_energy: each source's units of energy per slot, which a power budget limits.
        source_attempts: each source's attempts per slot.
        source_ci95: the half-width of the 95% interval of each value in `source_aoc`; infinite
            while that source is drifting.
        no_mean: why the cost has no long-run mean, or "" if it has one. A cost that ignores the age
            has one even while the AoC is drifting.
        shared_error: the part of `cost_ci95` for a cycle in which all replicas share their phase.
        energy_ci95: the half-width of the 95% interval of `energy`.
        source_energy_ci95: that of each value in `source_energy`.
        metrics: the `MetricMean` of each metric that an extension records, by its name.
        over_limit: the metrics whose limit the policy exceeds. For some source, the 95% interval of
            the mean then lies above the limit, by more than 0.5% of it.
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
    network: Network
    replica_means: tuple[float, ...]
    mean_cost: float
    cost_ci95: float
    attempts: float
    mean_peak_aoc: float
    replica_costs: tuple[float, ...]
    aoc_shares: tuple[float, ...]
    collisions: float
    energy: float
    source_energy: tuple[float, ...]
    source_attempts: tuple[float, ...]
    source_ci95: tuple[float, ...]
    no_mean: str
    shared_error: float
    energy_ci95: float
    source_energy_ci95: tuple[float, ...]
    metrics: Mapping[str, MetricMean] = dataclasses.field(hash=False)
    over_limit: tuple[str, ...]

    @property
    def jain_index(self) -> float:
        """Jain's fairness index of `source_aoc`, from 1/N up to 1 where all sources are equal."""
        return float(np.mean(self.source_aoc) ** 2 / np.mean(np.square(self.source_aoc)))

    @property
    def p50_aoc(self) -> int:
        """The median of the AoC, over all sources and slots."""
        return self.percentile(50)

    @property
    def p95_aoc(self) -> int:
        """The 95th percentile of the AoC, over all sources and slots."""
        return self.percentile(95)

    @property
    def p99_aoc(self) -> int:
        """The 99th percentile of the AoC, over all sources and slots."""
        return self.percentile(99)

    def percentile(self, percent: float) -> int:
        """Find a percentile of the AoC, over all sources and slots and without weights.

        Args:
            percent: From 0 to 100.

        Returns:
            The least whole age that the AoC is at or below in that share of the slots.

        Raises:
            ValueError: `percent` is out of its range.
        """
        below = np.cumsum(self.aoc_shares)
        share = _PERCENT.checked("percent", percent) / 100
        return int(np.argmax((below >= share * below[-1] - 1e-12) & (below > 0)))

    def share_above(self, age: int) -> float:
        """Find how often an AoC is older than a limit.

        Args:
            age: The limit, in whole slots.

        Returns:
            The share of all sources' slots with c_i > age, without weights.

        Raises:
            ValueError: `age` is not a whole number from 0 to 2^24 − 1.
        """
        return math.fsum(self.aoc_shares[whole_number("age", age, 0, MOST_AGE - 1) + 1 :])

    def __sub__(self, other: "Evaluation") -> Difference:
        """Take the paired difference from another evaluation.

        Args:
            other: An evaluation with the same network and seed, and about as many slots.

        Returns:
            This mean cost less the other's, with an interval that is infinite if either's is.

        Raises:
            ValueError: The two did not meet the same random numbers.
        """
        own, others = self.replica_costs, other.replica_costs
        shared = {
            "network": (self.network, other.network),
            "seed": (self.seed, other.seed),
            "number of replicas, so the same slots": (len(own), len(others)),
        }
        for name, (first, second) in shared.items():
            if first != second:
                raise InputError(
                    f"a paired difference needs the same {name}, got {first} and {second}"
                )
        if max(own + others) >= HUGE or math.inf in (self.cost_ci95, other.cost_ci95):
            return Difference(self.mean_cost - other.mean_cost, math.inf)
        gaps = np.subtract(own, others)
        error = self.shared_error + other.shared_error if gaps.any() else 0
        return Difference(float(gaps.mean()), ci95(gaps) + error)

    def to_dict(self) -> dict[str, Any]:
        """Gather the figures as plain data, such as a row for `pandas.DataFrame`.

        Returns:
            Each attribute by its name, with `jain_index` and the percentiles 50, 95 and 99. The
            network, the values of each replica and `aoc_shares` are left out. A long-run figure
            that does not exist is NaN. A metric such as `backlog` has the keys `metrics.backlog`,
            `metrics.backlog_ci95`, `metrics.backlog_each` and `metrics.backlog_each_ci95`.
        """
        names = [field.name for field in dataclasses.fields(self) if field.name not in _BULKY]
        figures = {name: getattr(self, name) for name in (*names, *_DERIVED)}
        figures |= flat_metrics(self.metrics, have_settled=not self.no_mean)
        missing = ["mean_aoc", "mean_peak_aoc", *_DERIVED] if self.drifting else []
        missing += ["mean_cost"] if self.no_mean else []
        ages = np.array(self.source_aoc)
        ages[list(self.drifting)] = math.nan
        return figures | dict.fromkeys(missing, math.nan) | {"source_aoc": tuple(ages.tolist())}

    def __repr__(self) -> str:
        shown = (f"{name}={reprlib.repr(value)}" for name, value in self.to_dict().items())
        return f"Evaluation({', '.join(shown)})"

    def __str__(self) -> str:
        if self.no_mean:
            return f"no long-run mean: {self.no_mean}"
        cost = f", mean cost {self.mean_cost:.4g} ± {self.cost_ci95:.2g}" * has_costs(self.network)
        aoc = "drifting" if self.drifting else format_aoc(self.mean_aoc, self.ci95)
        over = f", over the limit on {' and '.join(self.over_limit)}" * bool(self.over_limit)
        return f"mean AoC {aoc}{cost}{over}"


def evaluate(
    policy: Any,
    network: NetworkLike,
    slots: int = DEFAULT_SLOTS,
    seed: int = 0,
    *,
    warmup: int | None = None,
    wrappers: Sequence[Wrapper] | None = None,
    known: Network | None = None,
    deterministic: bool | None = None,
) -> Evaluation:
    """Play a policy for about `slots` slots, split over independent replicas.

    Args:
        policy: A Policy, a Stable-Baselines3 model, or a function from a batch of observations to
            their actions. A model's own `VecNormalize` and `VecFrameStack` are applied. Under
            distributed control, a batch has a row for each source of each replica.
        network: The network to simulate, or a scenario's name or file.
        slots: The slots to measure, over all replicas. At least 1,000.
        seed: Fixes the network's random numbers and a Policy's own. Evaluations with the same
            seed have common random numbers, so their difference is paired.
        warmup: The slots that each replica plays before it is measured. By default about 50
            times the slowest source's time between results, with its outages and queueing. With
            extensions, it then grows until their state has settled.
        wrappers: Functions that each wrap a single environment, innermost first, as for
            `gym.make_vec`. The policy observes and acts through them. The result is still the
            true AoC, on the same random numbers. An empty list states that a model needs none
            of the Gymnasium wrappers that it was trained in.
        known: The network whose rates the first observation shows, and an agent or a model's
            features read. By default it is the network itself, or the training split of a test
            split. A policy that was built for a network, such as `MaxWeight`, keeps to that one.
        deterministic: Whether a model takes its likeliest actions, or else draws them. By default
            it takes them, unless sources share it under random access.

    Returns:
        The long-run mean AoC with its 95% interval, and more.

    Raises:
        ValueError: An argument is not valid, the policy does not fit the network or chooses
            an action outside the space, a model lacks a wrapper that it was trained in, or a
            wrapper ends an episode.

    Warns:
        RuntimeWarning: The cost has no long-run mean, or no interval.

    Notes:
        The default warm-up lasts at least 1,000 slots, and otherwise no longer than the measured
        part. With a limit, it lasts at least 4,200 slots, in which the debts build up. A source is
        drifting in any of these cases:

        - Its mean AoC differs between the two halves of the run by more than half a slot, and by
          more than noise or a cycle explains. This test gives one false alarm in a million runs.
        - In some replica, it got no result in all the measured slots.
        - In some replica, its last AoC or its mean over half the run is over 40 times the usual
          value. That value is the lower quartile of the replicas' means, or the source's time scale
          if that is longer.
        - The run is too short to tell. A replica must last 9 mixing times, and all replicas
          together must meet 300 of the longest outages (`spell_spacing`) of each process. With
          several nodes, only the links that the policy tried count. The mixing time adds up the
          `time_scale` of each process, and the time that a queue needs to settle. With its warm-up,
          a replica must also outlast the `time_scale` of the extensions.

        Every source is drifting if the cost or an extension's state has a trend, or if the policy
        is a trained `Agent` that does not recover from very old ages. With extensions and no
        `warmup`, a drifting run doubles its length and measures its second half. It stops at four
        times its first length, or at 5·10^6 slots for up to 10 links if that is more.

        If the replicas' means rise and fall together, as with a day and a night, each interval
        grows by the most that an unfinished period can add to its mean.

        The cost has no interval if the replicas number fewer than 25 times their squared skewness
        (Cochran's rule), or if they all have the same cost although their ages differ.

        A `Policy` is played as a deep copy, which shares any attribute that cannot be copied. A
        function or a model is not copied. Of what a Stable-Baselines3 model was trained in:

        - Features are computed, frames are stacked, and the statistics of `VecNormalize` are
          applied but left unchanged. Monitors, time limits and reward wrappers are ignored.
        - Any other wrapper, of Gymnasium or of a `VecEnv`, is refused until you pass `wrappers`.
          So is an `AsyncVectorEnv` that `gym.make_vec` did not make.
        - Without its environment, only the model's spaces and last observations can show that
          something is missing. The same holds once a `SubprocVecEnv` is closed, and for your own
          subclass of the environment inside one.

        A model's `VecNormalize` and `VecFrameStack` are applied after `wrappers`. If a wrapper
        plays several slots in one step, each is measured. One that ends or resets the episode,
        changes the network, or plays no slot in a step is refused. Gymnasium's
        `NormalizeObservation` needs the `obs_rms` of the training, and `update_running_mean =
        False`.
    """
    if deterministic is not None:
        if not can_draw(policy):
            raise InputError("deterministic is only for a model, such as one of Stable-Baselines3")
        policy = Chosen(policy, deterministic)
    result = measure(policy, as_network(network), slots, seed, warmup, wrappers, known)
    if result.no_mean:
        warnings.warn(str(result), RuntimeWarning, stacklevel=2)
    elif result.cost_ci95 == math.inf:
        warnings.warn(f"{result}; {RARE_AGES}, so give it more slots", RuntimeWarning, stacklevel=2)
    return result


def measure(
    policy: Any,
    network: Network,
    slots: int,
    seed: int,
    warmup: int | None = None,
    wrappers: Sequence[Wrapper] | None = None,
    known: Network | None = None,
) -> Evaluation:
    """`evaluate` without the warning, for callers that report drift themselves."""
    run = Run(policy, network, slots, seed, warmup, wrappers, known)
    window, drift = run.settle()
    # A run that never meets very old ages cannot show that an agent is lost there.
    if getattr(policy, "is_learned", False) and wrappers is None and not drift.sources:
        ages = window.tally.aoc_sums().mean(axis=0) / window.tally.slots
        if not recovers(policy, network, ages, known):
            matters = cost_depends_on_age(network).any()
            drift = Drift(tuple(range(network.num_sources)), NO_RECOVERY if matters else "")
    return _evaluation(run, window, drift)


def _evaluation(run: Run, window: Window, drift: Drift) -> Evaluation:
    network, tally = run.simulator.network, window.tally
    means, measured = tally.aoc_sums() / tally.slots, tally.slots * run.simulator.count
    (finished, late, results), attempts = tally.tasks(), tally.sums.attempts.sum(axis=(0, 2))
    energy, energy_sums = MetricMean.of(window.energy), tally.energy_sums().sum(axis=0)
    metric_means = {name: course.replica_means() for name, course in window.metrics.items()}
    replica_means = (means * network.weights).mean(axis=1)
    replica_costs, (aoc_error, cost_error) = (
        tally.cost_sums() / tally.slots,
        window.totals.shared_error(),
    )
    if not has_costs(network):  # the two then differ only by rounding
        replica_costs, cost_error = replica_means, aoc_error
    lacks_interval = drift.no_mean or _depends_on_rare_events(window, replica_means, replica_costs)
    source_intervals = ci95_by_column(means) + window.ages.shared_error()
    source_intervals[list(drift.sources)] = math.inf
    return Evaluation(
        mean_aoc=float(replica_means.mean()),
        ci95=math.inf if drift.sources else ci95(replica_means) + float(aoc_error),
        source_aoc=tuple(means.mean(axis=0).tolist()),
        throughput=float(results.sum()) / measured,
        late_share=float(late.sum() / finished.sum()) if finished.any() else math.nan,
        drifting=drift.sources,
        slots=measured,
        warmup=run.warmup,
        seed=run.seed,
        network=network,
        replica_means=tuple(replica_means.tolist()),
        mean_cost=float(replica_costs.mean()),
        cost_ci95=math.inf if lacks_interval else ci95(replica_costs) + float(cost_error),
        attempts=float(attempts.sum()) / measured,
        mean_peak_aoc=float(tally.mean_peaks().mean()),
        replica_costs=tuple(replica_costs.tolist()),
        aoc_shares=tuple(tally.age_shares().tolist()),
        collisions=float(tally.sums.collisions.sum()) / measured,
        energy=float(energy_sums.sum()) / measured,
        source_energy=tuple((energy_sums / measured).tolist()),
        source_attempts=tuple((attempts / measured).tolist()),
        source_ci95=tuple(source_intervals.tolist()),
        no_mean=drift.no_mean,
        shared_error=float(cost_error),
        energy_ci95=energy.ci95 * network.num_sources,
        source_energy_ci95=energy.each_ci95,
        metrics={
            name: MetricMean.of(one, not drift.no_mean) for name, one in window.metrics.items()
        },
        over_limit=tuple(excesses(network, metric_means)),
    )


def _depends_on_rare_events(window: Window, ages: Array, costs: Array) -> bool:
    """Whether the replicas' mean `costs` would give too narrow an interval."""
    network, age_costs = window.simulator.network, window.tally.age_costs
    overflows = window.tally.cost_sums().max() >= HUGE
    if overflows or (network.extensions and has_costs(network) and is_too_skewed(costs)):
        return True
    if network.age_cost is None or not cost_depends_on_age(network).any():
        return False
    # A cost that is the same in replicas with different ages has not met those that change it.
    return bool(is_too_skewed(age_costs) or np.ptp(age_costs) == 0 < np.ptp(ages))


def slots_to_settle(network: Network) -> int:
    """The slots in which each replica lasts 20 times the slowest source's memory.

    The extensions' hints count only twice, since a run goes on by itself if their state needs it.
    """
    hints = time_scales(network)
    return int(LEAST_REPLICAS * (20 * (memory_slots(network) - hints) + 2 * hints).max())


def slots_for_an_interval(network: Network) -> int:
    """Enough slots to settle, and to meet many of the rarest quiet spells."""
    return max(slots_to_settle(network), math.ceil(2 * LEAST_SPELLS * spell_spacing(network).max()))


def checked_slots(slots: float | None, network: Network) -> int:
    """By default, fewer slots where each costs more, but enough to settle if that is affordable."""
    if slots is None:
        links = network.num_sources * network.num_nodes
        cost = max(links, 10) * (SLOWDOWN_OF_EXTENSIONS if network.extensions else 1)
        usual = max(DEFAULT_SLOTS * 10 // cost, 100_000)
        settled = slots_for_an_interval(network)
        return max(usual, settled) if settled * links <= _MOST_WORK else usual
    return whole_number("slots", slots, LEAST_SLOTS)


def ranked(results: Mapping[str, Evaluation]) -> list[str]:
    """The names from the lowest mean cost up, then those without one, then those over a limit."""

    def place(name: str) -> tuple[bool, bool, float]:
        return bool(results[name].over_limit), bool(results[name].no_mean), results[name].mean_cost

    return sorted(results, key=place)
