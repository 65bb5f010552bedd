"""The options that describe a network, shared by the commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from aoc_env.network import Network
from aoc_env.scenarios import SCENARIOS, scenario
from aoc_env.support.errors import InputError

_FIELD_HELP = {
    "num_sources": "N, the number of sources.",
    "arrival_rate": "λ: one rate, or one per source as 0.1,0.2,0.4.",
    "transmit_rate": "μ_t: one rate, or one per source.",
    "compute_rate": "μ_c.",
    "deadline": "w in slots, or inf.",
    "deadline_type": "soft or hard.",
    "protocol": "hold, release or pipelined.",
    "weights": "One weight, or one per source.",
}
ScenarioOption = Annotated[
    str | None,
    typer.Option("--scenario", metavar="NAME", help=f"{', '.join(SCENARIOS)}, or a TOML file."),
]
SlotsOption = Annotated[
    float | None,
    typer.Option(metavar="N", help="Slots to measure for each policy; 1e7 up to 10 sources."),
]
BoundOption = Annotated[bool, typer.Option(help="Compute the lower bound or the optimum.")]


def parse_field(name: str, text: str) -> Any:
    """The value of a network's field from its spelling on the command line."""
    if name in ("deadline_type", "protocol"):
        return text.strip()
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{name} must be a number, or numbers with commas, got {text!r}") from None
    return numbers if len(numbers) > 1 else numbers[0]


def with_network_fields(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field. Those that are set reach it as `fields`."""

    @functools.wraps(command)
    def wrapped(**options: Any) -> None:
        texts = {name: options.pop(name) for name in _FIELD_HELP}
        fields = {name: parse_field(name, text) for name, text in texts.items() if text is not None}
        command(**options, fields=fields)

    own = inspect.signature(command).parameters
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, typer.Option(metavar="VALUE", help=text)],
        )
        for name, text in _FIELD_HELP.items()
    ]
    parameters = [*(one for name, one in own.items() if name != "fields"), *added]
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {one.name: one.annotation for one in parameters}
    return wrapped


def chosen_network(name: str | None, fields: dict[str, Any], default: Network) -> Network:
    return (default if name is None else scenario(name)).replace(**fields)


def describe(network: Network) -> str:
    """The network in one line, with a long list of rates as its range."""
    parts = []
    for name, value in network.to_dict().items():
        if isinstance(value, tuple):
            listed = ",".join(f"{item:g}" for item in value)
            value = listed if len(value) <= 6 else f"{min(value):g}..{max(value):g}"
        parts.append(f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}")
    return " ".join(parts)
