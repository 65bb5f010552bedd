"""How arrivals and the states of links are spread over time.

A process gives a probability for each slot and each source or link. The network's `arrival_rate`
and `transmit_rate` stay the long-run means. A process never depends on the actions.
"""

import copy
import dataclasses
import hashlib
import os
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from aoc_env.support.arrays import Array
from aoc_env.support.checks import AT_LEAST_ONE, INSIDE, SHARE, is_list
from aoc_env.support.errors import InputError, TooLargeError, located
from aoc_env.support.spells import lag_one_correlation, spell_length, spell_spacing

__all__ = ["Bursty", "Periodic", "Process", "Replay"]

MOST_RECORD_VALUES = 50_000_000
_SAMPLE_VALUES = 2**20  # from which the memory of a user's process is estimated


class Process:
    """The base class of processes. To write your own, subclass it and define `generate`.

    One object serves all parallel environments, so keep what changes in `state`, not in `self`, and
    take all random numbers from `rng`. In each method, `rate` is the long-run mean that the
    probabilities must have: an array of shape (N,) for arrivals, and (N, K) for links.
    """

    def initial_state(self, rate: Array, rng: np.random.Generator) -> Any:
        """Begin an episode. Draw from the steady state, so that slot 1 is like any other.

        Args:
            rate: The mean probability of each source or link.
            rng: The random numbers of this episode.

        Returns:
            Whatever `generate` needs to carry on from. By default None.
        """
        return None

    def generate(
        self, rate: Array, slots: int, rng: np.random.Generator, state: Any
    ) -> tuple[ArrayLike, Any]:
        """Make the next block of slots.

        Args:
            rate: The mean probability of each source or link.
            slots: The length of the block.
            rng: The random numbers of this episode.
            state: What `initial_state` or the previous call returned.

        Returns:
            Probabilities from 0 to 1, of shape `(slots, *rate.shape)`, and the state after the
            block.
        """
        raise InputError(f"{type(self).__name__} must define generate(rate, slots, rng, state)")

    def persistence(self, rate: Array) -> Array:
        """Tell how much one slot's probability says about the next. Link-aware policies use this.

        Args:
            rate: The mean probability of each source or link.

        Returns:
            For each, the ρ for which the next probability is about rate + ρ · (last − rate). By
            default it is estimated from a sample.
        """
        return lag_one_correlation(sample_of(self, rate))

    def time_scale(self, rate: Array) -> Array:
        """Tell how long outages or gaps between arrivals last. This sets the warm-up of a run.

        Args:
            rate: The mean probability of each source or link.

        Returns:
            For each, a number of slots. By default it is estimated from a sample.
        """
        return spell_length(sample_of(self, rate))

    def spell_spacing(self, rate: Array) -> Array:
        """Tell how far apart the longest outages are. `evaluate` must meet 300 of them.

        Args:
            rate: The mean probability of each source or link.

        Returns:
            For each, a number of slots. By default it is estimated from a sample of up to 2^17
            slots, so define it, and `time_scale`, if your process has rarer outages.
        """
        return spell_spacing(sample_of(self, rate))

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({settings})"


@dataclasses.dataclass(frozen=True)
class Bursty(Process):
    """The Gilbert-Elliott model: each source or link is either in a good or in a bad state.

    In slot 1, and in each later slot with probability 1/`coherence`, the state is drawn afresh. It
    is then good with probability (rate − bad)/(good − bad), so the rate must lie in [bad, good].

    Args:
        coherence: The mean number of slots between draws. At least 1.
        good: The probability in the good state.
        bad: The probability in the bad state, which is below `good`.

    Raises:
        ValueError: An argument is out of its range.
    """

    coherence: float
    good: float = 1
    bad: float = 0

    def __post_init__(self) -> None:
        for name, allowed in {"coherence": AT_LEAST_ONE, "good": SHARE, "bad": SHARE}.items():
            vars(self)[name] = allowed.checked(name, getattr(self, name))
        if self.bad >= self.good:
            raise InputError(f"bad must be below good, got bad={self.bad:g}, good={self.good:g}")

    def good_share(self, rate: Array) -> Array:
        """Return the share of slots in the good state that gives the mean `rate`."""
        return (rate - self.bad) / (self.good - self.bad)

    def initial_state(self, rate: Array, rng: np.random.Generator) -> Array:
        """Return whether each source or link starts in the good state."""
        return rng.random(rate.shape) < self.good_share(rate)

    def generate(
        self, rate: Array, slots: int, rng: np.random.Generator, state: Array
    ) -> tuple[Array, Array]:
        """Make a block. The simulator has a compiled twin, and calls this only for a subclass."""
        draws = rng.random((slots, *rate.shape)) * self.coherence
        # A state that is drawn afresh is the lowest bit of a number that grows with the slot.
        marks = np.arange(2, 2 * slots + 2, 2, dtype=np.int32).reshape(-1, *[1] * rate.ndim)
        marks = (marks + (draws < self.good_share(rate))) * (draws < 1)
        np.maximum(marks[0], state, out=marks[0])
        is_good = np.maximum.accumulate(marks) & 1
        return self.bad + (self.good - self.bad) * is_good, is_good[-1]

    def persistence(self, rate: Array) -> Array:
        """Return the probability that the state is not drawn afresh."""
        return np.full(rate.shape, 1 - 1 / self.coherence)

    def time_scale(self, rate: Array) -> Array:
        """Return the mean wait for a success in the bad state, or the coherence if it is longer."""
        share = self.good_share(rate)
        ends = np.maximum(share / self.coherence, self.bad)
        return np.where(share * (1 - share) > 0, np.maximum(1 / ends, self.coherence), 0)

    def spell_spacing(self, rate: Array) -> Array:
        """Return the mean time between the starts of outages, or 0 if the state is fixed."""
        changes = self.good_share(rate) * (1 - self.good_share(rate))
        return np.asarray(self.coherence / np.where(changes > 0, changes, np.inf))


@dataclasses.dataclass(frozen=True)
class Periodic(Process):
    """Events that are evenly spaced, 1/rate slots apart, with a random phase in each episode."""

    def initial_state(self, rate: Array, rng: np.random.Generator) -> Array:
        """Return the phases φ."""
        return rng.random(rate.shape)

    def generate(
        self, rate: Array, slots: int, rng: np.random.Generator, state: Array
    ) -> tuple[Array, Array]:
        """Make a block, in which slot t has ⌊t · rate + φ⌋ − ⌊(t − 1) · rate + φ⌋."""
        reached = np.multiply.outer(np.arange(slots + 1), rate) + state
        return np.diff(np.floor(reached), axis=0).clip(0, 1), reached[-1] % 1

    def persistence(self, rate: Array) -> Array:
        """Return the correlation of neighbouring slots, which is negative."""
        return np.asarray(-np.minimum(rate, 1 - rate) / np.maximum(rate, 1 - rate))

    def time_scale(self, rate: Array) -> Array:
        """Return 0, since there are no outages."""
        return np.zeros(rate.shape)

    def spell_spacing(self, rate: Array) -> Array:
        """Return 0, for the same reason."""
        return np.zeros(rate.shape)


class Replay(Process):
    """A trace, played as a loop that is entered at a uniformly random place in each episode.

    The network's rate is then the trace's mean, so leave the rate out.

    Args:
        values: Probabilities from 0 to 1, usually 0 or 1, with a row for each slot: an array, or
            the path of a CSV or .npy file. One column serves all sources or links, each from its
            own place. With a column for each, they share the place. The columns of links go source
            by source, or an array has the shape (slots, N, K).
        names: A name for each column, in place of those in the file's header.

    Attributes:
        names: The names of the columns, or None. A network pairs its arrivals and links by them.
            They play no part in equality or in `digest`.
        values: The trace, as a read-only array of shape (slots, columns).
        means: The mean of each column.
        num_nodes: K if the trace was given as (slots, N, K), and otherwise None.
        digest: A hash of the values.
        training: For a test split, the training split that came before it, and otherwise None.

    Raises:
        ValueError: The file cannot be read, or the trace is empty, has over 5·10^7 values, has a
            value outside [0, 1], or has a column of only zeros. Or `names` has the wrong length.

    Warns:
        UserWarning: With what was passed over in a file, such as a title or a column of times.

    Notes:
        A file may be as pandas, R or a spreadsheet saves it.

        - A header gives `names`, with a warning if they look like numbers. A first row of just
          "0,1" or "0" is a slot, with a warning, because it may also be pandas' header.
        - Titles, comments, empty rows, and columns of row numbers, times or remarks are passed
          over. In a single column an empty row may be a missing slot, so it is an error, except at
          the end. So is any other cell that is empty or is not a probability.

        If both `arrivals` and `channel` have names, the network pairs them by name, in the order of
        the arrivals. With K nodes, a source's name stands over each of its K links. If the two have
        no name in common, the columns are paired in their order, with a warning. Any other mismatch
        is an error.
    """

    names: tuple[str, ...] | None = None  # also for a pickle that has none
    training: "Replay | None" = None

    def __init__(
        self, values: ArrayLike | str | os.PathLike[str], *, names: Sequence[str] | None = None
    ) -> None:
        where = ""
        if isinstance(values, str | os.PathLike):
            from aoc_env.reading.records import read_record

            where = os.fspath(values)
            values, self.names, notes = read_record(Path(values), MOST_RECORD_VALUES)
            for note in notes:
                warnings.warn(f"{where}: {note}", stacklevel=2)
        with located(where):
            record = _checked_record(values)
            if names is not None:
                self.names = _checked_names(names, record[0].size)
            _require_no_dead_column(record, self.names)
        self.values = record.reshape(len(record), -1)
        self.num_nodes = record.shape[2] if record.ndim == 3 else None
        self.means: Array = self.values.mean(axis=0, dtype=float)
        self.digest = hashlib.sha256(self.values.data).hexdigest()[:20]
        self._known: dict[str, Array] = {}

    @classmethod
    def from_log(cls, path: Any, slot: Any, **options: Any) -> Self:
        """Make arrivals from the timestamps of a task log, which needs no sources or finishes.

        Slot j covers the times from t0 + j · slot up to t0 + (j + 1) · slot, where t0 is the first
        arrival. The trace ends with the slot of the last arrival.

        Args:
            path: Any log that `aoc_env.trace.measure_log` reads.
            slot: The length of a slot, such as "100ms".
            **options: How to read the log, as for `measure_log`.

        Returns:
            A trace with a column for each source, sorted by name, or one if the log has no sources.

        Raises:
            ValueError: The log cannot be read, or the trace would be too long.

        Warns:
            UserWarning: With each note on the log. Several arrivals in a slot count as one, and a
                note gives their number.
        """
        from aoc_env.reading.logs.arrivals import arrival_record

        return cls._of(arrival_record(path, slot, MOST_RECORD_VALUES, **options))

    @classmethod
    def from_packets(
        cls,
        path: Any,
        *,
        sequence: str | None = None,
        sender: str | None = None,
        receiver: str | None = None,
        time: str | None = None,
        counter_bits: int | Mapping[str, int] | None = None,
        max_gap: int | Mapping[str, int] | None = None,
        max_late: int | Mapping[str, int] | None = None,
        without: str | Sequence[str] = (),
    ) -> Self:
        """Make links from a log of the packets that were received, with their sequence numbers.

        Each number is a slot, and one that is missing is a loss. A column that is not named here
        is looked for under its usual names, and "" ignores it. The counter's width and the two
        limits are one number for all senders, or a number for each sender's name. They are needed
        only where the log can be read in two ways, and an error then names them.

        Args:
            path: A table in any format of a task log, the output of `ping`, or a data frame, in
                the order of arrival.
            sequence: The column of the sequence numbers.
            sender: The column of the senders, each of which has a counter of its own.
            receiver: The column of the receivers.
            time: The column of the times, against which the slots are checked.
            counter_bits: The width of the counter, which wraps around to 0 at 2^counter_bits.
            max_gap: The most packets that are lost in a row. A longer jump is a reset.
            max_late: The most numbers by which a packet may be behind the highest so far.
            without: The name of a sender or receiver to leave out, or a list of such names.

        Returns:
            A trace with a named column for each sender or each receiver. With several of both,
            the senders are the sources and the receivers are the nodes.

        Raises:
            ValueError: The log cannot be read, can be read in two ways, disagrees with its own
                times or totals, or would mostly be dropped, or the trace would be too long.

        Warns:
            UserWarning: With the columns that were read, and the duplicates, resets and rows that
                were passed over.

        Notes:
            **Columns.** These are the usual names, with the preferred ones first. Two columns of
            equal rank are an error, except that the least nested time is taken.

            - `sequence`: uplink_message.f_cnt; fCnt; seq, seqno, counter; packet_id.
            - `sender`: end_device_ids.device_id; devEUI; sender, src, tx, node, device.
            - `receiver`: rxInfo.gatewayID, rx_metadata.gateway_ids.gateway_id, hotspots.id;
              receiver, dst, rx, gateway.
            - `time`: time, timestamp, ts, received_at.

            **Rows.** They must be in the order of arrival or its reverse, and may be grouped by
            receiver.

            - A list, such as a batch of packets or their gateways, is read whole. Lists side by
              side are paired item by item. A label, as in "seq 17", is ignored. A JSON document
              with several lists needs `sender`, which is "list" if each list is a sender.
            - A row without a number, sender or receiver is passed over. If most rows lack one, you
              must name that column. But where a counter starts, a JSON row with a receiver and no
              number has the number 0, which protobuf's JSON leaves out, unless the log shows a 0.
            - A row that is cut short or has no whole number is passed over. It is an error if such
              rows are over a third of the log, or over 1% plus two rows.
            - A duplicate counts once. It is an error if over a third of a sender's packets are
              duplicates, unless you give both `sender` and `receiver`, or `receiver=""`.

            **Senders and receivers.** Receivers share their sender's counter, so their slots line
            up, and each must have a packet of every sender. Each sender starts at its own first
            packet, and all are cut to the shortest, which must keep half of the log's slots. The
            Things Stack calls all gateways of other networks "packetbroker", so they count as one.

            **Counters.** As in RFC 3550, each step is taken modulo the counter's range. A step
            back by at most `max_late` is a late packet, and a step ahead with at most `max_gap`
            numbers missing ends an outage. Any other step is a reset, after which the trace
            carries on, or else leads to a lone damaged number, which is passed over. Without
            options, these steps are read:

            - A wrap, if the numbers come within 1% of the end of 8, 12, 16 or 32 bits.
            - A step ahead by up to 3,000 and less than half the range. Next to the first or last
              row, or to a number near 0, the limit is 16, or 8 median steps if that is more.
            - A step back by up to 100, or 16 with 8 bits, if the counter catches up within 5 rows.
            - A fall by over 100 to a number near 0, as a reset, unless a wrap would explain it.
            - A fall of a LoRaWAN counter (fCnt), as a reset, unless the next row returns above it.

            **Checks.** If a sender's times are evenly spaced, they must not gain or lose more than
            about 20 slots on its counter at any point. The trace of `ping` has a slot for every
            request that its totals count, including those after the last reply.

            **What cannot be seen.** Except with `ping`, losses before a sender's first packet and
            after its last leave no mark. Without evenly spaced times, nor do the losses around a
            reset, or an outage of a whole turn of the counter, and a reset to a slightly higher
            number looks like an outage.
        """
        from aoc_env.reading.packets import packet_record

        named = {"sequence": sequence, "sender": sender, "receiver": receiver, "time": time}
        limits = {"counter_bits": counter_bits, "max_gap": max_gap, "max_late": max_late}
        return cls._of(packet_record(path, MOST_RECORD_VALUES, named, limits, without))

    @classmethod
    def _of(cls, record: Any) -> Self:
        for note in record.notes:
            warnings.warn(note, stacklevel=3)
        return cls._named(record.values, record.names)

    @classmethod
    def _named(cls, values: Array, names: tuple[str, ...] | None) -> Self:
        """A trace with names, also of a subclass whose constructor takes none."""
        _require_no_dead_column(values, names)
        replay = cls(values)
        replay.names = names
        return replay

    def split(self, share: float) -> tuple[Self, Self]:
        """Cut the trace in two, to train on one part and to test on the other.

        Args:
            share: The share of the slots that goes to the first part.

        Returns:
            The training and the test split. Each has its own mean. The test split carries the
            training split, which is all that a policy is told of it.

        Raises:
            ValueError: `share` is not between 0 and 1, or a part would be empty or all zeros.
        """
        cut = round(INSIDE.checked("share", share) * len(self.values))
        with located(f"split({share:g}) at slot {cut:,}"):
            rows = as_given(self)
            training, test = (self._named(part, self.names) for part in (rows[:cut], rows[cut:]))
        test.training = training
        return training, test

    def initial_state(self, rate: Array, rng: np.random.Generator) -> Array:
        """Return the row at which each source or link enters the trace."""
        return rng.integers(len(self.values), size=rate.size if len(self.means) == 1 else 1)

    def generate(
        self, rate: Array, slots: int, rng: np.random.Generator, state: Array
    ) -> tuple[Array, Array]:
        """Make a block from the next rows."""
        rows = np.arange(slots)[:, None] + state
        chances = self.values.take(rows, axis=0, mode="wrap")
        return chances.reshape(slots, *rate.shape), (state + slots) % len(self.values)

    def persistence(self, rate: Array) -> Array:
        """Return the correlation of neighbouring rows."""
        return self._of_columns(lag_one_correlation, rate)

    def time_scale(self, rate: Array) -> Array:
        """Return the length of the outages that matter to the mean AoC."""
        return self._of_columns(spell_length, rate)

    def spell_spacing(self, rate: Array) -> Array:
        """Return how far apart those outages are."""
        return self._of_columns(spell_spacing, rate)

    def _of_columns(self, statistic: Any, rate: Array) -> Array:
        if statistic.__name__ not in self._known:
            self._known[statistic.__name__] = statistic(self.values)
        return np.resize(self._known[statistic.__name__], rate.shape)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and repr(other) == repr(self)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        slots, columns = self.values.shape
        origin = f", held out after {self.training}" if self.training else ""
        return f"{type(self).__name__}(<{slots} x {columns} values, {self.digest}{origin}>)"


def require_bursty_rate(process: Bursty, rates: Array, role: str) -> None:
    """Refuse a mean that the two states cannot give. `role` says what the `rates` are."""
    for outside in rates[(rates < process.bad) | (rates > process.good)][:1]:
        raise InputError(
            f"{role}, so it must be from bad={process.bad:g} to good={process.good:g}, "
            f"got {outside:g}"
        )


def as_given(record: Replay) -> Array:
    """The values of a trace, with an axis of nodes if it was given one."""
    values: Array = record.values
    return values.reshape(len(values), -1, record.num_nodes) if record.num_nodes else values


def in_order_of(arrivals: Replay, links: Replay) -> Replay:
    """The trace of links, with its sources in the order of the arrivals if both have names."""
    sources, columns = arrivals.names or (), links.names or ()
    if min(len(sources), len(columns)) < 2 or columns == sources:
        return links
    both = f"arrivals has the sources {reprlib.repr(sources)}, and channel {reprlib.repr(columns)}"
    if set(sources).isdisjoint(columns):
        warnings.warn(f"{both}; no name is in both, so they are paired in this order", stacklevel=2)
        return links
    # With K nodes, each source's name stands over its K links.
    if sorted(columns) != sorted(sources * (len(columns) // len(sources))):
        odd = sorted(set(sources) ^ set(columns))
        raise InputError(
            f"{both}, which do not match{f' in {odd[0]!r}' if odd else ''}; "
            "rename them in the files, or with Replay(file, names=[...])"
        )
    places = {name: place for place, name in enumerate(sources)}
    order = np.argsort([places[name] for name in columns], kind="stable")
    matched = copy.copy(links)
    values = links.values[:, order].reshape(as_given(links).shape)
    Replay.__init__(matched, values, names=[columns[column] for column in order])
    matched.training = links.training and in_order_of(arrivals, links.training)
    return matched


def checked_block(
    process: Process, rate: Array, slots: int, rng: np.random.Generator, state: Any
) -> tuple[Array, Any]:
    """`process.generate`, or an error that says what is wrong with its result."""
    result, name = process.generate(rate, slots, rng, state), f"{type(process).__name__}.generate"
    if not (isinstance(result, tuple) and len(result) == 2):
        raise InputError(
            f"{name} must return the probabilities and a state, got {type(result).__name__}"
        )
    chances, shape = np.asarray(result[0]), (slots, *rate.shape)
    if chances.shape != shape or chances.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must return probabilities of shape {shape}, "
            f"got {chances.dtype} {chances.shape}"
        )
    _require_chances(f"the probabilities of {name}", chances)
    return chances, result[1]


def sample_of(process: Process, rate: Array) -> Array:
    """A long block of chances, which is the same on every call."""
    rng, slots = np.random.default_rng(0), min(max(_SAMPLE_VALUES // rate.size, 64), 2**17)
    return checked_block(process, rate, slots, rng, process.initial_state(rate, rng))[0]


def checked_estimate(process: Process, method: str, rate: Array) -> Array:
    """What one of the methods that describe a process returns, in the shape of `rate`."""
    values = np.asarray(getattr(process, method)(rate))
    if values.shape not in ((), rate.shape) or not np.isfinite(values).all():
        raise InputError(
            f"{type(process).__name__}.{method} must return a finite number or an array of shape "
            f"{rate.shape}, got {reprlib.repr(values.tolist())}"
        )
    return np.full(rate.shape, values, float)


def _require_chances(what: str, values: Array) -> None:
    if not (values.min() >= 0 and values.max() <= 1):
        place = np.argwhere(~((values >= 0) & (values <= 1)))[0]
        raise InputError(
            f"{what} must be from 0 to 1, got {values[tuple(place)]:g} at index {place.tolist()}"
        )


def _checked_names(names: Any, columns: int) -> tuple[str, ...]:
    if not (is_list(names) and len(names) == columns and all(isinstance(n, str) for n in names)):
        raise InputError(f"names must be a list of {columns} text(s), got {reprlib.repr(names)}")
    return tuple(map(str, names))


def _checked_record(values: ArrayLike) -> Array:
    try:
        record = np.asarray(values)
    except ValueError:
        raise InputError("the rows of a trace must have one length") from None
    if record.size > MOST_RECORD_VALUES:
        raise TooLargeError(
            f"the trace has {record.size:,} values, and the limit is {MOST_RECORD_VALUES:,}"
        )
    if record.size == 0:
        raise InputError("the trace is empty")
    if record.dtype.kind not in "biuf" or not 1 <= record.ndim <= 3:
        raise InputError(
            f"a trace must be numbers with a row for each slot, got {record.dtype} {record.shape}"
        )
    _require_chances("the values of a trace", record)
    record = np.array(record, np.float32, order="C")
    record.flags.writeable = False
    return record


def _require_no_dead_column(values: Array, names: tuple[str, ...] | None) -> None:
    if values.size and not values.any(axis=0).all():
        column = int(np.argmin(values.any(axis=0)))
        problem = f"column {column} of the trace is all zeros, so nothing would get through"
        if names:
            name = repr(names[column])
            problem += f"; leave {name} out of the file, or of a packet log with without={name}"
        raise InputError(problem)
