"""Columns that say whether a task succeeded, and what their values mean."""

import re
from collections.abc import Collection

from aoc_env.reading.cells import MISSING
from aoc_env.reading.logs.names import letters

# The usual names, from the one that is trusted most, and the kind of values that each holds.
_NAMES = {
    "success|successful|succeeded|ok|passed": "success",
    "conclusion|outcome|result": "word",
    "status|state|phase": "word",
    "(?:status|response|http)code": "word",
    "failed|failure|errors?|lost|dropped|timedout": "failure",
    "exitcode|exitstatus|returncode": "exit",
}
_PREFIXES = "is|has|was|job|task|pod|request|response|http|final|run|completion"
_SUCCEEDED = "completed?|success(?:ful)?|succeeded|ok|done|finish(?:ed)?|pass(?:ed)?|delivered|cd"
_FAILED = (
    "(?:node|boot)?fail(?:ed|ure)?|err(?:or|ored)?|ko|cancell?ed|timeout|timedout|(?:oom)?kill(?:ed)?"
    "|outofme.*|oom|deadline(?:exceeded)?|preempted|evict(?:ed)?|aborted|interrupted|rejected"
    "|dropped|lost|expired|crashed|revoked|skipped|nonhttpresponsecode.*"
)
_UNFINISHED = "running|pending|queued|waiting|ready|suspended|requeued|completing|inprogress"
# Slurm's short forms, which count only beside its CD for "completed".
_SLURM_CODES = "f|ca|to|nf|bf|dl|pr|r|pd|s|cg"
_TRUTH = dict.fromkeys(("true", "yes", "t", "y", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "f", "n", "0"), False)


def status_columns(names: list[str]) -> list[int]:
    """The places of the columns that are named like a status, the likeliest first."""
    return [
        place
        for stems in _NAMES
        for place, name in enumerate(names)
        if _is_called(name, stems) and not re.search(r"\.\d+\.", name)
    ]


def verdicts(name: str, values: Collection[str]) -> dict[str, bool]:
    """Whether each of these lower-case values means success, if its meaning is known."""
    kind = next((kind for stems, kind in _NAMES.items() if _is_called(name, stems)), "word")
    is_http = re.search("(?i)status|code", name) and any(
        re.match(r"20\d\b", each) for each in values
    )
    if kind in ("success", "failure") and any(
        re.fullmatch(r"[\d.]+", each) for each in set(values) - set(_TRUTH)
    ):
        return {}  # a count or a measurement, and no flag
    known = {}
    for value in values:
        word = letters(value.partition(" by ")[0])
        if kind == "exit" and re.fullmatch(r"-?\d+(:\d+)?", value):
            known[value] = value in ("0", "0:0")
        elif kind == "success" and value in _TRUTH:
            known[value] = _TRUTH[value]
        elif kind == "failure" and (value in _TRUTH or value in MISSING):
            known[value] = not _TRUTH.get(value)
        elif is_http and re.fullmatch(r"[1-5]\d\d( .*)?|0", value):
            known[value] = "1" < value < "4"
        elif re.fullmatch(_SUCCEEDED, word):
            known[value] = True
        elif re.fullmatch(
            f"{_FAILED}|{_UNFINISHED}" + f"|{_SLURM_CODES}" * ("cd" in values), word
        ) or (kind == "failure" and re.search("[a-z]{4}", value)):
            known[value] = False
    # In Alibaba's traces this is the word for success. Beside another such word it means killed.
    if "terminated" in values:
        known["terminated"] = not any(known.values())
    # A machine may be "running" or "waiting" too.
    return {} if all(re.fullmatch(_UNFINISHED, letters(value)) for value in known) else known


def _is_called(name: str, stems: str) -> bool:
    return bool(re.fullmatch(f"(?:{_PREFIXES})*(?:{stems})", letters(name.rpartition(".")[2])))
