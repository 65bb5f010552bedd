"""`aoc-env reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from aoc_cli.output import JsonOption, note, print_json
from aoc_env.support.checks import require_choice
from aoc_env.support.progress import tracked
from aoc_experiments.paper import FIGURES, reproduce_figure


def reproduce(
    names: Annotated[
        list[str] | None, typer.Argument(help=f"By default all: {', '.join(FIGURES)}.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the files.")] = Path("figures"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points and shorter runs.")] = False,
    json: JsonOption = False,
) -> None:
    """Redraw the paper's figures as PNG, PDF and CSV, and check its claims about them."""
    for name in names or []:
        require_choice("figure", name, FIGURES)
    out.mkdir(parents=True, exist_ok=True)
    chosen = [name for name in FIGURES if name in (names or FIGURES)]
    claims = {name: reproduce_figure(name, out, quick) for name in tracked(chosen, "reproducing")}
    note(f"figures and data are in {out}")
    if json:
        judged = {name: [claim._asdict() for claim in listed] for name, listed in claims.items()}
        print_json({"format_version": 1, "claims": judged})
        return
    for name, listed in claims.items():
        print(name)
        for claim in listed:
            verdict = "holds" if claim.holds else "FAILS"
            print(f"  {verdict}  {claim.statement}: {claim.evidence}.")
