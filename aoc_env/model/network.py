"""The parameters of a slotted network."""

import dataclasses
import inspect
import math
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import numpy as np

from aoc_env.costs import AgeCost, try_out
from aoc_env.extensions import ComputeTime, NodeQueue
from aoc_env.extensions.base import defines
from aoc_env.model.declarations import ExtensionList
from aoc_env.model.fields import (
    Choice,
    Count,
    Shape,
    Switch,
    by_link,
    by_source,
    declare,
    declared_fields,
    field_values,
    is_table,
)
from aoc_env.model.kinds import (
    COST,
    EXTENSIONS,
    KIND_NAMES,
    PROCESS,
    as_table,
    is_same,
    is_users_code,
)
from aoc_env.processes import (
    Bursty,
    Process,
    Replay,
    checked_estimate,
    in_order_of,
    require_bursty_rate,
    sample_of,
)
from aoc_env.support.arrays import Array
from aoc_env.support.checks import INSIDE, NOT_NEGATIVE, POSITIVE, POSITIVE_OR_INF, RATE, is_list
from aoc_env.support.errors import InputError, KeywordError, TooLargeError, located, unknown_name

DEFAULT_SOURCES, DEFAULT_BUFFER = 5, 16
MOST_NODES, MOST_LINKS = 64, 200_000
RATE_OF = {"arrivals": "arrival_rate", "channel": "transmit_rate"}  # the mean of each process
LEAST_DELAY = 2  # a slot to transmit and a slot to compute
# Files and tables always name the first fields. They name a later one only where it is set.
_ALWAYS_NAMED = 8
AnyNetwork = TypeVar("AnyNetwork", bound="Network")


@dataclasses.dataclass(frozen=True, init=False, repr=False)
class Network:
    """Sources that share the channels to one or more computing nodes.

    A network is frozen, and each argument is also an attribute. A field with a value for each
    source is held as a tuple, and a table as a tuple of rows. `deadline` and `compute_rate` are
    one float while all their values agree. A table of one row serves all sources.

    Args:
        {fields}

    Raises:
        ValueError: A value is not allowed, lists differ in length, or two fields conflict.
        TypeError: A keyword is not a field. This error is a ValueError too.
    """

    num_sources: int = declare(
        None,
        Count(1, 10_000),
        "N, the number of sources. By default it is the length of a per-source value, or else 5.",
    )
    arrival_rate: tuple[float, ...] = declare(
        0.3, RATE, "λ, the probability of a new task in a slot.", Shape.PER_SOURCE
    )
    transmit_rate: tuple[Any, ...] = declare(
        0.5, RATE, "μ_t, the probability that a transmission succeeds.", Shape.PER_LINK
    )
    compute_rate: Any = declare(
        1.0,
        RATE,
        "μ_c, the probability that a task at a node finishes in a slot.",
        Shape.PER_LINK,
        single_if_alike=True,
    )
    deadline: Any = declare(
        4.0,
        POSITIVE_OR_INF,
        "w, the deadline in slots, or inf for none.",
        Shape.PER_SOURCE,
        single_if_alike=True,
    )
    deadline_type: str = declare(
        "soft", Choice("soft", "hard"), "Whether a late result is penalised or discarded."
    )
    protocol: str = declare(
        "hold", Choice("hold", "release", "pipelined"), "What follows a transmission."
    )
    weights: tuple[float, ...] = declare(
        1.0, POSITIVE, "The factor of a source's AoC in the reward.", Shape.PER_SOURCE
    )
    num_nodes: int = declare(
        1,
        Count(1, MOST_NODES),
        "K, the number of nodes, each with its own channel. By default the width of a table, or 1.",
    )
    arrivals: Process | None = declare(
        None, PROCESS, "How arrivals are spread over time; by default slots are independent."
    )
    channel: Process | None = declare(
        None, PROCESS, "How each link changes over time; by default slots are independent."
    )
    queue: str = declare(
        "replace", Choice("replace", "fifo"), "Whether a new task replaces the old one or queues."
    )
    buffer: int | None = declare(
        None, Count(1, 10_000), "The tasks that a fifo transmitter holds; by default 16."
    )
    age_cost: AgeCost | None = declare(None, COST, "f, the cost of an AoC; by default f(c) = c.")
    energy_cost: tuple[float, ...] = declare(
        0.0, NOT_NEGATIVE, "e, the cost of one attempt to transmit.", Shape.PER_SOURCE
    )
    control: str = declare(
        "central",
        Choice("central", "polling", "distributed"),
        "Who decides: a scheduler that sees all tasks, one that must poll, or each source.",
    )
    hidden_links: bool = declare(
        False, Switch(), "Whether a link is seen only by trying it, as it always is under polling."
    )
    extensions: ExtensionList = declare(
        (), EXTENSIONS, "Further dynamics, such as batteries, which act in the order of the list."
    )

    def __init__(self, *in_order: Any, **by_name: Any) -> None:
        fields = declared_fields(self)
        for name in by_name:
            if name not in fields:
                hint = unknown_name("field", name, fields)
                raise KeywordError(f"got an unexpected keyword argument {name!r}: {hint}")
        given = _SIGNATURE.bind(*in_order, **by_name).arguments
        given |= given.pop("unknown", {})  # the fields that a subclass adds
        given |= _built_processes(given)
        if all(isinstance(given.get(name), Replay) for name in RATE_OF):
            given["channel"] = in_order_of(given["arrivals"], given["channel"])
        size = self._size(given)
        implied = {"num_sources": size[0], "num_nodes": size[1]}
        if given.get("queue") == "fifo" and given.get("buffer") is None:
            implied["buffer"] = DEFAULT_BUFFER
        for name, rate in RATE_OF.items():
            if isinstance(record := given.get(name), Replay):
                stated = fields[rate].checked(given[rate], *size) if rate in given else None
                implied[rate] = _recorded_rate(name, record, size, stated)
        values = {name: field.default for name, field in fields.items()} | given | implied
        vars(self).update({name: fields[name].checked(values[name], *size) for name in fields})
        self._check_combinations()

    def _size(self, given: Mapping[str, Any]) -> tuple[int, int]:
        """N and K as they are given, or as the lists, the tables and the records imply."""
        widths, counts = self._widths(given).values(), self._lengths(given).values()
        nodes = _size_field("num_nodes", given, next(iter(widths), 0) or 1)
        count = _size_field("num_sources", given, next(iter(counts), 0) or DEFAULT_SOURCES)
        if count * nodes > MOST_LINKS:
            raise TooLargeError(
                f"num_sources={count:,} with num_nodes={nodes} has {count * nodes:,} links, "
                f"and the limit is {MOST_LINKS:,}"
            )
        return count, nodes

    def _widths(self, values: Mapping[str, Any]) -> dict[str, int]:
        """The number of nodes that each table or record among `values` has."""
        widths = {
            name: len(next(iter(values[name])))
            for name, field in declared_fields(self).items()
            if field.shape == Shape.PER_LINK and is_table(values.get(name))
        }
        if isinstance(record := values.get("channel"), Replay) and record.num_nodes:
            widths["channel"] = record.num_nodes
        return widths

    def _lengths(self, values: Mapping[str, Any]) -> dict[str, int]:
        """The number of sources that each list, table or record among `values` has."""
        lengths = {}
        for name, field in declared_fields(self).items():
            value: Any = values.get(name)
            if field.shape >= Shape.PER_SOURCE and is_list(value):
                if not (is_table(value) and len(value) == 1):
                    lengths[name] = len(value)
            elif isinstance(value, Replay) and len(value.means) > 1:
                nodes = _size_field(
                    "num_nodes", values, max(self._widths(values).values(), default=1)
                )
                lengths[name] = len(value.means) // (nodes if name == "channel" else 1)
        # Of the user's own extension, no list is known to have a value for each source.
        for extension in (one for one in values.get("extensions", ()) if type(one) in KIND_NAMES):
            for name, value in vars(extension).items():
                # A list of computing times could be measured times, so it implies no number.
                if type(value) is tuple and type(extension) not in (ComputeTime, NodeQueue):
                    lengths[f"extensions: {type(extension).__name__}.{name}"] = len(value)
        return lengths

    def _check_combinations(self) -> None:
        if self.deadline_type == "hard" and np.min(self.deadline) < LEAST_DELAY:
            raise InputError(
                f"a hard deadline must be at least {LEAST_DELAY}, the least possible delay, "
                f"got deadline={np.min(self.deadline):g}"
            )
        may_take_over = any(defines(one, "during_slot") for one in self.extensions)
        if self.protocol == "pipelined" and self.compute_rate != 1 and not may_take_over:
            raise InputError(
                f"protocol 'pipelined' needs compute_rate 1, got {np.min(self.compute_rate)}, "
                "or else a NodeQueue"
            )
        if self.buffer is not None and self.queue != "fifo":
            raise InputError(f"buffer={self.buffer} needs queue='fifo', got queue={self.queue!r}")
        if self.control == "polling" and self.queue == "fifo":
            raise InputError("control='polling' needs queue='replace', got queue='fifo'")
        for name, length in self._lengths({"extensions": self.extensions}).items():
            if length != self.num_sources:
                raise InputError(f"{name} has {length} values, for num_sources={self.num_sources}")
        self.extensions.declare(self)
        if self.age_cost is not None:
            try_out(self.age_cost, self.num_sources)
        for name, rate in RATE_OF.items():
            if isinstance(process := getattr(self, name), Bursty):
                rates = np.ravel(getattr(self, rate))
                require_bursty_rate(process, rates, f"{rate} is the mean of {name}")

    def to_dict(self) -> dict[str, Any]:
        """Describe the network as plain data.

        Returns:
            Keyword arguments that build an equal network, with one number where all sources
            agree. A field beyond the paper's model is left out while it has its default. A built-in
            process, cost or extension is its table, but a trace or your own code stays an object.
        """
        fields = declared_fields(self)
        return {
            name: as_table(value)
            for place, (name, value) in enumerate(field_values(self).items())
            if place < _ALWAYS_NAMED or value != fields[name].default
        }

    def replace(self, **changes: Any) -> Self:
        """Make a copy with other values.

        Args:
            **changes: New values of fields. If the sources are alike in all other fields, a new
                `num_sources` or a list of another length changes their number. So it is with the
                nodes. A new trace brings its own rate.

        Returns:
            The changed copy.

        Raises:
            ValueError: As for a new network.
        """
        changes |= _built_processes(changes)
        values = self.to_dict() | {"extensions": self.extensions} | changes
        for name, rate in RATE_OF.items():
            if isinstance(values.get(name), Replay) and rate not in changes:
                del values[rate]
        if values.get("queue") != "fifo" and "buffer" not in changes:
            values.pop("buffer", None)
        for size, implying in {"num_nodes": self._widths, "num_sources": self._lengths}.items():
            names = implying(values)
            if (
                size not in changes
                and names
                and all(name.split(":")[0] in changes for name in names)
            ):
                values[size] = None
        return type(self)(**values)

    def hold_out(self, share: float) -> tuple[Self, Self]:
        """Cut the network's traces in two, to train on the first part and test on the rest.

        Args:
            share: The share of each trace's slots that is held out, at its end.

        Returns:
            The training split and the test split. Each has its own rates, but the test split's
            traces carry the training split's, also through `replace` and pickling. Policies,
            features and first observations get only the latter, and `train` refuses a test split.

        Raises:
            ValueError: The network has no trace, `share` is not between 0 and 1, or a part would
                be empty or all zeros.
        """
        kept = 1 - INSIDE.checked("the share to hold out", share)
        if not (traces := traces_of(self)):
            raise InputError("only a trace can be held out; give one, as channel='replay:FILE'")
        parts = {}
        for name, trace in traces.items():
            with located(name):
                parts[id(trace)] = trace.split(kept)
        return (
            _with_traces(self, lambda trace: parts[id(trace)][0]),
            _with_traces(self, lambda trace: parts[id(trace)][1]),
        )

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is type(self) and is_same(vars(self), vars(other)))

    def __hash__(self) -> int:
        # The user's own process or cost need not be hashable.
        return hash(tuple(type(one) if is_users_code(one) else one for one in vars(self).values()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A network that was pickled before a field existed gets that field's default.
        vars(self).update(vars(type(self)(**state)))

    def __repr__(self) -> str:
        return f"Network({', '.join(f'{key}={value!r}' for key, value in self.to_dict().items())})"


FIELDS = declared_fields(Network)

# help(), editors and the API reference show the declarations as the arguments.
_SIGNATURE = Network.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *(
            inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=field.default)
            for name, field in FIELDS.items()
        ),
        inspect.Parameter("unknown", inspect.Parameter.VAR_KEYWORD),
    ]
)
Network.__doc__ = inspect.cleandoc(Network.__doc__ or "").format(
    fields="\n    ".join(f"{name}: {field.help}" for name, field in FIELDS.items())
)


def _built_processes(values: Mapping[str, Any]) -> dict[str, Any]:
    """The processes and extensions among `values` as objects, which may imply rates and sizes."""
    kinds: dict[str, Any] = dict.fromkeys(RATE_OF, PROCESS) | {"extensions": EXTENSIONS}
    return {name: kinds[name].checked(name, values[name]) for name in kinds if name in values}


def _size_field(name: str, given: Mapping[str, Any], implied: int) -> int:
    value = implied if given.get(name) is None else given[name]
    return int(FIELDS[name].allowed.checked(name, value))


def _recorded_rate(name: str, record: Replay, size: tuple[int, int], stated: Any) -> Any:
    """The mean of the record for each source or link. A `stated` rate must agree with it."""
    shape = size if name == "channel" else size[:1]
    if len(record.means) not in (1, math.prod(shape)):
        raise InputError(
            f"{name} has a trace of {len(record.means)} columns; it needs one, or one for each "
            f"of the {math.prod(shape)} {'links' if name == 'channel' else 'sources'}"
        )
    if record.num_nodes not in (None, math.prod(shape[1:])):
        raise InputError(
            f"{name} has a trace for {record.num_nodes} nodes, but needs the shape "
            f"(slots, {', '.join(map(str, shape))})"
        )
    means = np.resize(record.means, shape)
    if stated is not None and not np.allclose(np.transpose(stated), means.T, rtol=1e-6, atol=0):
        raise InputError(
            f"{RATE_OF[name]} is the mean of the trace in {name}, "
            f"{reprlib.repr(record.means.tolist())}, so leave it out; got {reprlib.repr(stated)}"
        )
    return means.tolist()


def mean_chances(network: Network, name: str) -> Array:
    """The `rate` that the process in field `name` gets: (N,) for arrivals, (N, K) for links."""
    rate = (by_link if name == "channel" else by_source)(network, RATE_OF[name])
    rate.flags.writeable = False
    return rate


def link_persistence(network: Network) -> Array:
    """For each link, how much its last chance says about the next: 0 for independent slots."""
    return process_estimate(network, "channel", "persistence")


def outcome_evidence(network: Network) -> Array:
    """For each link, how much an attempt's outcome says of its probability p: Var p / Var outcome.

    It is 1 where p is always 0 or 1, as in most traces.
    """
    channel, mean = network.channel, mean_chances(network, "channel")
    variance = np.zeros(mean.shape)
    if type(channel) is Bursty:
        variance = (channel.good - mean) * (mean - channel.bad)
    elif channel is not None:
        sample = sample_of(channel, mean)
        mean, variance = sample.mean(axis=0, dtype=float), sample.var(axis=0, dtype=float)
    of_outcome = mean * (1 - mean)
    return np.asarray(np.divide(variance, of_outcome, np.ones(mean.shape), where=of_outcome > 0))


def process_estimate(network: Network, name: str, method: str) -> Array:
    """What a method of the process in field `name` says of each source or link. 0 without one."""
    process, rate = getattr(network, name), mean_chances(network, name)
    with located(name):
        return np.zeros(rate.shape) if process is None else checked_estimate(process, method, rate)


def traces_of(network: Network) -> dict[str, Replay]:
    """Each trace, by its field or by a name such as "Battery.harvest"."""
    processes = {name: getattr(network, name) for name in RATE_OF}
    processes |= {name: entry.process for name, entry in network.extensions.followed.items()}
    return {name: one for name, one in processes.items() if isinstance(one, Replay)}


def _with_traces(network: AnyNetwork, change: Callable[[Replay], Replay]) -> AnyNetwork:
    """The network of the same size with another trace in place of each."""
    fields = {name: change(trace) for name, trace in traces_of(network).items() if name in RATE_OF}
    size = {"num_sources": network.num_sources, "num_nodes": network.num_nodes}
    return network.replace(**fields, **size, extensions=network.extensions.with_traces(change))


def known_network(network: Network) -> Network:
    """What a policy may know of a network: all of it, or of a test split the training split."""
    if any(trace.training for trace in traces_of(require_network(network)).values()):
        return _with_traces(network, lambda trace: trace.training or trace)
    return network


def require_no_test_split(name: str, network: Network) -> Network:
    """Refuse a test split in an argument from which a policy would learn."""
    if known_network(network) is not network:
        raise InputError(
            f"{name} is a test split, which no policy may learn from; give the training split, "
            "or make a trace of its own from those slots, as with Replay(test.channel.values)"
        )
    return network


def require_network(network: object) -> Network:
    """Refuse what is not a Network, such as a scenario's name."""
    if not isinstance(network, Network):
        raise InputError(
            f"network must be a Network, such as scenario('sparse') or env.unwrapped.network, "
            f"got {reprlib.repr(network)}"
        )
    return network
