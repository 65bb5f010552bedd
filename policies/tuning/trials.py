"""Short runs on common random numbers, by which a search compares the settings of a policy."""

import copy
import math

import numpy as np

from aoc_env.control import control_of, memory_slots
from aoc_env.model.network import Network, traces_of
from aoc_env.model.scales import debt_slots, time_scales
from aoc_env.simulator import Simulator
from aoc_env.support.arrays import Array
from aoc_policies.base import Policy
from aoc_policies.evaluation import SLOWDOWN_OF_EXTENSIONS
from aoc_policies.evaluation.rollout import player
from aoc_policies.evaluation.run import (
    DEBT_WARMUP,
    LEAST_REPLICAS,
    LEAST_SLOTS,
    Run,
    Trial,
    replicas_for,
    trial,
)

_SEED = 2**62  # far from the seeds that users evaluate on
_MOST_WORK = 2e8  # slots times links of one trial
_LEAST_CYCLES, _CYCLES_OF_ALL_SOURCES = 4, 150  # between results, in each replica
# Of each replica with extensions: a trial lasts ten of their hints, but no more than so many slots.
_MOST_HINTED_SLOTS, _LONGEST_HINT = 6000, 100_000
_SLOWDOWN_OF_ROWS = 4  # of a slot in which each source decides
_OVER_LIMIT = 1e40
_DEBT_WARMUP = DEBT_WARMUP / 2  # so a price that just passes a trial has settled in any evaluation
_QUICK_SLOTS = 2000  # of each replica
_CYCLES_TO_SETTLE = 10  # in fewer, a run cannot tell whether it has


def usual_slots(network: Network) -> int:
    """The length of a trial on a network that settles quickly."""
    links = network.num_sources * network.num_nodes
    if network.extensions:  # which run in NumPy
        return max(min(100_000, 10_000_000 // SLOWDOWN_OF_EXTENSIONS // links), LEAST_SLOTS)
    slots = min(1_000_000, 10_000_000 // links)
    return slots // _SLOWDOWN_OF_ROWS if control_of(network).has_rows else slots


def trial_slots(network: Network, most_work: float = 0) -> int | None:
    """The length of a trial from slot 1, which must last a few of the slowest cycles, or None.

    To do so, it may take more slots than usual, up to `most_work` slots times links.
    """
    usual, links = usual_slots(network), network.num_sources * network.num_nodes
    needed = math.ceil(_LEAST_CYCLES * LEAST_REPLICAS * memory_slots(network).max())
    return max(usual, needed) if needed <= max(usual, most_work / links) else None


def trial_costs(policy: Policy, slots: int, replicas: int | None = None) -> Array:
    """Each replica's mean cost in a trial from slot 1."""
    return _search_costs(Run(policy, policy.network, slots, _SEED, replicas=replicas).trial())


def _search_costs(result: Trial) -> Array:
    """A policy over a limit costs more than any other, and the more the further it is over."""
    over = np.full(len(result.costs), _OVER_LIMIT * (1 + result.excess))
    return over if result.excess else result.costs


class Trials:
    """Trials for the network of a `first` policy. `slots` is None if they would take too long.

    With extensions, each goes on from the steady state of that policy. From slot 1, a large full
    battery would make waste look best.
    """

    def __init__(self, first: Policy) -> None:
        network = first.network
        self._settled: Simulator | None = None
        self._replicas: int | None = None
        self.slots = None if network.extensions else trial_slots(network, _MOST_WORK)
        if not network.extensions or (hint := time_scales(network).max()) > _LONGEST_HINT:
            return
        usual, links = usual_slots(network), network.num_sources * network.num_nodes
        reach = _MOST_WORK / SLOWDOWN_OF_EXTENSIONS / max(links, 20)
        cycle = (memory_slots(network) - time_scales(network)).max()
        if _LEAST_CYCLES * LEAST_REPLICAS * cycle > reach:
            return
        cycles = max(_LEAST_CYCLES, _CYCLES_OF_ALL_SOURCES / network.num_sources)
        # A step in NumPy takes little longer with more replicas, so a long trial gets more.
        length = max(2 * _LEAST_CYCLES * cycle, min(10 * hint, _MOST_HINTED_SLOTS), _QUICK_SLOTS)
        self._replicas = replicas_for(min(LEAST_REPLICAS * cycles * cycle, reach), length)
        slots = int(self._replicas * max(usual / LEAST_REPLICAS, hint, _CYCLES_TO_SETTLE * cycle))
        run = Run(first, network, slots, _SEED, replicas=self._replicas)
        window, drift = run.settle()
        if not drift.no_mean:  # a state that has run away would mislead too
            self._settled = run.simulator
        if not drift.sources:
            cycle = max(cycle, window.tally.aoc_sums().mean(axis=0).max() / window.tally.slots)
        wanted = LEAST_REPLICAS * max(cycles * cycle, min(10 * hint, _MOST_HINTED_SLOTS))
        if _LEAST_CYCLES * LEAST_REPLICAS * cycle <= reach:
            self.slots = int(max(usual, min(wanted, reach)))

    def costs(self, policy: Policy) -> Array:
        """Each replica's mean cost under `policy`."""
        assert self.slots is not None
        if self._settled is None:
            return trial_costs(policy, self.slots, self._replicas)
        network, slots = self._settled.network, self.slots // self._settled.count
        shared = {id(one): one for one in (network, *vars(network).values(), *network.extensions)}
        shared |= {id(trace): trace for trace in traces_of(network).values()}
        simulator, warmup = copy.deepcopy(self._settled, shared), slots // 8
        assert simulator.extensions
        for debts in simulator.extensions.debts():  # which each policy must build up in a warm-up
            debts[:], warmup = 0, int(min(_DEBT_WARMUP * debt_slots(network).max(), 3 * slots))
        return _search_costs(trial(simulator, player(policy, simulator, _SEED), warmup, slots))
