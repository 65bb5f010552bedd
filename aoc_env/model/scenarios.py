"""The named networks, and networks from TOML files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aoc_env.extensions import Battery, LocalComputing, NodeQueue
from aoc_env.model.kinds import beside
from aoc_env.model.network import FIELDS, Network
from aoc_env.processes import Bursty
from aoc_env.support.checks import require_choice
from aoc_env.support.errors import InputError, located, unknown_name
from aoc_env.support.files import read_toml

NetworkLike = Network | str | os.PathLike[str] | Mapping[str, Any]

_RISING = (0.1, 0.3, 0.5, 0.7, 0.9)
_HARD = Network(deadline_type="hard")
SCENARIOS = {
    "paper": Network(),
    "sparse": _HARD.replace(arrival_rate=0.1),
    "mixed": _HARD.replace(arrival_rate=(0.9, 0.6, 0.4, 0.2, 0.1), transmit_rate=_RISING),
    "starved": _HARD.replace(arrival_rate=(0.1, 0.2, 0.4, 0.6, 0.9), transmit_rate=_RISING),
    "pair": _HARD.replace(arrival_rate=(0.5, 0.25), transmit_rate=(0.4, 0.7), deadline=3),
    "crowd": _HARD.replace(
        arrival_rate=np.linspace(0.02, 0.2, 50),
        transmit_rate=np.linspace(0.1, 0.9, 50),
        deadline=10,
    ),
    "fading": _HARD.replace(channel=Bursty(20, good=0.9, bad=0.1)),
    "edge": _HARD.replace(
        arrival_rate=0.2,
        transmit_rate=[[(0.8, 0.5, 0.3)[(k - i) % 3] for k in range(3)] for i in range(12)],
        compute_rate=[[1, 0.5, 0.25]],
        deadline=[4] * 6 + [12] * 6,
        channel=Bursty(10, good=0.95, bad=0.1),
    ),
}
SCENARIOS["polled"] = SCENARIOS["edge"].replace(control="polling")
SCENARIOS["contention"] = _HARD.replace(
    num_sources=16, arrival_rate=0.2, transmit_rate=0.8, control="distributed"
)
_LOCAL = LocalComputing(slots=[3, 3, 4, 4, 5, 5, 6, 6])
_OFFLOADING = _HARD.replace(
    arrival_rate=0.4,
    transmit_rate=0.6,
    deadline=8,
    channel=Bursty(10, good=0.9, bad=0.1),
    extensions=[_LOCAL],
)
SCENARIOS["offload"] = _OFFLOADING.replace(energy_cost=6)
SCENARIOS["harvest"] = _OFFLOADING.replace(extensions=[_LOCAL, Battery(8, [0.1, 0.3] * 4)])
SCENARIOS["server"] = Network(
    arrival_rate=1,
    transmit_rate=0.6,
    compute_rate=[0.6, 0.6, 0.4, 0.4, 0.3, 0.3, 0.15, 0.15],
    deadline=10,
    protocol="pipelined",
    channel=Bursty(10, good=0.9, bad=0.1),
    extensions=[NodeQueue()],
)


def scenario(name: str | os.PathLike[str]) -> Network:
    """Get the network of a scenario.

    Args:
        name: "paper", "sparse", "mixed", "starved", "pair", "crowd", "fading", "edge", "polled",
            "contention", "offload", "harvest" or "server", or the path of a TOML file whose keys
            are fields of `Network`. The path of a trace starts from that file's folder.

    Returns:
        The network. Fields that a file leaves out have their defaults.

    Raises:
        ValueError: The name is unknown, or the file cannot be read or describes no valid network.
    """
    if isinstance(name, str) and name in SCENARIOS:
        return SCENARIOS[name]
    if not isinstance(name, str | os.PathLike):
        raise unknown_name("scenario", name, SCENARIOS)
    path = Path(name)
    if not (path.suffix or len(path.parts) > 1 or path.is_file()):
        raise unknown_name("scenario", str(name), SCENARIOS)
    fields = read_toml(path)
    with located(str(path)):
        if not fields:
            raise InputError("the file sets no field")
        return _from_fields({name: beside(path, value) for name, value in fields.items()})


def _from_fields(fields: Mapping[str, Any]) -> Network:
    for key in fields:
        require_choice("key", key, FIELDS)
    return Network(**fields)


def as_network(network: NetworkLike) -> Network:
    """The network that the `network` argument of an environment stands for."""
    if isinstance(network, Mapping):
        with located("network"):
            return _from_fields(network)
    return network if isinstance(network, Network) else scenario(network)


def environment_id(name: str, *, scaled: bool = False) -> str:
    """The Gymnasium id of a named scenario."""
    scenario_part = "" if name == "paper" else f"-{name.capitalize()}"
    return f"AoC{scenario_part}{'-Scaled' if scaled else ''}-v0"
