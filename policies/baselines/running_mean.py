"""Max-Weight on a running mean of each link: the simple rule for links whose past matters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.control import links_of
from aoc_env.engine.beliefs import expected_drop
from aoc_env.engine.layout import HIDDEN_LINKS, Layout
from aoc_env.engine.observing import is_open, link_sample, place
from aoc_env.model.fields import by_link, by_source
from aoc_env.model.network import Network
from aoc_env.support.arrays import Array
from aoc_env.support.checks import AT_LEAST_ONE, NOT_NEGATIVE, POSITIVE, Range, per_source
from aoc_env.support.compiling import inner_kernel
from aoc_policies.baselines.max_weight import MaxWeight
from aoc_policies.compiled import CompiledPolicy, Decision, Memory
from aoc_policies.pairing import take_best_pairs
from aoc_policies.settings import Setting

_FLOOR = Range("at least 0 and below 1", lambda value: 0 <= value < 1)


class _RunningMeanData(NamedTuple):
    beta: Array
    deadlines: Array
    hard: bool
    arrival_rates: Array
    rates: Array  # of link i · K + k; none without a channel process, as the means then stay
    window: float
    fade: float
    floor: float
    exponent: float


@inner_kernel
def _running_mean(
    observation: Array, layout: Layout, data: _RunningMeanData, memory: Memory, decision: Decision
) -> None:
    means, count, nodes = memory.kept, layout.num_sources, layout.num_nodes
    for link, rate in enumerate(data.rates):
        is_seen, seen = link_sample(observation, layout, link)
        mean = means[link]
        means[link] += (seen - mean) / data.window if is_seen else (rate - mean) / data.fade
    for node in range(nodes):
        for i in range(count if is_open(observation, layout, node) else 0):
            arrival_rate, deadline = data.arrival_rates[i], data.deadlines[i]
            drop = expected_drop(observation, layout, i, arrival_rate, deadline, data.hard, np.inf)
            mean, score = means[i * nodes + node], -np.inf
            if drop > 0 and mean > data.floor:
                score = data.beta[i] * drop * mean**data.exponent
            decision.scores[place(node, count, i)] = score
    if nodes > 1 or is_open(observation, layout, 0):
        take_best_pairs(observation, layout, memory, decision)
    else:
        decision.actions[0] = count


class RunningMean(CompiledPolicy):
    """Max-Weight on an exponentially weighted moving average (EWMA) p̂ of each link.

    It schedules the largest β_i · w_i · p̂^exponent among the pairs of a source and a node with
    w_i > 0 and p̂ > floor. Each p̂ starts at the link's mean rate. Give `predict` the observation
    of every slot, once.

    Args:
        network: The network that the policy is for.
        beta: β, a positive factor for all sources or for each. By default the network's weights.
        window: When the link is seen, p̂ moves by (seen − p̂) / window.
        fade: In a slot in which a hidden link is not tried, p̂ moves by (mean rate − p̂) / fade.
        floor: A link whose p̂ is at most this is not used. Under `hold`, one attempt in an outage
            would stop every source.
        exponent: How strongly the score depends on p̂.
        seed: Fixes how `predict` breaks ties.

    Raises:
        ValueError: `window` or `fade` is below 1, `floor` is not in [0, 1), `exponent` is
            negative, or `beta` is not positive.
    """

    rule = _running_mean
    modelled_fields = MaxWeight.modelled_fields

    def __init__(
        self,
        network: Network,
        beta: ArrayLike | None = None,
        *,
        window: float = 4,
        fade: float = 30,
        floor: float = 0,
        exponent: float = 1,
        seed: int | None = None,
    ) -> None:
        super().__init__(network, seed=seed)
        beta = network.weights if beta is None else beta
        self.beta = per_source("beta", beta, network.num_sources, POSITIVE.checked)
        self.window = AT_LEAST_ONE.checked("window", window)
        self.fade = AT_LEAST_ONE.checked("fade", fade)
        self.floor = _FLOOR.checked("floor", floor)
        self.exponent = NOT_NEGATIVE.checked("exponent", exponent)
        self.rule_start = by_link(network, "transmit_rate").ravel()
        self.watches = network.channel is not None
        self.rule_data = _RunningMeanData(
            beta=np.array(self.beta),
            deadlines=by_source(network, "deadline"),
            hard=network.deadline_type == "hard",
            arrival_rates=np.array(network.arrival_rate),
            rates=self.rule_start if self.watches else np.empty(0),
            window=self.window,
            fade=self.fade,
            floor=self.floor,
            exponent=self.exponent,
        )

    @classmethod
    def tunable(cls, network: Network) -> dict[str, Setting]:
        """Return the ranges for `network`. `fade` matters only if its links are hidden."""
        settings = {
            "window": Setting(1, 256, starts=(4, 16), open_ended=True),
            "exponent": Setting(0.1, 8, starts=(1, 0.5), open_ended=True),
            "floor": Setting(0, 0.8, starts=(0, 0.15)),
        }
        is_hidden = links_of(network) == HIDDEN_LINKS
        return settings | (
            {"fade": Setting(1, 3000, starts=(30,), open_ended=True)} if is_hidden else {}
        )
