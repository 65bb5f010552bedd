"""The threshold rule for networks with local processors and batteries."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.control import extension_blocks
from aoc_env.engine.observing import place, read_source
from aoc_env.engine.slot import aoc_drop
from aoc_env.extensions import Battery, LocalComputing
from aoc_env.extensions.battery import ROUNDING
from aoc_env.fields import by_source
from aoc_env.layout import ABSENT, Layout
from aoc_env.network import Network
from aoc_env.scales import cycle_slots
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, Range
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError
from aoc_policies.baselines import MaxWeight, MaxWeightData, link_factor, score_pairs
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.pairing import take_best_pairs
from aoc_policies.settings import Setting

_THRESHOLD = Range("at least 0", lambda value: value >= 0)


class _OffloadingData(NamedTuple):
    max_weight: MaxWeightData
    send: float
    start: float
    weights: Array
    slots: Array  # s, for each source
    needed: Array  # the level of its battery from which a source may start
    first_choice: int  # where those for the processors begin among all choices
    local_delay: int  # where this block begins, or ABSENT
    battery: int  # likewise


@inner_kernel
def _offloading(
    observation: Array, layout: Layout, data: _OffloadingData, memory: Memory, decision: Decision
) -> None:
    count, has_queues, rule = layout.num_sources, layout.queued != ABSENT, data.max_weight
    score_pairs(observation, layout, rule, decision.scores)
    for i in range(count):
        source = read_source(observation, layout, i)
        for node in range(layout.num_nodes):
            pair = place(node, count, i)
            score = decision.scores[pair]
            if has_queues:
                score = rule.factors[pair] * source.aoc * source.has_task
                score *= link_factor(observation, layout, rule, i, node)
            decision.scores[pair] = score if score > data.send else -np.inf
        if data.local_delay != ABSENT:
            aoc, delay = source.aoc + data.slots[i] - 1, source.delay + data.slots[i] - 1
            drop = aoc_drop(aoc, delay, source.late_ratio, rule.deadlines[i], rule.hard)
            gain = data.weights[i] * (source.aoc if has_queues else drop) / data.slots[i]
            starts = gain > data.start and source.has_task and not observation[data.local_delay + i]
            can_pay = data.battery == ABSENT or observation[data.battery + i] >= data.needed[i]
            decision.choices[data.first_choice + i] = starts and can_pay
    take_best_pairs(observation, layout, memory, decision)


class Offloading(CompiledPolicy):
    """Sends a task if its score is high enough, and starts it locally if that gains enough.

    It schedules as link-aware Max-Weight does, among the pairs whose score is above `send`. Let s
    be a processor's `slots` or 1/`rate`, and g_i the drop in AoC from a result that takes s slots.
    On a fifo queue, c_i takes the place of w_i and g_i.

    Args:
        network: The network that the policy is for, with central control.
        send: The score that a pair must exceed. With inf, the sources compute only locally.
        start: A source with an idle processor starts its task if weights_i · g_i / s is above this.
        reserve: It does so only if its battery holds this much beyond the `energy` · s it needs.
        seed: Fixes how `predict` breaks ties.

    Raises:
        ValueError: A setting is negative, or is above 0 although the network lacks its extension.
    """

    rule = _offloading
    controls = ("central",)
    modelled_fields = MaxWeight.modelled_fields

    def __init__(
        self,
        network: Network,
        send: float = 0,
        start: float = 0,
        reserve: float = 0,
        *,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        self.send, self.start = _THRESHOLD.checked("send", send), _THRESHOLD.checked("start", start)
        self.reserve = NOT_NEGATIVE.checked("reserve", reserve)
        local, battery = _find(network, LocalComputing), _find(network, Battery)
        if (self.start and not local) or (self.reserve and not (local and battery)):
            raise InputError("start needs LocalComputing, and reserve needs a Battery too")
        starts = {block.name: start for block, start in extension_blocks(network).items()}
        earlier = network.extensions[: network.extensions.index(local)] if local else ()
        slots = np.full(network.num_sources, local.time_scale(network) if local else 1, float)
        self.rule_data = _OffloadingData(
            max_weight=MaxWeight(network, link_aware=True).rule_data,
            send=self.send,
            start=self.start,
            weights=by_source(network, "weights"),
            slots=slots,
            needed=slots * (local.energy if local else 0) + self.reserve - ROUNDING,
            first_choice=network.num_sources * sum(one.options > 1 for one in earlier),
            local_delay=starts["local_delay"] if local else ABSENT,
            battery=starts["battery"] if battery else ABSENT,
        )

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the ranges of the settings that `network` has the extensions for."""
        usual = float(np.median(cycle_slots(network) * network.weights))
        energy = float(np.mean(network.energy_cost))
        settings = {"send": Setting(0, 2 * usual + 4 * energy, starts=(0, usual / 4))}
        if local := _find(network, LocalComputing):
            slots = float(np.median(local.time_scale(network)))
            settings["start"] = Setting(
                0, 2 * usual / slots + energy, starts=(0, usual / slots / 2)
            )
            if battery := _find(network, Battery):
                settings["reserve"] = Setting(0, float(np.max(battery.capacity)), starts=(0,))
        return settings


def _find(network: Network, kind: type) -> Any:
    return next((one for one in network.extensions if isinstance(one, kind)), None)
