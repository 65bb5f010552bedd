"""Unwrapping one sender's sequence numbers, for a counter of a given width.

As in RFC 3550, appendix A.1, each number is compared with the highest so far, modulo the counter's
range. A step ahead is a run of losses, a step back is a late packet, and any other jump is a reset.
Unlike a live receiver we can see the next rows, which show whether a jump was only damage.
"""

import enum
from typing import NamedTuple

NEAR = 16  # A step of up to this many packets, ahead or back, needs no evidence.
USUAL_MAX_GAP = 3000  # MAX_DROPOUT in RFC 3550
_USUAL_MAX_LATE = 100  # MAX_MISORDER in RFC 3550
_ROWS_AHEAD = 4


class Stated(NamedTuple):
    """What the user has said about a counter, under the keywords of `Replay.from_packets`."""

    counter_bits: int | None
    max_gap: int | None
    max_late: int | None


class Jump(enum.StrEnum):
    """What a number that does not simply follow the last one may be."""

    OUTAGE = "the end of an outage"
    LATE = "a late packet"
    DAMAGE = "a damaged number"
    RESET = "a reset"


# The reading of a jump, and the option that settles it if it is doubtful.
_Verdict = tuple[Jump, str | None]


class Unwrapped:
    """Sequence numbers, in the order of their arrival, as a counter that never wraps.

    Args:
        numbers: The sequence numbers. None equals the one before it.
        bits: The counter's width.
        usual_step: The median rise from one number to the next, which is large on a poor link.
        stated: The user's limits.

    Attributes:
        counts: Each number, plus the counter's range for each wrap since the last reset.
        runs: For each number, the number of resets before it, or −1 if it is damaged.
        wraps: How often the counter wrapped around.
        doubts: For each option that would settle a doubt, the first jump in question.
    """

    def __init__(self, numbers: list[int], bits: int, usual_step: int, stated: Stated) -> None:
        self._size, self._usual_step, self._stated = 2**bits, usual_step, stated
        self._near = min(NEAR, self._size // 8)
        # The longest step that is believed of the first or last row, which nothing can confirm.
        self._reach = max(NEAR, 8 * usual_step) if stated.max_gap is None else stated.max_gap + 1
        self.counts, self.runs = [0] * len(numbers), [-1] * len(numbers)
        self.wraps = 0
        self.doubts: dict[str, str] = {}
        self._follow(numbers)

    def _follow(self, numbers: list[int]) -> None:
        size, first = self._size, self._first_sound_row(numbers)
        plain_step = min(self._near, self._reach)
        # The rows that are consulted must span much less than one turn of the counter.
        rows_ahead = min(max(size // (8 * self._usual_step), 1), _ROWS_AHEAD)
        highest, run = numbers[first], 0
        for row in range(first, len(numbers)):
            number, top = numbers[row], highest % size
            step, jump = (number - top) % size, Jump.OUTAGE
            if number >= size:
                jump = Jump.DAMAGE
            elif step > plain_step:
                jump, option = self._judge(top, number, numbers[row + 1 : row + 1 + rows_ahead])
                self._doubt(option, f"{number} after {top} was taken for {jump}")
            if jump is Jump.OUTAGE:
                self.wraps += number < top
                highest += step
            elif jump is Jump.RESET:
                highest, run = number, run + 1
            if jump is not Jump.DAMAGE:
                self.counts[row], self.runs[row] = highest - (highest - number) % size, run

    def _first_sound_row(self, numbers: list[int]) -> int:
        """The first row from which one of the next two carries on."""
        longest = self._reach + (self._stated.max_late or 0)  # The next rows may have overtaken.
        for row, number in enumerate(numbers[:-1]):
            if number < self._size and self._carries_on(
                number, numbers[row + 1 : row + 3], longest
            ):
                return row
            option = "counter_bits" if numbers[row + 1] <= self._reach else "max_gap"
            self._doubt(option, f"{number} at the start was taken for {Jump.DAMAGE}")
        return 0

    def _carries_on(self, number: int, following: list[int], longest: int) -> bool:
        """Whether a following number is at most `longest` ahead, or else just late."""
        late = self._stated.max_late or self._near
        return any((later - number + late) % self._size <= longest + late for later in following)

    def _judge(self, top: int, number: int, following: list[int]) -> _Verdict:
        """Read a jump from `top` to `number`, in the light of the `following` numbers."""
        size, near, (_, max_gap, max_late) = self._size, self._near, self._stated
        ahead, behind = (number - top) % size, (top - number) % size
        # Later numbers between the two were overtaken, or else show that the counter never jumped.
        between = [step for later in following if 0 < (step := (later - top) % size) < ahead]
        from_top = sum(ahead - step > (max_late or near // 2) for step in between)
        comes_back = 2 * from_top >= len(following)
        is_low = number <= 4 * self._usual_step  # as the first packet after a reset would be
        nearer_limit = "max_gap" if ahead < behind else "max_late"

        if max_late is None:
            could_go_on = is_low or ahead <= USUAL_MAX_GAP
            max_late = near if could_go_on and not comes_back else _USUAL_MAX_LATE
        if behind <= max_late:
            could_be_damage = behind > max(near, size // 16)
            could_be_reset = is_low and near < behind <= 8 * self._usual_step
            stays_behind = 0 < len(following) <= behind and not from_top
            doubtful = could_be_damage or could_be_reset or stays_behind
            return Jump.LATE, "max_late" if doubtful else None
        if not following:
            return (Jump.OUTAGE, None) if ahead <= self._reach else (Jump.DAMAGE, "max_gap")

        longest = USUAL_MAX_GAP if max_gap is None else max_gap + 1
        is_within_limit = ahead <= longest + (max_late if between else 0)
        if comes_back or not (is_within_limit or self._carries_on(number, following, longest)):
            return Jump.DAMAGE, "max_late" if min(ahead, behind) <= USUAL_MAX_GAP else None
        if is_within_limit or (max_gap is None and top < number and ahead < behind):
            if is_low and number < top and ahead > self._reach:
                return Jump.OUTAGE, "max_gap"
            return Jump.OUTAGE, nearer_limit if ahead > min(longest, behind) else None
        return Jump.RESET, None if is_low and behind > _USUAL_MAX_LATE else nearer_limit

    def _doubt(self, option: str | None, reading: str) -> None:
        if option and getattr(self._stated, option) is None:
            self.doubts.setdefault(option, reading)
