"""What a reader must know about the figures of a comparison."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from aoc_env.control import links_of
from aoc_env.engine.layout import HIDDEN_LINKS, SEEN_LINKS
from aoc_experiments.comparison import Played
from aoc_experiments.output.formatting import describe
from aoc_policies.baselines.optimal import is_exact
from aoc_policies.evaluation import RARE_AGES

_MOST_NOTES, _MOST_LABELS = 20, 4
_QUIET_SPELLS = " The run may also be too short for the links' outages or the gaps between arrivals"


class Note(NamedTuple):
    """A fact, and what follows it on a screen, such as advice. Neither has a full stop."""

    fact: str
    more: str = ""


_LINKS = {
    SEEN_LINKS: Note(
        "Every link is seen in every slot, tried or not", "; --hidden-links true hides them"
    ),
    HIDDEN_LINKS: Note("A link is seen only when it is tried"),
}


def shared_fields(networks: Iterable[Played]) -> str:
    """The fields on which all networks agree, in one line."""
    first, *others = (played.document["network"] for played in networks)
    shared = {name: one for name, one in first.items() if all(x.get(name) == one for x in others)}
    return describe(shared, brief=True)


def interval_note(networks: Iterable[Played]) -> str:
    """Say what the intervals cover."""
    several = dict.fromkeys(
        f"the {len(runs)} training seeds of {label}"
        for played in networks
        for label, runs in played.runs.items()
        if len(runs) > 1
    )
    if not several:
        return "An interval covers the noise of the simulation, not that of training."
    return f"An interval covers the simulation's noise and the spread of {' and '.join(several)}."


def table_notes(networks: Mapping[str, Played], for_paper: bool) -> list[str]:
    """All notes, each once. A paper's caption has the facts alone."""
    notes = {label: [*_of_the_run(one), *_of_the_results(one)] for label, one in networks.items()}
    return _gathered(notes, for_paper)


def figure_notes(networks: Mapping[str, Played]) -> list[str]:
    """The facts on what the policies knew."""
    return _gathered({label: _of_knowledge(one) for label, one in networks.items()}, True)


def _gathered(notes: Mapping[str, Iterable[Note]], for_paper: bool) -> list[str]:
    """Each sentence with the networks on which it holds, unless it holds on all."""
    places: dict[str, list[str]] = {}
    for label, own in notes.items():
        for fact, more in own:
            places.setdefault(fact + more * (not for_paper), []).append(label)
    lines = []
    for text, labels in places.items():
        others = f" and {len(labels) - _MOST_LABELS:,} more" * (len(labels) > _MOST_LABELS)
        where = f"On {'; '.join(labels[:_MOST_LABELS])}{others}: " * (len(labels) < len(notes))
        lines += [f"{where}{text}."] * bool(text)
    left_off = [f"{len(lines) - _MOST_NOTES:,} more notes are left off."] * (
        len(lines) > _MOST_NOTES
    )
    return lines[:_MOST_NOTES] + left_off


def _of_the_run(played: Played) -> Iterator[Note]:
    document = played.document
    is_longer = any(run.slots > document["slots"] for runs in played.runs.values() for run in runs)
    seeds = document.get("seeds", [document["seed"]])
    on = f"each of {len(seeds)} seeds" if len(seeds) > 1 else f"seed {seeds[0]}"
    if played.runs:
        yield Note(f"{'At least ' * is_longer}{document['slots']:,} slots for each policy, on {on}")
    yield from _of_knowledge(played)


def _of_knowledge(played: Played) -> Iterator[Note]:
    document, network = played.document, played.network
    if network.channel is not None:
        yield _LINKS[links_of(network)]
    if seen := document.get("trained_on_test_slots"):
        yield Note(f"This is no test on unseen slots: {', '.join(seen)} trained on some")
    elif "known_network" in document:
        share = document.get("hold_out")
        part = f", the last {100 * share:g}% of each trace" if share else ""
        yield Note(
            f"These are the held-out slots{part}. Each policy knows only the traces before them"
        )


def _of_the_results(played: Played) -> Iterator[Note]:
    document, network = played.document, played.network
    if cause := document.get("no_verdict"):
        yield Note(f"The best baseline is not known: {cause}")
    if document.get("left_out"):
        yield Note("", _left_out_line(document["left_out"]))
    if not is_exact(network) and "optimal" in played.runs:
        yield Note("'optimal' ignores the soft penalty, so it is not exact here")
    over: dict[str, list[str]] = {}
    for row in document["policies"]:
        for metric in row["over_limit"]:
            over.setdefault(metric, []).append(row["policy"])
        if row["no_mean"]:
            spells = f".{_QUIET_SPELLS}" if network.arrivals or network.channel else ""
            yield Note(f"{row['policy']} has no long-run mean here", f": {row['no_mean']}{spells}")
        elif row["cost_ci95"] == math.inf:
            yield Note(f"{row['policy']}: {RARE_AGES}", "; give more --slots")
    for metric, labels in over.items():
        yield Note(f"Over the limit on {metric}, and so out of the ranking: {', '.join(labels)}")


def _left_out_line(left_out: Mapping[str, list[str]]) -> str:
    names_by_cause: dict[str, list[str]] = {}
    for name, fields in left_out.items():
        names_by_cause.setdefault(", ".join(fields), []).append(name)
    parts = (
        f"{', '.join(names)}, which {'do' if len(names) > 1 else 'does'} not model {cause}"
        for cause, names in names_by_cause.items()
    )
    return f"Left out: {'; '.join(parts)}"
