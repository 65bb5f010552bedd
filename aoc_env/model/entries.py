"""Reading what an extension's `initial_state` returns."""

import dataclasses
import inspect
import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoc_env.extensions import Entry, Extension, Following, Metric
from aoc_env.processes import Bursty, Process, Replay, require_bursty_rate
from aoc_env.support.arrays import Array
from aoc_env.support.checks import RATE, Range, per_source, require_choice
from aoc_env.support.errors import InputError, located

Entries = dict[str, Entry]
_LIMIT = Range("a number, or inf for none", lambda value: value > -math.inf)


def starts_at_random(extension: Extension) -> bool:
    """Whether its `initial_state` takes a generator."""
    return "rng" in inspect.signature(extension.initial_state).parameters


def first_entries(extension: Extension, network: Any, seed: Any = 0) -> Entries:
    """The checked entries of the state, with a debt for each limit. Their values are arrays."""
    with located(f"{type(extension).__name__}.initial_state"):
        further = {"rng": np.random.default_rng(seed)} if starts_at_random(extension) else {}
        state = extension.initial_state(network, **further)
        if not (isinstance(state, Mapping) and all(str(name).isidentifier() for name in state)):
            raise InputError(f"it must return a dict of named arrays, got {reprlib.repr(state)}")
        entries = {name: _checked(name, value, network) for name, value in state.items()}
        for metric in [one for one in entries.values() if isinstance(one, Metric)]:
            if metric.at_most is not None:
                if metric.debt in entries or not str(metric.debt).isidentifier():
                    raise InputError(
                        f"give each limit's debt a name of its own, not {metric.debt!r}"
                    )
                zeros = np.zeros(network.num_sources)
                entries[metric.debt] = Entry(zeros, known_to_nodes=metric.known_to_nodes)
        for kind, names in {
            "hidden entry": extension.hidden,
            "counter": extension.counters,
        }.items():
            if isinstance(names, str):
                raise InputError(f"list each {kind} in a tuple, as in ({names!r},)")
            for name in names:
                require_choice(kind, name, entries)
        for name in (name for name in extension.counters if isinstance(entries[name], Metric)):
            raise InputError(f"{name} is a Metric, so it must settle and cannot be a counter")
    return entries


def owners_shape(per: str, network: Any) -> tuple[int, ...]:
    """The first axes of an entry that has a value `per` source, node, link or network."""
    count, nodes = network.num_sources, network.num_nodes
    shapes = {"source": (count,), "node": (nodes,), "link": (count, nodes), "network": ()}
    require_choice("value of per", per, shapes)
    return shapes[per]


def _checked(name: str, value: Any, network: Any) -> Entry:
    given = value.start if isinstance(value, Entry) else value
    start = np.array(given)
    if start.dtype.kind not in "biuf" or not np.isfinite(start).all():
        raise InputError(f"{name} must be finite numbers, got {reprlib.repr(given)}")
    if not isinstance(value, Entry):
        return Entry(
            start, per="source" if start.shape[:1] == (network.num_sources,) else "network"
        )
    with located(name):
        owners = owners_shape(value.per, network)
        start = start if start.ndim else np.full(owners, start)
        if (start.shape if isinstance(value, Metric) else start.shape[: len(owners)]) != owners:
            raise InputError(f"per={value.per!r} needs the shape {owners}, got {start.shape}")
        changes: dict[str, Any] = {"start": start}
        if isinstance(value, Metric) and value.at_most is not None:
            if value.per != "source":
                raise InputError(
                    f"only a metric of the sources takes at_most, not per={value.per!r}"
                )
            limits = per_source("at_most", value.at_most, network.num_sources, _LIMIT.checked)
            changes["at_most"] = np.array(limits)
        if isinstance(value, Following):
            changes["rate"] = _mean_rate(value, owners)
            _require_same_order(value.process, network)
    checked: Entry = dataclasses.replace(value)
    vars(checked).update(changes)
    return checked


def _mean_rate(entry: Following, owners: tuple[int, ...]) -> Array:
    """The `rate` that the process gets, which has an axis even if the entry has none."""
    process, rate, shape = entry.process, entry.rate, owners or (1,)
    if not isinstance(process, Process):
        raise InputError(f"expected a process such as Bursty(20), got {reprlib.repr(process)}")
    if isinstance(process, Replay):
        if rate is not None:
            raise InputError("a trace brings its own rate, so leave the rate out")
        if len(process.means) not in (1, math.prod(shape)):
            raise InputError(
                f"the trace has {len(process.means)} columns; it needs one, or one for each "
                f"of the {math.prod(shape)} {entry.per}s"
            )
        return np.resize(process.means, shape)
    if np.shape(rate) not in ((), shape):
        raise InputError(f"rate must be one number or have the shape {shape}, got {np.shape(rate)}")
    for one in np.unique(rate):
        RATE.checked("rate", one)
    rates = np.full(shape, rate, float)
    if isinstance(process, Bursty):
        require_bursty_rate(process, rates, "the rate is the mean of the process")
    return rates


def _require_same_order(process: Process, network: Any) -> None:
    """Columns with the sources' names in another order would go to the wrong sources."""
    names = list(dict.fromkeys(getattr(process, "names", None) or ()))
    for trace in (network.arrivals, network.channel):
        sources = list(dict.fromkeys(getattr(trace, "names", None) or ()))
        if names != sources and set(names) == set(sources):
            raise InputError(
                f"the trace has the columns {reprlib.repr(names)}, and the network the sources "
                f"{reprlib.repr(sources)}; put them in the same order"
            )
