"""Hidden links: those who decide learn of a link only by trying it. A collision tells nothing."""

from aoc_env.engine.observing import column
from aoc_env.engine.state import NOBODY, SUCCEEDED, Lanes, State
from aoc_env.support.arrays import Array
from aoc_env.support.compiling import inner_kernel


@inner_kernel
def note_attempts(state: State, group: int, lanes: Lanes) -> None:
    """After the slot: keep the outcome and the slot of each attempt on a link."""
    steps, nodes, sources = state.shared[group].steps, state.nodes[group], state.sources[group]
    for k, node in enumerate(nodes):
        for lane in lanes:
            i = node.sender[lane]
            if i != NOBODY:
                attempt = state.attempts[group, i * len(nodes) + k]
                attempt.outcome[lane] = sources[i].attempt[lane] == SUCCEEDED
                attempt.made_in[lane] = steps[lane]


@inner_kernel
def observe_attempts(state: State, group: int, lanes: Lanes, rows: Array) -> None:
    """Write the last attempt on each link into the observation of each lane."""
    layout, steps = state.layout, state.shared[group].steps
    stride = layout.row_size if layout.has_rows else layout.num_nodes  # from source to source
    for link, attempt in enumerate(state.attempts[group]):
        i, k = divmod(link, layout.num_nodes)
        outcome = column(layout.last_attempt, i * stride + k)
        since = column(layout.since_attempt, i * stride + k)
        for lane in lanes:
            rows[lane, outcome] = attempt.outcome[lane]
            rows[lane, since] = steps[lane] + 1 - attempt.made_in[lane]
