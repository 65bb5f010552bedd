"""The networks on which a generalist is trained and tested.

A network of the paper's model is drawn as follows. In a quarter of them, all sources are equal.

- `num_sources` is log-uniform from 2 to 50.
- `arrival_rate` is log-uniform between two limits, which are log-uniform from 0.02 to 1.
- `transmit_rate` is uniform from 0.1 to 0.95.
- `compute_rate` is uniform from 0.5 to 1 in a quarter of those that are not `pipelined`, or else 1.
- `deadline` is uniform from 2 to 12, and equally often soft and hard.
- `protocol` is `hold` in half of them, and `release` and `pipelined` in a quarter each.
- `weights` are log-uniform from 0.5 to 2 in a quarter of those whose sources differ, or else 1.

A wide network has up to 24 sources of up to 4 kinds, and also draws these fields.

- `num_nodes` is 1, 2, 3 or 4 (50%, 25%, 20%, 5%). Each node has its own rates, and a slow one has a
  `compute_rate` from 0.25 to 1.
- `channel` is none (25%), bursty (30%), periodic (5%), or 10,000 slots of synthetic links (40%).
- `arrivals` is none (65%), bursty (15%), periodic (15%), or such a trace (5%). A bursty process has
  a coherence from 2 to 50, and `bad` up to 0.2.
- `queue` is `fifo` in 15%, with a `buffer` from 2 to 16.
- `age_cost` is set in 25%: `Power` with an exponent from 0.5 to 2, or in 3 of 10 cases `Above` with
  0.5 to 1.5 times the usual time between results.
- `energy_cost` is set in another 15%, to 0.1 to 3 times that time.

The generalist is tested on such networks as they are. For training, each is changed so that it has
a Lagrangian relaxation of at most 10^6 entries.

- Arrivals become independent.
- A trace or a periodic channel becomes a Gilbert-Elliott link, of which the learner sees only a
  success or a loss in each slot. The shaped reward knows the true state, so the learner is rewarded
  for inferring it.
- A queue gets the potential of a task that is always fresh, which asks for the oldest source first.
  With the age potential, a generalist learns to starve queues.
"""

from typing import Any

import numpy as np

from aoc_agents.training.synthetic_links import (
    OUTAGES,
    HiddenBursty,
    log_uniform,
    lost_shares,
    synthetic_link,
)
from aoc_env.costs import Above, Power
from aoc_env.engine.random import spawn_seeds
from aoc_env.model.network import Network
from aoc_env.model.scales import usual_ages
from aoc_env.processes import Bursty, Periodic, Process, Replay
from aoc_env.support.arrays import Array
from aoc_policies.markov.relaxation import table_entries

_RECORD_SLOTS = 10_000
_MOST_ENTRIES = 1_000_000  # of a relaxation that is solved in about a second


def random_networks(count: int, purpose: str, seed: int = 0, wide: bool = False) -> list[Network]:
    """Networks of the paper's model, or `wide` ones that may set any field.

    Each purpose, such as "training" or "test", draws its own.
    """
    generators = map(np.random.default_rng, spawn_seeds(seed, purpose, count))
    return [_of_any_fields(rng) if wide else _of_the_paper(rng, 50, 50) for rng in generators]


def training_networks(count: int, seed: int) -> list[Network]:
    """A generalist's networks. A fifth are of the paper's model, and each has a relaxation."""
    networks = random_networks(count // 5, "training", seed)
    rng = np.random.default_rng(spawn_seeds(seed, "wide training", 2))
    while len(networks) < count:
        network = _of_any_fields(rng).replace(arrivals=None)
        if isinstance(network.channel, Replay | Periodic):
            network = _with_outages(network, rng)
        if table_entries(relaxed_model(network)) <= _MOST_ENTRIES:
            networks.append(network)
    return networks


def relaxed_model(network: Network) -> Network:
    """The simpler network whose relaxation gives the potential of a training network."""
    if isinstance(network.channel, HiddenBursty):
        network = network.replace(channel=Bursty(**vars(network.channel)))
    if network.queue != "fifo":
        return network
    fields = {"deadline": np.inf, "deadline_type": "soft", "age_cost": None, "energy_cost": 0}
    return network.replace(queue="replace", **fields)


def _with_outages(network: Network, rng: np.random.Generator) -> Network:
    """The network with links like those of `synthetic_link`, but with only one kind of outage."""
    is_long, nodes = rng.random() < 0.75, network.num_nodes
    good = np.prod(1 - lost_shares(rng, 1 + is_long))  # short outages count as losses here
    good_shares = 0.98 - lost_shares(rng, (rng.choice([1, 4]), nodes))
    coherence = max(log_uniform(rng, *OUTAGES[is_long]) * good_shares.mean(), 1.5)
    rates = np.resize(good * good_shares, (network.num_sources, nodes))
    return network.replace(channel=HiddenBursty(coherence, good), transmit_rate=rates)


def _of_the_paper(rng: np.random.Generator, most_sources: int, most_kinds: int) -> Network:
    count = round(log_uniform(rng, 1.5, most_sources + 0.5))
    kinds = 1 if rng.random() < 0.25 else min(count, most_kinds)
    low, high = np.sort(log_uniform(rng, 0.02, 1, 2))
    arrivals = log_uniform(rng, low, high, kinds)
    protocol = str(rng.choice(["hold", "release", "pipelined"], p=[0.5, 0.25, 0.25]))
    slow_node = protocol != "pipelined" and rng.random() < 0.25
    weights = log_uniform(rng, 0.5, 2, kinds) if kinds > 1 and rng.random() < 0.25 else 1
    return Network(
        arrival_rate=np.resize(arrivals, count),
        transmit_rate=np.resize(rng.uniform(0.1, 0.95, kinds), count),
        compute_rate=rng.uniform(0.5, 1) if slow_node else 1,
        deadline=int(rng.integers(2, 13)),
        deadline_type=str(rng.choice(["soft", "hard"])),
        protocol=protocol,
        weights=np.resize(weights, count),
    )


def _of_any_fields(rng: np.random.Generator) -> Network:
    network, fields = _of_the_paper(rng, 24, 4), dict[str, Any]()
    count = network.num_sources
    nodes = min(int(rng.choice([1, 2, 3, 4], p=[0.5, 0.25, 0.2, 0.05])), count)
    rates = np.resize(rng.uniform(0.1, 0.95, (rng.choice([1, 4]), nodes)), (count, nodes))
    if network.compute_rate != 1:
        fields["compute_rate"] = rng.uniform(0.25, 1, (1, nodes))
    fields["channel"] = _process(rng, rates, [0.25, 0.3, 0.05, 0.4])
    fields["arrivals"] = _process(rng, np.array(network.arrival_rate), [0.65, 0.15, 0.15, 0.05])
    if not isinstance(fields["channel"], Replay):
        fields["transmit_rate"] = rates
    if rng.random() < 0.15:
        fields |= {"queue": "fifo", "buffer": round(log_uniform(rng, 2, 16))}
    network = network.replace(num_sources=count, num_nodes=nodes, **fields)

    age = float(usual_ages(network).mean())
    if rng.random() < 0.25:
        is_power = rng.random() < 0.7
        cost = Power(rng.uniform(0.5, 2)) if is_power else Above(round(age * rng.uniform(0.5, 1.5)))
        return network.replace(age_cost=cost)
    return network.replace(energy_cost=age * log_uniform(rng, 0.1, 3) * (rng.random() < 0.2))


def _process(rng: np.random.Generator, rates: Array, shares: list[float]) -> Process | None:
    """None, a bursty or a periodic process, or a synthetic trace, with these probabilities."""
    kind = rng.choice(["none", "bursty", "periodic", "record"], p=shares)
    if kind == "bursty":
        good, bad = rng.uniform(rates.max(), 1), rng.uniform(0, min(rates.min(), 0.2))
        return Bursty(log_uniform(rng, 2, 50), good, bad)
    if kind == "record":
        columns = 1 if rng.random() < 0.25 else rates.size
        return Replay(np.column_stack([synthetic_link(rng, _RECORD_SLOTS) for _ in range(columns)]))
    return Periodic() if kind == "periodic" else None
