"""The three random times of a tandem, and their checks."""

import reprlib
from typing import NamedTuple

from aoc_env.support.errors import InputError
from aoc_env.times.random_times import Time, TimeLike, as_time, is_number

# A delay within this relative error of the deadline meets it: 0.1 + 0.2 is not late for 0.3.
DEADLINE_TOLERANCE = 1e-12


class Tandem(NamedTuple):
    """The three random times and the deadline, in the order of the arguments of `solve`."""

    arrival: Time  # X
    transmit: Time  # S_t
    compute: Time  # S_c
    deadline: float  # w

    @property
    def times(self) -> tuple[Time, Time, Time]:
        """X, S_t and S_c."""
        return self.arrival, self.transmit, self.compute

    @property
    def services(self) -> tuple[Time, Time]:
        """S_t and S_c."""
        return self.transmit, self.compute

    @property
    def load(self) -> float:
        """The load of the busier queue."""
        return max(self.transmit.mean, self.compute.mean) / self.arrival.mean

    @property
    def rates(self) -> tuple[float, float, float] | None:
        """λ, μ_t and μ_c of an M/M/1-M/M/1 tandem, and None for any other."""
        if not all(time.exponential for time in self.times):
            return None
        return 1 / self.arrival.mean, 1 / self.transmit.mean, 1 / self.compute.mean

    def at_load(self, load: float) -> "Tandem":
        """The same tandem with its gaps between arrivals stretched to give this load."""
        return self._replace(arrival=self.arrival.with_mean(self.arrival.mean * self.load / load))


def checked_tandem(
    arrival: TimeLike, transmit: TimeLike, compute: TimeLike, deadline: float, stable: bool = True
) -> Tandem:
    """Check the user's times and deadline. With `stable`, both loads must also be below 1."""
    tandem = Tandem(
        as_time("arrival", arrival),
        as_time("transmit", transmit),
        as_time("compute", compute),
        checked_deadline(deadline),
    )
    if tandem.arrival.mean == 0:
        raise InputError("arrival must have a positive mean time between tasks, got 0")
    if tandem.load == 0:
        raise InputError("transmit and compute cannot both take no time")
    if stable:
        require_stable(*(time.mean / tandem.arrival.mean for time in tandem.services))
    return tandem


def checked_deadline(deadline: float) -> float:
    if not (is_number(deadline) and deadline >= 0):
        raise InputError(f"deadline must be 0 or more (inf for none), got {reprlib.repr(deadline)}")
    return float(deadline)


def require_stable(transmit_load: float, compute_load: float) -> None:
    """Refuse a load of 1 or more, at which a queue grows without bound."""
    for name, load in (("transmit", transmit_load), ("compute", compute_load)):
        if load >= 1:
            raise InputError(
                f"the {name} queue is unstable: its load (arrival rate over {name} rate) is "
                f"{load:.6g} and must be below 1"
            )
