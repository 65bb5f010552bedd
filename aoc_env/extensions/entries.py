"""Entries of an extension's state that are more than a plain array."""

import dataclasses
from typing import Any

from aoc_env.processes import Process


@dataclasses.dataclass(frozen=True)
class Entry:
    """An entry of the state that says whose it is. `initial_state` returns it in place of an array.

    A learner's row for link (i, k) shows only the part of source i, of node k, or of that link.

    Args:
        start: Its value in slot 1: one number for all, or an array whose first axes fit `per`.
        per: "source" for the shape (N,), "node" for (K,), "link" for (N, K), or "network".
        known_to_nodes: Whether it is in the observation under polling too.
    """

    start: Any = 0.0
    _: dataclasses.KW_ONLY
    per: str = "source"
    known_to_nodes: bool = False


@dataclasses.dataclass(frozen=True, kw_only=True)
class Metric(Entry):
    """An entry whose value at the end of each slot is recorded, in `info` and in the results.

    Args:
        start: As for `Entry`.
        per: Likewise. A metric has one number for each source, node or link, or one in all.
        known_to_nodes: Likewise, and for its debt too.
        at_most: b, a limit on the long-run mean of each source: one number, or one for each
            source, with inf for none. It blocks nothing and changes no reward. A policy that is
            over it ranks last, and training keeps it.
        debt: The name of the block that a limit adds. That is the virtual queue Q_i, which starts
            at 0, and after each slot with the value x_i becomes max(Q_i + x_i − b_i, 0).
    """

    at_most: Any = None
    debt: str = "debt"


@dataclasses.dataclass(frozen=True)
class Following(Entry):
    """An entry that holds the probabilities of a process, with a place for each environment.

    The hooks find those of the present slot in it, so an observation shows those of the slot
    before. It is 0 in the first observation.

    Args:
        process: Any process, such as `Bursty(20)` or a trace. Keep a trace as an attribute of the
            extension, so that `hold_out` can cut it.
        rate: The mean probability, for all or for each. A trace brings its own.
        per: As for `Entry`.
        known_to_nodes: Likewise.
    """

    start: Any = dataclasses.field(default=0.0, init=False)
    process: Process
    rate: Any = None
