"""A run of independent replicas: how many, how long they warm up, and when they must go on."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aoc_env.control import memory_slots
from aoc_env.engine.random import spawn_seeds
from aoc_env.engine.state import LANES
from aoc_env.model.network import Network, require_network
from aoc_env.model.scales import debt_slots
from aoc_env.simulator import Simulator
from aoc_env.support.arrays import Array
from aoc_env.support.checks import checked_seed, whole_number
from aoc_env.support.errors import InputError
from aoc_env.support.progress import working
from aoc_policies.evaluation.drift import FALSE_ALARM, Drift, cost_depends_on_age, drift_in
from aoc_policies.evaluation.metrics import excesses
from aoc_policies.evaluation.rollout import Player, player, wrapped_player
from aoc_policies.evaluation.tally import Tally
from aoc_policies.evaluation.window import Window
from aoc_policies.evaluation.wrapped import Wrapper

LEAST_SLOTS = 1000
LEAST_REPLICAS = 2 * LANES
DEBT_WARMUP = 14  # times the slots of a usual debt
# A run may grow to so many times its length, or else to so many slots of all replicas' links.
_MOST_GROWTH, _MOST_WORK = 4, 5e7
# The probabilities of a false alarm about the state, where it only lengthens the run. Once a trend
# has been seen, a window must be clearly free of it.
_FIRST_ALARM, _LATER_ALARM = 0.01, 0.2


class Trial(NamedTuple):
    """Each replica's mean cost, steady or not. This serves a search, and no report.

    `excess` is the share by which the policy is clearly over a limit, or 0.
    """

    costs: Array
    excess: float


class Run:
    """Replicas in slot 1 with a policy. All arguments but `replicas` are those of `evaluate`.

    Attributes:
        simulator: That of the replicas.
        warmup: The slots that each plays before it is measured.
        half: Half the slots that each is measured for.
    """

    def __init__(
        self,
        policy: Any,
        network: Network,
        slots: int,
        seed: int,
        warmup: int | None = None,
        wrappers: Sequence[Wrapper] | None = None,
        known: Network | None = None,
        replicas: int | None = None,
    ) -> None:
        slots, self.seed = whole_number("slots", slots, LEAST_SLOTS), checked_seed(seed)
        settling = max(1000, math.ceil(50 * memory_slots(require_network(network)).max()))
        # Many replicas make batched policies quick, but each one pays for a warm-up.
        replicas = replicas or replicas_for(slots, 10 * settling)
        self.half = -(-slots // (2 * replicas))
        usual = min(settling, max(1000, 2 * self.half))
        if network.extensions.limits:  # until its debts have built up, a policy overspends
            usual = max(usual, math.ceil(DEBT_WARMUP * debt_slots(network).max()))
        self.warmup = whole_number("warmup", usual if warmup is None else warmup, 0)
        # No rule tells how long an extension takes to settle, so the run must find that out.
        self._may_grow = bool(network.extensions) and warmup is None

        seeds = spawn_seeds(self.seed, "evaluation", replicas)
        self.simulator = Simulator.started(network, seeds, known)
        if wrappers is None:
            self._play = player(policy, self.simulator, self.seed)
        elif known is not None:
            raise InputError("wrappers read the simulated network, so give no known with them")
        else:
            self._play = wrapped_player(policy, self.simulator, self.seed, wrappers, seeds)

    def trial(self) -> Trial:
        """Play the run without asking whether it settles."""
        return trial(self.simulator, self._play, self.warmup, 2 * self.half)

    def settle(self) -> tuple[Window, Drift]:
        """Measure a window. While a longer run could help, double its length and measure anew."""
        if not self._may_grow:
            window = self._measure(self.warmup)
            return window, drift_in(window)
        self.half = max(self.half, self.warmup // 2)  # a shorter window could not show a trend
        network = self.simulator.network
        links = max(network.num_sources * network.num_nodes, 10) * self.simulator.count
        longest = max(_MOST_GROWTH * (self.warmup + 2 * self.half), _MOST_WORK / links)
        window = self._measure(self.warmup)
        drift = drift_in(window, _FIRST_ALARM)
        while drift.no_mean and not _starves_a_source(window):
            if 2 * (played := self.warmup + 2 * self.half) > longest + 2:
                return window, drift_in(window, _FIRST_ALARM)
            self.warmup, self.half = played, played // 2
            window = self._measure(0)
            drift = drift_in(window, _LATER_ALARM)
        return window, drift_in(window, FALSE_ALARM) if drift.no_mean else drift

    def _measure(self, warmup: int) -> Window:
        slots = 2 * self.half * self.simulator.count
        with working(f"simulating {slots:,} slots", total=warmup + 2 * self.half) as report:
            tally = Tally(self.simulator, warmup, with_costs=False)
            tally.on_progress = report
            self._play(warmup, tally)
            return Window(self.simulator, self._play, self.half, lambda done: report(warmup + done))


def replicas_for(slots: float, length: float) -> int:
    """The most replicas, within limits, among which `slots` leave each one this `length`."""
    return LEAST_REPLICAS * int(min(max(slots // (LEAST_REPLICAS * length), 1), 8))


def trial(simulator: Simulator, play: Player, warmup: int, slots: int) -> Trial:
    """Play on, and judge the `slots` after the warm-up."""
    network, debts = simulator.network, simulator.extensions.debts if simulator.extensions else list
    play(warmup, Tally(simulator, warmup, with_costs=False))
    earlier_debts = [debt.copy() for debt in debts()]
    play(slots, tally := Tally(simulator, slots))
    costs = tally.cost_sums() / slots
    over = excesses(network, {name: sums / slots for name, sums in tally.metric_sums.items()})
    if over:
        return Trial(costs, max(over.values()))
    # A short run must not gain by what it borrows. A budget is worth about as much as the cost.
    for limit, before, after in zip(network.extensions.limits, earlier_debts, debts(), strict=True):
        costs += abs(costs.mean()) * np.mean((after - before) / (slots * limit.size), axis=1)
    return Trial(costs, 0)


def _starves_a_source(window: Window) -> bool:
    """Whether a source whose age matters got no result in any replica."""
    without_results = window.tally.tasks()[2] == 0
    return bool(np.any(without_results & cost_depends_on_age(window.simulator.network)))
