"""A process, a cost or an extension in the user's own code, as a field of a command or a sweep."""

import contextlib
import inspect
import sys
from collections.abc import Mapping
from importlib.machinery import PathFinder
from typing import Any

from aoc_env.model.kinds import listed_extensions
from aoc_env.model.network import FIELDS, RATE_OF, Network
from aoc_env.support.errors import InputError
from aoc_experiments.loading.own_code import (
    OwnCode,
    OwnList,
    TriedCode,
    checksums,
    reporting_errors,
)
from aoc_experiments.loading.own_files import recording_reads
from aoc_experiments.loading.own_settings import configured
from aoc_policies.fingerprints import fingerprints


def own_code(field: str, value: object) -> OwnCode | OwnList | None:
    """The code that a field's value names, if it does."""
    if field == "extensions":
        parts = tuple(_named_code(field, one) or one for one in listed_extensions(value))
        return OwnList(parts) if any(isinstance(part, OwnCode) for part in parts) else None
    return _named_code(field, value) if field in (*RATE_OF, "age_cost") else None


def _named_code(field: str, value: object) -> OwnCode | None:
    """A misspelt kind is not taken for a module."""
    if not isinstance(value, str):
        return value if isinstance(value, OwnCode) else None
    with contextlib.suppress(InputError):
        FIELDS[field].parse(value)
        return None
    code = OwnCode.parse(value)
    if code is None or code.module.endswith(".py"):
        return code
    package = code.module.partition(".")[0]
    return code if PathFinder.find_spec(package, [code.folder, *sys.path]) else None


def parse_field(field: str, text: str) -> Any:
    """An option's value. The name of the user's code stays as it is."""
    return text if own_code(field, text) else FIELDS[field].parse(text)


def with_code(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The fields, with the user's code loaded wherever one names it."""
    codes = {field: own_code(field, value) for field, value in fields.items()}
    return {**fields, **{field: loaded(field, code) for field, code in codes.items() if code}}


def loaded(field: str, code: OwnCode | OwnList) -> Any:
    """The value itself, or what its class or function makes with the settings in its name."""
    if isinstance(code, OwnList):
        lists = (loaded(field, one) if isinstance(one, OwnCode) else [one] for one in code.parts)
        return FIELDS[field].allowed.checked(field, [one for part in lists for one in part])
    with reporting_errors(code.name):
        if code.is_tuned:
            raise InputError("only a policy can be tuned")
        found = configured(named := code.find(), code.settings)
        is_factory = inspect.isfunction(named) and _needs_nothing(found)  # a cost needs the ages
        return FIELDS[field].allowed.checked(
            field, found() if is_factory or isinstance(named, type) else found
        )


def _needs_nothing(function: Any) -> bool:
    return all(
        one.default is not one.empty for one in inspect.signature(function).parameters.values()
    )


def tried_network(
    start: Network, fields: Mapping[str, Any]
) -> tuple[Network, dict[str, TriedCode]]:
    """The network with these fields, and a short trial of each that is the user's code."""
    codes = {field: code for field, value in fields.items() if (code := own_code(field, value))}
    if not codes:
        return start.replace(**fields), {}
    with recording_reads() as files, reporting_errors():
        network = start.replace(**with_code(fields))
        results = fingerprints(network)
    read = checksums(files)
    return network, {field: TriedCode(codes[field], read, one) for field, one in results.items()}
