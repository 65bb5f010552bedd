"""The parameters of a slotted network."""

import dataclasses
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.checks import require_choice, whole_number
from aoc_env.support.errors import InputError, KeywordError, unknown_name

MAX_SOURCES = 10_000
LEAST_DELAY = 2
Range = tuple[str, Callable[[float], bool]]
RATE: Range = ("in (0, 1]", lambda value: 0 < value <= 1)
POSITIVE: Range = ("positive and finite", lambda value: 0 < value < math.inf)
NOT_NEGATIVE: Range = ("finite and at least 0", lambda value: 0 <= value < math.inf)


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Network:
    """Sources that share one channel to one computing node.

    A per-source field takes one number for all sources or one for each, and holds a tuple.

    Attributes:
        num_sources: N. By default the length of a per-source value, or else 5.
        arrival_rate: λ_i, the chance of a new task in a slot. Per source.
        transmit_rate: μ_t,i, the chance that a transmission succeeds. Per source.
        compute_rate: μ_c, the chance that the task at the node finishes in a slot.
        deadline: w, in slots; `inf` for none.
        deadline_type: "soft" penalises a late result, "hard" discards it.
        protocol: what follows a transmission: "hold", "release" or "pipelined".
        weights: each source's factor in the reward. Per source.
    """

    num_sources: int
    arrival_rate: tuple[float, ...]
    transmit_rate: tuple[float, ...]
    compute_rate: float
    deadline: float
    deadline_type: str
    protocol: str
    weights: tuple[float, ...]

    def __init__(
        self,
        num_sources: int | None = None,
        arrival_rate: ArrayLike = 0.3,
        transmit_rate: ArrayLike = 0.5,
        compute_rate: float = 1.0,
        deadline: float = 4.0,
        deadline_type: str = "soft",
        protocol: str = "hold",
        weights: ArrayLike = 1.0,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            hint = unknown_name("field", name, FIELDS)
            raise KeywordError(f"got an unexpected keyword argument {name!r}: {hint}")
        require_choice("deadline_type", deadline_type, ("soft", "hard"))
        require_choice("protocol", protocol, ("hold", "release", "pipelined"))
        if num_sources is None:
            lists = [value for value in (arrival_rate, transmit_rate, weights) if _is_list(value)]
            num_sources = len(lists[0]) or 5 if lists else 5  # type: ignore[arg-type]
        count = whole_number("num_sources", num_sources, 1, MAX_SOURCES)
        vars(self).update(
            num_sources=count,
            arrival_rate=per_source("arrival_rate", arrival_rate, count, RATE),
            transmit_rate=per_source("transmit_rate", transmit_rate, count, RATE),
            compute_rate=number("compute_rate", compute_rate, RATE),
            deadline=number("deadline", deadline, ("positive", lambda value: value > 0)),
            deadline_type=deadline_type,
            protocol=protocol,
            weights=per_source("weights", weights, count, POSITIVE),
        )
        if deadline_type == "hard" and self.deadline < LEAST_DELAY:
            raise InputError(
                f"a hard deadline must be at least {LEAST_DELAY}, the least possible delay, "
                f"got deadline={self.deadline:g}"
            )
        if protocol == "pipelined" and self.compute_rate != 1:
            raise InputError(f"protocol 'pipelined' needs compute_rate 1, got {self.compute_rate}")

    def to_dict(self) -> dict[str, Any]:
        """The fields as keyword arguments, with one number where all sources agree."""
        return {
            name: value[0] if isinstance(value, tuple) and len(set(value)) == 1 else value
            for name, value in vars(self).items()
        }

    def replace(self, **changes: Any) -> "Network":
        """A copy with other values. Where the sources are alike, their number can change too."""
        fields = self.to_dict() | changes
        if "num_sources" not in changes and any(map(_is_list, fields.values())):
            kept = [value for name, value in fields.items() if name not in changes]
            fields["num_sources"] = self.num_sources if any(map(_is_list, kept)) else None
        return Network(**fields)

    def __repr__(self) -> str:
        return f"Network({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


FIELDS = tuple(field.name for field in dataclasses.fields(Network))


def require_network(network: object) -> Network:
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, such as scenario('sparse') or env.unwrapped.network, "
            f"got {reprlib.repr(network)}"
        )
    return network


def number(field: str, value: object, allowed: Range) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str) and value == "inf":  # how JSON files spell it
        value = math.inf
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{field} must be a number, got {reprlib.repr(value)}")
    description, holds = allowed
    if not holds(float(value)):
        raise InputError(f"{field} must be {description}, got {value}")
    return float(value)


def per_source(field: str, value: Any, count: int, allowed: Range) -> tuple[float, ...]:
    """One checked number for each of `count` sources."""
    if not _is_list(value):
        return (number(field, value, allowed),) * count
    if len(value) != count:
        raise InputError(
            f"{field} has {len(value)} values, {reprlib.repr(value)}, for num_sources={count}"
        )
    return tuple(number(f"{field}[{index}]", item, allowed) for index, item in enumerate(value))


def _is_list(value: object) -> bool:
    if isinstance(value, str | bytes | Mapping | set) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Sized) and isinstance(value, Iterable)
