"""The three random times of a tandem, in one form whatever the user gave, and their checks."""

import math
import numbers
import reprlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from aoc_env.support.errors import InputError

Floats = NDArray[np.float64]
# A rate, a `Constant` or a SciPy distribution. SciPy's classes have no public base in common.
TimeLike = Any
# A delay within this relative error of the deadline meets it: 0.1 + 0.2 is not late for 0.3.
DEADLINE_TOLERANCE = 1e-12
HEAVY_KURTOSIS = 1000  # from this excess kurtosis on, a tail counts as heavy


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Constant:
    """A time that is not random, for `simulate`, `solve`, `best_arrival_rate` and `frontier`.

    Args:
        duration: How long it lasts. Unlike a plain number, this is a time and not a rate.

    Raises:
        ValueError: If the duration is not a finite number of 0 or more.
    """

    duration: float

    def __post_init__(self) -> None:
        if not (is_number(self.duration) and 0 <= self.duration < math.inf):
            raise InputError(
                f"a constant duration must be finite and not negative, got {self.duration!r}"
            )


@dataclass(frozen=True)
class Time:
    """What the simulator and the solver need to know of a random time S.

    Attributes:
        mean: E[S].
        variance: Var(S).
        least: The least value that S can take.
        sample: Draws a given number of values with a given generator.
        survival: Gives P(S > t) for an array of t.
        atoms: The likely values of a discrete time. A continuous time has none.
        exponential: Whether S is exponential, as the closed forms need.
        heavy_tailed: Whether the tail is so heavy that confidence intervals are in doubt.
    """

    mean: float
    variance: float
    least: float
    sample: Callable[[np.random.Generator, int], Floats]
    survival: Callable[[Floats], Floats]
    atoms: tuple[float, ...] = ()
    exponential: bool = False
    heavy_tailed: bool = False

    @property
    def second_moment(self) -> float:
        return self.variance + self.mean**2

    def with_mean(self, mean: float) -> "Time":
        """The same shape on another scale."""
        factor = mean / self.mean
        return replace(
            self,
            mean=mean,
            variance=self.variance * factor**2,
            least=self.least * factor,
            sample=lambda generator, count: self.sample(generator, count) * factor,
            survival=lambda times: self.survival(times / factor),
            atoms=tuple(atom * factor for atom in self.atoms),
        )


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


def as_time(name: str, given: TimeLike) -> Time:
    """Convert a rate, a `Constant` or a SciPy distribution. Errors call it `name`."""
    if isinstance(given, Time):
        return given
    if isinstance(given, Constant):
        duration = float(given.duration)
        return Time(
            duration,
            0.0,
            duration,
            lambda _, count: np.full(count, duration),
            lambda times: (times < duration).astype(float),
            atoms=(duration,),
        )
    if is_number(given):
        # Beyond these limits the squares of times leave the range of a float.
        if not 1e-100 <= given <= 1e100:
            raise InputError(f"the {name} rate must be positive and finite, got {given}")
        mean = 1 / float(given)
        return Time(
            mean,
            mean**2,
            0.0,
            lambda generator, count: mean * generator.standard_exponential(count),
            lambda times: np.exp(-times / mean),
            exponential=True,
        )
    try:
        with warnings.catch_warnings():
            # SciPy warns of moments that do not exist; the errors below say it better.
            warnings.simplefilter("ignore")
            return _from_scipy(name, given)
    except (AttributeError, TypeError):
        raise InputError(
            f"{name} must be a rate, a Constant or one SciPy distribution with its parameters "
            f"set, got {reprlib.repr(given)}"
        ) from None


def _from_scipy(name: str, given: Any) -> Time:
    """Read a classic distribution, such as `gamma(2)`, or a newer one, such as `Uniform`."""
    classic = hasattr(given, "rvs")
    least = np.asarray(given.support()[0], float)[()]
    if least.ndim:
        raise TypeError
    if math.isnan(least):
        raise InputError(f"the {name} distribution has parameters that SciPy does not allow")
    if least < 0:
        raise InputError(f"the {name} time can be negative: its distribution starts at {least:g}")
    mean, variance = float(given.mean()), float(given.var() if classic else given.variance())
    for moment, value in (("mean", mean), ("variance", variance)):
        if not 0 <= value < math.inf:
            raise InputError(f"the {name} time has no finite {moment}, so the mean AoC is infinite")
    if variance == 0:
        return as_time(name, Constant(mean))

    def sample(generator: np.random.Generator, count: int) -> Floats:
        if classic:
            return np.asarray(given.rvs(size=count, random_state=generator), float)
        return np.asarray(given.sample(count, rng=generator), float)

    atoms: tuple[float, ...] = ()
    if hasattr(given, "pmf") and given.pmf(given.median()) > 0:
        quantile = given.ppf if classic else given.icdf
        atoms = tuple(np.unique(quantile(np.linspace(1e-4, 1 - 1e-4, 1000))).tolist())
    kurtosis = given.stats(moments="k") if classic else given.kurtosis()
    family = getattr(getattr(given, "dist", given), "name", "")
    return Time(
        mean,
        variance,
        float(least),
        sample,
        given.sf if classic else given.ccdf,
        atoms,
        exponential=family in ("expon", "gamma", "erlang", "weibull_min")
        and least == 0
        and math.isclose(variance, mean**2, rel_tol=1e-12),
        heavy_tailed=not -3 < kurtosis < HEAVY_KURTOSIS,
    )
