"""The built-in processes, costs and extensions, as files and options spell them."""

import dataclasses
import functools
import inspect
import numbers
import os
import re
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aoc_env.costs import Above, Power, Zero
from aoc_env.extensions import (
    Battery,
    ComputeTime,
    EnergyBudget,
    Extension,
    Interference,
    LocalComputing,
    NodeQueue,
)
from aoc_env.extensions.compute_time import RandomSlots
from aoc_env.model.declarations import Declaration, ExtensionList
from aoc_env.model.fields import parse_lists
from aoc_env.processes import Bursty, Periodic, Process, Replay
from aoc_env.support.checks import is_list, parse_numbers, require_choice
from aoc_env.support.errors import InputError, located

EXTENSION_KINDS = {
    "local": LocalComputing,
    "battery": Battery,
    "compute-time": ComputeTime,
    "interference": Interference,
    "node-queue": NodeQueue,
    "energy-budget": EnergyBudget,
}
KIND_NAMES = {Bursty: "bursty", Periodic: "periodic", Power: "power", Above: "above", Zero: "zero"}
KIND_NAMES |= {kind: name for name, kind in EXTENSION_KINDS.items()}
_PLAIN_VALUES = numbers.Number, str, bytes, set, frozenset, type
NONE = "none"  # TOML and the command line have no None
_EXAMPLES = {"battery": "8:0.1", "interference": "0.4", "energy-budget": "0.1"}
HARVEST = "harvest"  # the one setting of a built-in extension that is a process
_PACKET_LIMITS = ("counter_bits", "max_gap", "max_late")
_PACKET_SETTINGS = ("sequence", "sender", "receiver", "time", "without", *_PACKET_LIMITS)


class _Kinds:
    """The values of a field that takes an object, a table such as {kind = "bursty"}, or None."""

    description: str
    kinds: Mapping[str, Any]

    def checked(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            value = self.parse(name, value)
        with located(name):
            return self._built(value) if isinstance(value, Mapping) else self._own(value)

    def parse(self, name: str, text: str) -> dict[str, Any] | None:
        """The table that "bursty:20", "bursty:20:good=0.9" or "replay:link.csv" stands for."""
        kind, _, rest = text.strip().partition(":")
        with located(name):
            if kind == "packets" and "replay" in self.kinds:
                file, *settings = re.split(r":(?=\w+=)", rest)
                return {"kind": "replay", kind: file, **dict(map(_packet_setting, settings))}
            require_choice("kind", kind, [*self.kinds, NONE])
            if kind == "replay":
                return {"kind": kind, "file": rest} if rest else {"kind": kind}
            keys = [] if kind == NONE else _settings(self.kinds[kind])
            # A process has settings of its own, so it takes the rest of the text.
            rest, _, process = f":{rest}".partition(f":{HARVEST}=")
            parts = split_outside_brackets(rest[1:].replace(":", ",")) if rest[1:] else []
            if len(parts) > len(keys):
                raise InputError(f"{kind} takes {', '.join(keys) or 'nothing'}, got {text!r}")
            table: dict[str, Any] = {"kind": kind} | ({HARVEST: process} if process else {})
            for usual_key, part in zip(keys, parts, strict=False):
                key, _, number = part.rpartition("=")
                if (key := key.strip() or usual_key) in table:
                    raise InputError(f"{key} is given twice in {text!r}")
                table[key] = parse_setting(key, number)
        return None if kind == NONE else table

    def _built(self, table: Mapping[str, Any]) -> Any:
        settings = dict(table)
        require_choice("kind", kind := settings.pop("kind", None), self.kinds)
        if kind == "replay":
            return _replay(settings)
        for key in settings:
            require_choice(f"{kind} setting", key, _settings(self.kinds[kind]))
        for field in dataclasses.fields(self.kinds[kind]):
            if field.default is dataclasses.MISSING and field.name not in settings:
                example = _EXAMPLES.get(kind, "20")
                raise InputError(f"{kind} needs its {field.name}, as in {kind}:{example}")
        if HARVEST in settings:
            settings[HARVEST] = PROCESS.checked(HARVEST, settings[HARVEST])
        return self.kinds[kind](**settings)

    def _own(self, value: object) -> object:
        raise NotImplementedError


class _Processes(_Kinds):
    description = (
        "none, bursty:COHERENCE[:GOOD:BAD], periodic, replay:FILE, packets:FILE, or a Process"
    )
    kinds = {"bursty": Bursty, "periodic": Periodic, "replay": Replay}  # noqa: RUF012

    def _own(self, value: object) -> object:
        if not (value is None or isinstance(value, Process)):
            raise InputError(f"expected a process such as Bursty(20), got {reprlib.repr(value)}")
        return value


class _Costs(_Kinds):
    description = "none, power:EXPONENT, above:LIMIT, zero, or a NumPy function"
    kinds = {"power": Power, "above": Above, "zero": Zero}  # noqa: RUF012

    def _own(self, value: Any) -> object:
        if value is not None and (isinstance(value, type) or not callable(value)):
            raise InputError(f"expected a cost such as Power(2), got {reprlib.repr(value)}")
        return value


class _Extension(_Kinds):
    kinds = EXTENSION_KINDS

    def _own(self, value: object) -> object:
        if isinstance(value, type) and issubclass(value, Extension):
            raise InputError(f"give an object, not its class, as in {value.__name__}()")
        if not (value is None or isinstance(value, Extension)):
            raise InputError(
                f"expected an extension such as Battery(8, 0.1), got {reprlib.repr(value)}"
            )
        return value


class _Extensions:
    """A list of extensions, in which each is spelled as a process is."""

    description = (
        "none, or a list of local:SLOTS, local:rate=RATE, "
        "battery:CAPACITY:HARVEST_RATE[:AMOUNT][:harvest=PROCESS], compute-time:SLOTS, "
        "interference:LOSS, node-queue[:DISCIPLINE:BUFFER:SLOTS], energy-budget:LIMIT or an "
        "Extension"
    )

    def checked(self, name: str, value: Any) -> ExtensionList:
        extensions = (EXTENSION.checked(name, one) for one in listed_extensions(value))
        return ExtensionList(one for one in extensions if one is not None)

    def parse(self, name: str, text: str) -> list[Any]:
        return [EXTENSION.parse(name, part) for part in listed_extensions(text)]


PROCESS, COST, EXTENSION, EXTENSIONS = _Processes(), _Costs(), _Extension(), _Extensions()


def listed_extensions(value: Any) -> list[Any]:
    """Each extension of a list, or of a text such as "local:4+battery:8:0.1"."""
    if isinstance(value, str):
        return re.split(r"\+(?!\d)", value)  # but not the sign in 1e+06
    return list(value) if is_list(value) else [value]


def split_outside_brackets(text: str) -> list[str]:
    """Split at commas, except within brackets, which hold a list or a table."""
    parts: list[str] = []
    for piece in text.split(","):
        if parts and parts[-1].count("[") > parts[-1].count("]"):
            parts[-1] += f",{piece}"
        else:
            parts.append(piece)
    return [part.strip() for part in parts]


def parse_setting(name: str, text: str) -> Any:
    """A setting's numbers. Text such as "fifo" stays, and is refused by what needs a number."""
    try:
        return parse_lists(name, text)
    except InputError:
        if "[" in text:
            raise
        return text.strip()


def _settings(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _packet_setting(text: str) -> tuple[str, Any]:
    """The keyword and value that "sender=mac", "counter_bits=8" or "without=a,b" stands for."""
    key, value = text.split("=", 1)
    if key in _PACKET_LIMITS:
        return key, parse_numbers(key, value)
    return key, value.split(",") if key == "without" else value


def _replay(settings: dict[str, Any]) -> Replay:
    if "log" in settings and "slot" in settings:
        return Replay.from_log(settings.pop("log"), **settings)
    if packets := settings.pop("packets", None):
        for key in settings:
            require_choice("packets setting", key, _PACKET_SETTINGS)
        return Replay.from_packets(packets, **settings)
    names, training = settings.pop("names", None), settings.pop("training", None)
    if list(settings) not in (["file"], ["values"]):
        raise InputError(
            f"replay takes a file, or values, or packets, or a log and a slot, "
            f"got {reprlib.repr(settings)}"
        )
    replay = Replay(*settings.values(), names=names)
    replay.training = PROCESS.checked("training", training)  # as an environment's spec has it
    return replay


def is_users_code(value: object) -> bool:
    """Whether a field's value is or has a process, a cost or an extension that no file can hold."""
    if isinstance(value, ExtensionList):
        return any(map(is_users_code, value))
    if type(value) in KIND_NAMES:  # which may hold a random time or a process
        return any(type(one) is RandomSlots or is_users_code(one) for one in vars(value).values())
    is_object = isinstance(value, Process | Extension) or callable(value)
    return is_object and type(value) is not Replay


def is_same(first: Any, second: Any, begun: dict[tuple[int, int], Any] | None = None) -> bool:
    """Whether two values of a field are equal. The user's objects are compared by all they hold.

    Their own `==` may be inherited and miss a parameter, or fail on an array. `begun` has the pairs
    that are being compared, to which an object may refer back.
    """
    begun = {} if begun is None else begun
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, _PLAIN_VALUES) or type(first) is Replay or inspect.isroutine(first):
        return bool(first == second)
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    if (id(first), id(second)) in begun:
        return True
    begun[id(first), id(second)] = first, second  # which keeps their ids in use
    same = functools.partial(is_same, begun=begun)
    if type(first) is dict:
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    if type(first) is ExtensionList and any(
        map(Declaration.differs_from, first.declarations, second.declarations)
    ):
        return False  # one object may have had other settings in each
    if type(first) in (list, tuple, ExtensionList):
        return len(first) == len(second) and all(map(same, first, second))
    try:  # the attributes with those in __slots__, and whatever else a pickle would hold
        is_scipy = type(first).__module__.startswith("scipy.")  # whose copies make new functions
        attributes = map(object.__getstate__, (first, second))
        return (is_scipy or same(*attributes)) and same(
            first.__reduce_ex__(4), second.__reduce_ex__(4)
        )
    except (TypeError, RecursionError):  # only the same object is then sure to be equal
        return False


def as_table(value: Any) -> Any:
    """A built-in process, cost or extension as its table. Any other value, a trace too, stays."""
    if isinstance(value, ExtensionList):
        return list(map(as_table, value))
    if type(value) in KIND_NAMES and not is_users_code(value):
        settings = {name: getattr(value, name) for name in _settings(value)}
        given = {name: as_table(one) for name, one in settings.items() if one is not None}
        return {"kind": KIND_NAMES[type(value)], **given}
    return value


def beside(file: Path, value: Any) -> Any:
    """A field's value from `file`, with the path of each trace starting from that file's folder."""
    if isinstance(value, str) and value.startswith(("replay:", "packets:")):
        value = PROCESS.parse("replay", value)
    elif isinstance(value, str) and f":{HARVEST}=" in value:
        value = EXTENSIONS.parse("extensions", value)
        return beside(file, value[0] if len(value) == 1 else value)
    if isinstance(value, list):
        return [beside(file, one) for one in value]
    if not isinstance(value, Mapping):
        return value
    paths = (key for key in ("file", "log", "packets") if isinstance(value.get(key), str))
    inner = {HARVEST: beside(file, value[HARVEST])} if HARVEST in value else {}
    return {**value, **inner, **{key: os.fspath(file.parent / value[key]) for key in paths}}
