"""The entry point: the list of subcommands, and mistakes turned into one line."""

from collections.abc import Sequence
from typing import Annotated

import typer

from aoc_cli.evaluate import evaluate
from aoc_cli.output import note, with_notes, write_utf8
from aoc_cli.reproduce import reproduce
from aoc_cli.sweep import sweep
from aoc_cli.tandem.command import tandem
from aoc_cli.trace.command import trace
from aoc_cli.train.command import train
from aoc_env import __version__
from aoc_env.support.errors import InputError

app = typer.Typer(
    help="Age of Computing: train agents, evaluate schedulers, solve queues and measure logs.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (train, evaluate, sweep, reproduce, tandem, trace):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"aoc-env {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a user's mistake."""
    write_utf8()
    try:
        with with_notes():
            return int(app(arguments, prog_name="aoc-env", standalone_mode=False) or 0)
    except typer.TyperException as error:
        note(f"error: {error.format_message()}")
    except (InputError, OSError) as error:
        note(f"error: {error}")
    except MemoryError as error:
        note(f"error: out of memory: {str(error) or 'try a smaller problem'}")
    return 2
