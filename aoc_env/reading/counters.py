"""From one sender's sequence numbers to slots.

As in RFC 3550, appendix A.1, a step is taken modulo the counter's range. A step ahead is a run of
losses, a step back is a late packet, and a step beyond the limits of both is a reset. A step that
can be read in two ways is an error, unless the user has stated the limit that decides.
"""

import numpy as np
import polars as pl
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from aoc_env.support.arrays import Array
from aoc_env.support.errors import InputError

NEAR = 16  # A step of up to this many packets, ahead or back, needs no evidence.
_ENDLESS = 2**62  # the range of a counter that never wraps
_SIZES = (2**8, 2**12, 2**16, 2**32, _ENDLESS)
_USUAL_MAX_GAP = 3000  # MAX_DROPOUT in RFC 3550
_USUAL_MAX_LATE = 100  # MAX_MISORDER in RFC 3550
_ROWS_AROUND = 5  # Reordering involves fewer rows than this.
_MEANINGS = {
    "counter_bits": "the width of the counter",
    "max_gap": "the most packets that are lost in a row",
    "max_late": "the most numbers by which a packet is late",
}


def with_slots(rows: pl.DataFrame, stated: dict[str, int], is_lorawan: bool) -> pl.DataFrame:
    """One sender's sound rows, with their "slot", and the resets ("run") and wraps ("turn") so far.

    `stated` has the limits that are known, under the keywords of `Replay.from_packets`.
    """
    steps = np.diff(rows["sequence"])
    if np.sum(steps < 0) > 2 * np.sum(steps > 0):  # the newest comes first
        rows = rows.reverse()
    # Where one receiver's rows follow another's, the counter runs through each block anew.
    changes = rows["sequence"].diff().filter(rows["receiver"] != rows["receiver"].shift())
    is_by_receiver = len(changes) < rows["receiver"].n_unique() and (changes.abs() > NEAR).any()
    blocks = rows.partition_by("receiver") if is_by_receiver else [rows]
    blocks = [_unwrapped(block, stated, is_lorawan) for block in blocks]
    if len({block.select("run", "turn").max().row(0) for block in blocks}) > 1:
        raise InputError("the receivers saw different resets or wraps; sort the rows by time")
    rows = pl.concat(blocks).with_columns(slot=pl.col("count") - pl.min("count").over("run"))
    lengths = rows.group_by("run").agg(pl.max("slot") + 1).sort("run")["slot"]
    return rows.with_columns(pl.col("slot") + (lengths.cum_sum() - lengths).gather(rows["run"]))


def _unwrapped(rows: pl.DataFrame, stated: dict[str, int], is_lorawan: bool) -> pl.DataFrame:
    """The rows that are not damaged, with the "count" that their number would be without wraps."""
    places = rows["sequence"].rle_id()
    numbers = rows["sequence"].filter(places.is_first_distinct()).to_numpy()
    # LoRaWAN's counter neither wraps nor is late. Another wraps if it comes close to a usual end.
    least_size = _ENDLESS if is_lorawan else min(size for size in _SIZES if size > numbers.max())
    size = least_size if numbers.max() + 1 > 0.99 * least_size else _ENDLESS
    if (bits := stated.get("counter_bits")) and numbers.max() >= (size := min(2**bits, _ENDLESS)):
        raise InputError(f"it reaches {numbers.max():,}, which is beyond counter_bits={bits}")
    late = stated.get("max_late", 0 if is_lorawan else min(_USUAL_MAX_LATE, size // 16))
    longest = stated.get("max_gap", _USUAL_MAX_GAP - 1) + 1

    rises = np.diff(numbers, prepend=numbers[0])
    steps = (rises + late) % size - late
    # Around a late packet, which a jump may hide, a step also passes numbers that are not lost.
    may_overtake = maximum_filter1d((steps < 0) | (steps > longest + late), 2 * _ROWS_AROUND)
    is_reset = steps > longest + late * may_overtake
    doubts = {"counter_bits": is_reset & (rises < 0) & (least_size + rises <= longest)}
    doubts |= _doubts(numbers, steps, is_reset, size, is_lorawan)
    for option, is_doubtful in doubts.items():
        if option not in stated and (row := is_doubtful.argmax()):
            raise InputError(
                f"cannot tell why {numbers[row]} follows {numbers[row - 1]}; give {option}, "
                f"{_MEANINGS[option]}; or if this is no counter of one sender in the order of "
                "time, sort the rows, or name the columns as sequence=NAME and sender=NAME"
            )
    # A number from which no other carries on is damaged, but a LoRaWAN session may be that short.
    runs = np.cumsum(is_reset)
    is_damaged = (np.bincount(runs)[runs] == 1) & ~(is_lorawan & (rises <= 0))
    if is_damaged.any() and not is_damaged.all():
        return _unwrapped(rows.filter(~is_damaged[places]), stated, is_lorawan)
    turns = np.cumsum((steps - rises) // size * ~is_reset)
    columns = pl.DataFrame({"run": runs, "turn": turns, "count": numbers + turns * size})
    return rows.hstack(columns[places])


def _doubts(
    numbers: Array, steps: Array, is_reset: Array, size: int, is_lorawan: bool
) -> dict[str, Array]:
    """For each limit, the steps whose reading is a guess unless it is stated."""
    falls = -np.diff(numbers, prepend=numbers[0])
    # The longest step that is no surprise on this link.
    reach = max(NEAR, 8 * np.median(-falls[falls < 0])) if (falls < 0).any() else NEAR
    restarts = (falls > 0) & (numbers <= reach / 2)
    # No other row confirms the first or the last number.
    is_at_end = np.isin(np.arange(len(steps)), (1, len(steps) - 1))
    few = 2 + len(steps) / 20
    stays_down = np.r_[numbers[1:], 0] < numbers + falls
    is_clear = is_reset & restarts & stays_down & (falls > _USUAL_MAX_LATE) & ~is_at_end
    is_clear &= is_clear.sum() <= few  # or else the column is rather no counter
    if is_lorawan:  # Any fall is a reset, unless the next row returns to a counter well under way.
        is_clear = (falls > 0) & (stays_down | (numbers + falls <= NEAR))
    path = np.cumsum(steps * ~is_reset)
    stays_behind = minimum_filter1d(path < np.maximum.accumulate(path), _ROWS_AROUND, origin=-2)
    # Many long steps back are rather the counters of several senders.
    are_many = np.sum(steps < -NEAR) > few
    may_not_be_late = (steps < -NEAR) & (are_many | is_at_end | (restarts & (falls <= reach)))
    return {
        "max_late": ((steps >= size // 2) & ~is_clear) | stays_behind | may_not_be_late,
        "max_gap": (is_reset | ((is_at_end | restarts) & (steps > reach))) & ~is_clear,
    }
