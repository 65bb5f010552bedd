"""Moving the chances of arrivals and links on by a slot."""

from typing import Any

import numpy as np

from aoc_env.engine.random import DRAW_RANGE, draw
from aoc_env.engine.state import BURSTY, LANES, MADE_AHEAD, Chances, Group
from aoc_env.support.compiling import inner_kernel

# A step draws the arrivals of the slot that it begins, but uses the links of the slot that it ends.
ARRIVAL_LAG, LINK_LAG = 0, 1


@inner_kernel
def move_chances(group: Group, chances: Chances, lag: int, first_lane: Any, stop_lane: Any) -> None:
    """Set the thresholds of some lanes to those of slot 1 + steps − `lag`."""
    shared, records = group.shared, chances.records[group.number]
    if chances.kind == BURSTY:
        for index in range(len(records)):
            own = records[index]
            good, bad = own.good_threshold, own.bad_threshold
            redraw, redraw_good, first_good = own.redraw, own.redraw_good, own.first_good
            for lane in range(first_lane, stop_lane):
                drawn, first = draw(shared.counter, lane), shared.steps[lane] == lag
                unless_good = bad if first | (drawn < redraw) else own.threshold[lane]
                to_good = drawn < (first_good if first else redraw_good)
                own.threshold[lane] = good if to_good else unless_good
    elif chances.kind == MADE_AHEAD:
        for lane in range(first_lane, stop_lane):
            block = chances.ahead[group.number * LANES + np.int64(lane)]
            row = block[(shared.steps[lane] - lag) % len(block)]
            for index in range(len(records)):
                records[index].threshold[lane] = np.ceil(np.float64(row[index]) * DRAW_RANGE)
