"""The threshold rule, for networks on which an attempt costs energy or harms another."""

from typing import Any, NamedTuple

import numpy as np

from aoc_env.control import control_of
from aoc_env.control.random_access import WAIT
from aoc_env.engine.beliefs import expected_drop
from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import place, read_source
from aoc_env.engine.stages import aoc_drop
from aoc_env.extensions import Battery, LocalComputing, NodeQueue
from aoc_env.extensions.battery import ROUNDING
from aoc_env.extensions.compute_time import mean_slots
from aoc_env.model.declarations import Limit
from aoc_env.model.fields import by_link, by_source
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots, time_scales, usual_debt
from aoc_env.spaces import extension_blocks
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, Range, whole_number
from aoc_env.support.compiling import inner_kernel
from aoc_env.support.errors import InputError
from aoc_policies.baselines.aloha import (
    AccessData,
    AdaptiveAloha,
    access_data,
    adaptive_aloha,
    usual_beta,
)
from aoc_policies.baselines.draining import queue_score, tunable_drain
from aoc_policies.baselines.max_weight import MaxWeight, MaxWeightData, link_factor, max_weight_data
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.pairing import take_best_pairs
from aoc_policies.settings import Setting, square_root_law

_THRESHOLD = Range("at least 0", lambda value: value >= 0)
_OF_ACCESS = "sharpness", "pace", "floor"
_POWER = Range("from 0 to 8", lambda value: 0 <= value <= 8)


class _OffloadingData(NamedTuple):
    max_weight: MaxWeightData
    access: AccessData
    send: float
    start: float
    keep: float
    thrift: float
    senders: int
    most_backlog: float
    price: float
    haste: Array  # the factor of each pair's score for its computing time
    weights: Array
    slots: Array  # s, for each source
    local_energy: Array
    needed: Array  # the level of its battery from which a source may start
    capacities: Array
    rarity: Array  # the mean harvest of all sources, over a source's own
    first_choice: int  # where those for the processors begin among all choices
    local_delay: int  # where this block begins, or ABSENT
    local_served: int  # likewise
    battery: int  # likewise
    backlog: int  # likewise
    pending_delay: int  # likewise
    debts: Array  # where each limit's debt begins


@inner_kernel
def _offloading(
    observation: Array, layout: Layout, data: _OffloadingData, memory: Memory, decision: Decision
) -> None:
    count = layout.num_sources
    for i in range(count):
        # Under random access a source has a row of its own, in which it is source 0.
        row = observation[i * layout.row_size * layout.has_rows :]
        _weigh_source(row, layout, data, i, 0 if layout.has_rows else i, decision)
    if layout.has_rows:
        adaptive_aloha(observation, layout, data.access, memory, decision)
        for i, action in enumerate(decision.actions):
            if action != WAIT and decision.scores[place(action - 1, count, i)] == -np.inf:
                decision.actions[i] = WAIT
    else:
        take_best_pairs(observation, layout, memory, decision)
        if data.senders < layout.num_nodes:
            _limit_senders(observation, layout, data.senders, decision)


@inner_kernel
def _weigh_source(
    row: Array, layout: Layout, data: _OffloadingData, i: int, own: int, decision: Decision
) -> None:
    """Score the links of source i, which is number `own` in this row, and choose for it."""
    source, rule, has_queues = (
        read_source(row, layout, own),
        data.max_weight,
        layout.queued != ABSENT,
    )
    of_queue = queue_score(row, layout, own, data.access.drain) if has_queues else 0.0
    scarcity, can_pay, at_stake, price, most_aoc = 1.0, True, 0.0, 0.0, np.inf
    for debt in data.debts:
        price += data.price * row[debt + own]
    if data.pending_delay != ABSENT and row[data.pending_delay + own] > 0:
        most_aoc = row[data.pending_delay + own]
    if data.battery != ABSENT:
        level = row[data.battery + own]
        emptiness = 1 - max(level, 0) / data.capacities[i]
        scarcity = (np.exp(emptiness) * data.rarity[i]) ** data.thrift if data.thrift else 1.0
        can_pay = level >= data.needed[i]
    if data.local_delay != ABSENT:
        slots, running = data.slots[i], row[data.local_delay + own]
        aoc, delay = source.aoc + slots - 1, source.delay + slots - 1
        drop = aoc_drop(aoc, delay, source.late_ratio, rule.deadlines[i], rule.hard)
        gain = data.weights[i] * (of_queue if has_queues else drop) / slots
        gain -= price * data.local_energy[i]
        starts = gain > data.start * scarcity and source.has_task and not running and can_pay
        decision.choices[data.first_choice + i] = starts
        if running:
            left = max(slots - row[data.local_served + own], 1)
            at_stake = data.weights[i] * max(source.aoc - running, 0) / left
    rate, deadline = rule.arrival_rates[i], rule.deadlines[i]
    drop = expected_drop(row, layout, own, rate, deadline, rule.hard, most_aoc)
    drop = of_queue if has_queues else drop
    for node in range(layout.num_nodes):
        pair = place(node, layout.num_sources, i)
        score = rule.factors[pair] * drop * link_factor(row, layout, rule, i, node)
        margin = score * data.haste[pair] - data.send * scarcity - data.keep * at_stake - price
        has_room = data.backlog == ABSENT or row[data.backlog + node] <= data.most_backlog
        decision.scores[pair] = margin if margin > 0 and has_room else -np.inf


@inner_kernel
def _limit_senders(observation: Array, layout: Layout, most: int, decision: Decision) -> None:
    """Let the nodes with the lowest scores idle, until at most so many sources make an attempt."""
    count, actions, senders = layout.num_sources, decision.actions, 0
    for i in range(count):
        source = read_source(observation, layout, i)
        senders += source.transmitting > source.blocked
    for action in actions:
        senders += action < count
    for _ in range(senders - most):
        worst, lowest = 0, np.inf
        for node, action in enumerate(actions):
            if action < count and decision.scores[place(node, count, action)] < lowest:
                worst, lowest = node, decision.scores[place(node, count, action)]
        actions[worst] = count


class Offloading(CompiledPolicy):
    """Sends a task if its score is high enough, and starts it locally if that gains enough.

    A pair's score is that of link-aware Max-Weight, and the pairs that are furthest above their
    thresholds are scheduled. Under random access, a source sends as in `AdaptiveAloha` with β_i =
    √(weights_i / (μ_t,i · λ_i)), but only on a link whose score is above its threshold. Let s be a
    processor's `slots` or 1/`rate`, and g_i the drop in AoC from a result that takes s slots. With
    queues at the nodes, w_i is computed as if the source's newest task there had finished, so with
    min(c_i, `pending_delay`) in place of c_i.

    Args:
        network: The network that the policy is for.
        send: The score that a pair must exceed. With inf, the sources compute only locally.
        start: A source with an idle processor starts its task if weights_i · g_i / s is above this.
        reserve: It does so only if its battery holds this much beyond the `energy` · s it needs.
        keep: An attempt drops the local task. So `send` rises by this multiple of that task's
            weighted drop in AoC, over the slots that it has left.
        thrift: Where energy is scarce, `send` and `start` rise by a factor (e^x · h / h_i)^thrift.
            Here x is the empty share of the battery, h_i its mean harvest, and h that of all.
        senders: The most sources that make an attempt in one slot, which limits interference. By
            default one for each node. Random access takes no limit.
        balance: Each source's factor β_i is its weight at 0, and in proportion to √(weights_i /
            μ_t,i) at 1. At 0, a source with poor links or a low weight waits too long.
        backlog: It sends only to a node with at most so many tasks in its queue. By default any.
        haste: With queues at the nodes, each score is divided by its link's mean computing time,
            against that of all links, to this power.
        price: This multiple of a source's debt is subtracted from its scores, and for each unit of
            `energy` from a local start's gain. That is the drift-plus-penalty rule for a limit.
        drain: On a fifo queue, c_i / queued^drain takes the place of w_i and g_i. At about 1, a
            source tends to keep its turn until its queue is empty and its result is fresh.
        sharpness: That of `AdaptiveAloha`, under random access.
        pace: Likewise.
        floor: Likewise.
        seed: Fixes the choices of `predict`.

    Raises:
        ValueError: A setting is out of its range, or is given although the network has no use
            for it.
    """

    rule = _offloading
    controls = ("central", "polling", "distributed")
    modelled_fields = MaxWeight.modelled_fields

    def __init__(
        self,
        network: Network,
        send: float = 0,
        start: float = 0,
        reserve: float = 0,
        *,
        keep: float = 0,
        thrift: float = 0,
        senders: int | None = None,
        balance: float = 0,
        backlog: int | None = None,
        haste: float = 0,
        price: float = 0,
        drain: float = 0,
        sharpness: float | None = None,
        pace: float | None = None,
        floor: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        self.send, self.start = _THRESHOLD.checked("send", send), _THRESHOLD.checked("start", start)
        self.reserve = NOT_NEGATIVE.checked("reserve", reserve)
        self.keep, self.thrift = (
            NOT_NEGATIVE.checked("keep", keep),
            _POWER.checked("thrift", thrift),
        )
        self.senders = senders if senders is None else whole_number("senders", senders, 1)
        self.balance = _POWER.checked("balance", balance)
        self.backlog = backlog if backlog is None else whole_number("backlog", backlog, 0)
        self.haste, self.price = (
            _POWER.checked("haste", haste),
            NOT_NEGATIVE.checked("price", price),
        )
        self.sharpness, self.pace, self.floor = sharpness, pace, floor
        queues, debts = _start(network, "backlog", "node"), _debts(network)
        if backlog is not None and queues == ABSENT:
            raise InputError("backlog needs a NodeQueue")
        local, battery = _find(network, LocalComputing), _find(network, Battery)
        has_rows = control_of(network).has_rows
        for name, (needs, has) in {
            "start": ("LocalComputing", local),
            "keep": ("LocalComputing", local),
            "reserve": ("a Battery and LocalComputing", battery and local),
            "thrift": ("a Battery", battery),
            "haste": ("a NodeQueue", queues != ABSENT),
            "price": ("a limit whose debt is in the observation", debts),
            "senders": ("a scheduler", not has_rows),
            **dict.fromkeys(_OF_ACCESS, ("random access", has_rows)),
        }.items():
            if getattr(self, name) and not has:
                raise InputError(f"{name} needs {needs}")

        times = _computing_times(network).T.ravel()
        earlier = network.extensions[: network.extensions.index(local)] if local else ()
        slots = np.full(network.num_sources, local.time_scale(network) if local else 1, float)
        beta = network.weights * _toward_square_root_law(network) ** self.balance
        harvests, rule = _harvests(network), max_weight_data(network, beta, True)
        given = {
            name: getattr(self, name) for name in _OF_ACCESS if getattr(self, name) is not None
        }
        access = access_data(network, usual_beta(network), drain=drain, **given)
        self.drain = access.drain
        self.rule_start = np.full(network.num_nodes, float(network.num_sources))  # Γ_k
        self.rule_data = _OffloadingData(
            max_weight=rule,
            access=access,
            send=self.send,
            start=self.start,
            keep=self.keep,
            thrift=self.thrift,
            senders=self.senders or network.num_nodes,
            most_backlog=np.inf if self.backlog is None else float(self.backlog),
            price=self.price,
            haste=(times.mean() / times) ** self.haste,
            weights=by_source(network, "weights"),
            slots=slots,
            local_energy=np.full(network.num_sources, local.energy if local else 0, float),
            needed=slots * (local.energy if local else 0) + self.reserve - ROUNDING,
            capacities=np.full(network.num_sources, battery.capacity if battery else 1, float),
            rarity=harvests.mean() / harvests,
            first_choice=network.num_sources * sum(one.options > 1 for one in earlier),
            local_delay=_start(network, "local_delay") if local else ABSENT,
            local_served=_start(network, "local_served") if local else ABSENT,
            battery=_start(network, "battery") if battery else ABSENT,
            backlog=queues,
            pending_delay=ABSENT if queues == ABSENT else _start(network, "pending_delay"),
            debts=np.array([_start(network, limit.debt) for limit in debts], np.int64),
        )

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the ranges of the settings that `network` has a use for."""
        local, battery = _find(network, LocalComputing), _find(network, Battery)
        cycles = np.maximum(cycle_slots(network), 1 / _harvests(network).mean())
        usual, energy = (
            float(np.median(cycles * network.weights)),
            float(np.mean(network.energy_cost)),
        )
        settings = {"send": Setting(0, 2 * usual + 4 * energy, (0, usual / 4), open_ended=True)}
        if local:
            per_slot = usual / float(np.median(local.time_scale(network)))
            settings["start"] = Setting(
                0, 2 * per_slot + energy, (0, per_slot / 2), open_ended=True
            )
            settings["keep"] = Setting(0, 8, starts=(0, 1), open_ended=True)
        if battery:
            settings["thrift"] = Setting(0, 4, starts=(0, 1))
        if local and battery:
            settings["reserve"] = Setting(0, float(np.max(battery.capacity)), starts=(0,))
        if np.ptp(_toward_square_root_law(network)) > 1e-9 and not control_of(network).has_rows:
            settings["balance"] = Setting(0, 2, starts=(1,))
        if _start(network, "backlog", "node") != ABSENT:
            settings["backlog"] = Setting(0, 8, starts=(0, 1, 8), whole=True, open_ended=True)
            if np.ptp(_computing_times(network)) > 0:
                settings["haste"] = Setting(0, 2, starts=(0.5,))
        if debts := _debts(network):
            ages = (cycles + time_scales(network)) * network.weights
            scores = ages * by_link(network, "transmit_rate").max(axis=1)
            prices = scores / sum(usual_debt(network, limit) for limit in debts)
            price = float(np.median(prices[prices > 0])) if prices.any() else 1.0
            settings["price"] = Setting(0, 4 * price, starts=(price, 0), open_ended=True)
        if control_of(network).has_rows:
            settings |= {name: AdaptiveAloha.tunable(network)[name] for name in _OF_ACCESS}
        elif network.num_nodes > 1 and network.extensions:
            settings["senders"] = Setting(1, network.num_nodes, (network.num_nodes, 1), whole=True)
        return settings | tunable_drain(network)


def _find(network: Network, kind: type) -> Any:
    return next((one for one in network.extensions if isinstance(one, kind)), None)


def _start(network: Network, name: str, per: str = "source") -> int:
    """Where a block with one number `per` source or node begins, or ABSENT without one."""
    starts = {(one.name, one.per, one.shape): at for one, at in extension_blocks(network).items()}
    return starts.get((name, per, ()), ABSENT)


def _toward_square_root_law(network: Network) -> Array:
    """The factors from the weights to that law. With a geometric mean of 1, they suit `send`."""
    logarithms = np.log(square_root_law(network) / network.weights)
    return np.asarray(np.exp(logarithms - logarithms.mean()))


def _debts(network: Network) -> list[Limit]:
    """The limits whose debts can be seen."""
    return [limit for limit in network.extensions.limits if _start(network, limit.debt) != ABSENT]


def _computing_times(network: Network) -> Array:
    """For each link, the mean slots of service that a task takes at the node."""
    queue = _find(network, NodeQueue)
    slots = mean_slots(queue.slots) if queue and queue.slots else 1
    return np.asarray(np.reshape(slots, (-1, 1)) / by_link(network, "compute_rate"))


def _harvests(network: Network) -> Array:
    """Each source's mean harvest in a slot, or 1 without batteries."""
    battery = _find(network, Battery)
    mean = np.multiply(battery.mean_rate, battery.amount) if battery else 1
    return np.full(network.num_sources, mean, float)
