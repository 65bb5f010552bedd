"""A random time, in one form whatever the user gave. The tandem and `ComputeTime` take these."""

import math
import numbers
import reprlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aoc_env.support.errors import InputError

Floats = NDArray[np.float64]
# A rate, a `Constant` or a SciPy distribution. SciPy's classes have no public base in common.
TimeLike = Any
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


class Composite:
    """A random time that is made of others."""

    def as_time(self) -> Time:
        """Return the time as a whole."""
        raise NotImplementedError


def as_time(name: str, given: TimeLike) -> Time:
    """Convert a rate, a `Constant` or a SciPy distribution. Errors call it `name`."""
    if isinstance(given, Time):
        return given
    if isinstance(given, Composite):
        return given.as_time()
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
            f"set, or a TaskGraph, got {reprlib.repr(given)}"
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
