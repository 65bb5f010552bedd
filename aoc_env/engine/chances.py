"""Moving the chances of arrivals and links on by a slot."""

import numpy as np

from aoc_env.engine.random import DRAW_RANGE, draw
from aoc_env.engine.state import LANES, Chances, Lanes
from aoc_env.support.arrays import Record
from aoc_env.support.compiling import inner_kernel

# A step draws the arrivals of the slot that it begins, but uses the links of the slot that it ends.
ARRIVAL_LAG, LINK_LAG = 0, 1


@inner_kernel
def move_chances(shared: Record, chances: Chances, lag: int, group: int, lanes: Lanes) -> None:
    """Set the thresholds of some lanes to those of slot 1 + steps − `lag`."""
    if chances.bursty:
        for index in range(chances.records.shape[1]):
            own = chances.records[group, index]
            good, bad = own.good_threshold, own.bad_threshold
            redraw, redraw_good, first_good = own.redraw, own.redraw_good, own.first_good
            for lane in lanes:
                drawn, first = draw(shared.counter, lane), shared.steps[lane] == lag
                unless_good = bad if first | (drawn < redraw) else own.threshold[lane]
                to_good = drawn < (first_good if first else redraw_good)
                own.threshold[lane] = good if to_good else unless_good
    elif chances.ahead.size:
        for lane in lanes:
            copy, row = group * LANES + np.int64(lane), shared.steps[lane] - lag
            made = chances.ahead[copy, row % chances.ahead.shape[1]]
            for index, own in enumerate(chances.records[group]):
                own.threshold[lane] = np.ceil(np.float64(made[index]) * DRAW_RANGE)
