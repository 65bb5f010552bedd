"""The baselines of random access. Each rule decides for a source from that source's row alone.

A source sends only if it holds a task, is not engaged, and has Max-Weight's w_i > 0. On a fifo
queue, the score of `draining` takes the place of w_i.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.control.random_access import THRESHOLD_FACTORS, WAIT
from aoc_env.engine.layout import ABSENT, Layout
from aoc_env.engine.observing import is_engaged, is_open, place, read_source
from aoc_env.engine.stages import aoc_drop
from aoc_env.model.fields import Shape
from aoc_env.model.network import Network
from aoc_env.model.scales import cycle_slots
from aoc_env.model.scope import reads_only
from aoc_env.support.arrays import Array
from aoc_env.support.checks import NOT_NEGATIVE, POSITIVE, RATE, Range, per_source
from aoc_env.support.compiling import inner_kernel
from aoc_policies.baselines.draining import checked_drain, queue_score, tunable_drain
from aoc_policies.baselines.max_weight import MaxWeight, MaxWeightData, link_factor, max_weight_data
from aoc_policies.compiled import CompiledPolicy, Decision, Memory, random_share
from aoc_policies.settings import Setting, source_factors, square_root_law
from aoc_policies.sources import source_classes

_SHARPNESS = 8
_PACE = Range("above 0 and at most 32", lambda value: 0 < value <= 32)
_READS_DEADLINES = reads_only(deadline=Shape.PER_SOURCE, deadline_type=Shape.ONE)


class AccessData(NamedTuple):
    """What Max-Weight knows of the links, and the settings of any of these rules."""

    links: MaxWeightData  # link-aware only for weighted adaptive ALOHA
    sharpness: float
    feedback: Array  # the factor of Γ_k for each thing that is heard
    floor: float
    drain: float
    chance: float = 1.0
    threshold: float = 0.0


def access_data(
    network: Network,
    beta: ArrayLike | None = None,
    sharpness: float = _SHARPNESS,
    pace: float = 1,
    floor: float = 1,
    drain: float = 0,
) -> AccessData:
    """The data of a rule, with the checked settings of `AdaptiveAloha`."""
    links = max_weight_data(network, network.weights if beta is None else beta, beta is not None)
    return AccessData(
        # Scores keep the size of a drop in AoC, for which Γ_k's start and floor are made.
        links._replace(factors=links.factors / links.factors.mean()),
        sharpness=POSITIVE.checked("sharpness", sharpness),
        feedback=np.power(THRESHOLD_FACTORS, _PACE.checked("pace", pace)),
        floor=POSITIVE.checked("floor", floor),
        drain=checked_drain(drain, network),
    )


@inner_kernel
def _own_drop(row: Array, layout: Layout, data: AccessData, i: int) -> float:
    """w_i, or the score of a queue. It is 0 for a source that has nothing to send."""
    source = read_source(row, layout, 0)
    if not source.has_task or is_engaged(source):
        return 0.0
    if layout.queued != ABSENT:
        return queue_score(row, layout, 0, data.drain)
    deadline, hard = data.links.deadlines[i], data.links.hard
    return aoc_drop(source.aoc, source.delay, source.late_ratio, deadline, hard)


class _RandomAccess(CompiledPolicy):
    controls = ("distributed",)

    def __init__(self, network: Network, *, seed: int | None = None) -> None:
        super().__init__(network, seed=seed)
        self.rule_data = access_data(network)


@inner_kernel
def _aloha(
    observation: Array, layout: Layout, data: AccessData, memory: Memory, decision: Decision
) -> None:
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        drop = _own_drop(row, layout, data, i)
        decision.actions[i] = WAIT
        if drop > 0 and drop >= data.threshold and random_share(memory) < data.chance:
            decision.actions[i] = 1 + int(random_share(memory) * layout.num_nodes)


class Aloha(_RandomAccess):
    """Slotted ALOHA, or with a threshold, threshold ALOHA. A source draws its node uniformly.

    Args:
        network: The network that the policy is for, with distributed control.
        chance: The probability that a source sends. By default min(1, K/N).
        threshold: The least w_i with which it does. w_i is the drop in AoC, as for `MaxWeight`.
            On a fifo queue, the AoC takes its place.
        seed: Fixes the choices of `predict`.

    Raises:
        ValueError: `chance` is not in (0, 1], or `threshold` is negative.
    """

    rule = _aloha
    modelled_fields = _READS_DEADLINES

    def __init__(
        self,
        network: Network,
        chance: float | None = None,
        threshold: float = 0,
        *,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        even = min(1, network.num_nodes / network.num_sources)
        self.chance = RATE.checked("chance", even if chance is None else chance)
        self.threshold = NOT_NEGATIVE.checked("threshold", threshold)
        self.rule_data = self.rule_data._replace(chance=self.chance, threshold=self.threshold)

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the ranges of `chance` and `threshold` for `network`."""
        even = min(1, network.num_nodes / network.num_sources)
        cycle = float(np.median(cycle_slots(network)))
        # A higher threshold leaves fewer senders, which can then afford a higher chance.
        return {
            "chance": Setting(even / 100, 1, starts=sorted({min(n * even, 1) for n in (1, 2, 4)})),
            "threshold": Setting(0, 4 * cycle, starts=(0, cycle), open_ended=True),
        }


@inner_kernel
def adaptive_aloha(
    observation: Array, layout: Layout, data: AccessData, memory: Memory, decision: Decision
) -> None:
    """The rule of `AdaptiveAloha`, whose memory holds Γ_k."""
    thresholds = memory.kept  # every source hears the same, so one Γ_k stands for all of theirs
    for k in range(layout.num_nodes):
        factor = data.feedback[int(observation[layout.heard + k])]
        thresholds[k] = max(thresholds[k] * factor, data.floor)
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        drop = _own_drop(row, layout, data, i)
        decision.actions[i] = WAIT
        if drop <= 0:
            continue
        first, is_weighted = int(random_share(memory) * layout.num_nodes), data.links.link_aware
        for later in range(layout.num_nodes if is_weighted else 1):
            k, score = (first + later) % layout.num_nodes, drop
            if is_weighted:
                score *= data.links.factors[place(k, layout.num_sources, i)]
                score *= link_factor(row, layout, data.links, i, k)
            is_round = is_open(row, layout, k)
            if is_round and random_share(memory) < (score / thresholds[k]) ** data.sharpness:
                decision.actions[i] = k + 1
                break


def usual_beta(network: Network) -> Array:
    """√(weights_i / (μ_t,i · λ_i)), since a source with rare tasks loses most by a missed one."""
    return np.asarray(square_root_law(network) / np.sqrt(network.arrival_rate))


class AdaptiveAloha(_RandomAccess):
    """ALOHA whose threshold Γ_k follows the feedback of channel k.

    A source draws a node k, and sends with probability min(1, (w_i / Γ_k)^sharpness). Γ_k starts at
    N. A round with no sender multiplies it by 0.94, one sender by 0.98 and a collision by 1.12, but
    it stays at least 1. So give `predict` the observation of every slot, once.

    Args:
        network: The network that the policy is for, with distributed control.
        sharpness: How steeply the probability falls below the threshold.
        beta: β, a positive factor for all sources or for each, which makes the rule weighted. The
            score of link-aware `MaxWeight`, over the mean of β_i · μ_t,ik, then takes the place of
            w_i. A source that does not send to the node that it drew tries the others in turn.
        pace: The power to which the three factors are raised. Few sources need a quick Γ_k.
        floor: The least Γ_k. A high one keeps the channel free for the sources that matter most.
        drain: On a fifo queue, c_i / queued^drain takes the place of w_i. At about 1, a source
            tends to keep sending until its queue is empty and its result is fresh.
        seed: Fixes the choices of `predict`.

    Raises:
        ValueError: A setting is out of its range, or `beta` has the wrong length.
    """

    rule = adaptive_aloha
    modelled_fields = MaxWeight.modelled_fields

    def __init__(
        self,
        network: Network,
        sharpness: float = _SHARPNESS,
        *,
        beta: ArrayLike | None = None,
        pace: float = 1,
        floor: float = 1,
        drain: float = 0,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        count = network.num_sources
        self.beta = None if beta is None else per_source("beta", beta, count, POSITIVE.checked)
        self.sharpness, self.pace, self.floor, self.drain = sharpness, pace, floor, drain
        self.rule_data = access_data(network, self.beta, sharpness, pace, floor, drain)
        self.rule_start = np.full(network.num_nodes, float(network.num_sources))

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the ranges of the settings, without β if all links of `network` are alike."""
        cycle = float(np.median(cycle_slots(network)))
        settings = {
            "sharpness": Setting(1, 1000, starts=(_SHARPNESS, 32), open_ended=True),
            "pace": Setting(0.125, 32, starts=(1, 4)),
            "floor": Setting(0.1, 4 * cycle, starts=(1, max(cycle / 2, 1)), open_ended=True),
        }
        if source_classes(network).any() or network.channel or network.num_nodes > 1:
            settings["beta"] = source_factors(usual_beta(network))
        return settings | tunable_drain(network)


@inner_kernel
def _time_division(
    observation: Array, layout: Layout, data: AccessData, memory: Memory, decision: Decision
) -> None:
    for i, row in enumerate(observation.reshape(layout.num_sources, layout.row_size)):
        decision.actions[i] = WAIT
        for k in range(layout.num_nodes):
            if row[layout.turn + k] == 0 and is_open(row, layout, k):
                decision.actions[i] = k + 1 if _own_drop(row, layout, data, i) > 0 else WAIT
                break


class TimeDivision(_RandomAccess):
    """Each source sends to the first node that can schedule and where its `turn` is 0.

    Args:
        network: The network that the policy is for, with distributed control.
        seed: Has no effect, since the policy uses no random numbers.
    """

    rule = _time_division
    modelled_fields = _READS_DEADLINES
