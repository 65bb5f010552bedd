"""A random time, in one form whatever the user gave. The tandem and `ComputeTime` take these."""

import math
import numbers
import reprlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aoc_env.support.checks import NOT_NEGATIVE
from aoc_env.support.errors import InputError

Floats = NDArray[np.float64]
# What `as_time` takes. SciPy's classes have no public base in common.
TimeLike = Any
# A sampler, a survival function, and the quantile function if the distribution is discrete.
_Law = tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any] | None]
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


@dataclass(frozen=True, eq=False)
class Empirical:
    """The empirical distribution of measured times, wherever a random time is taken.

    Each draw is one of the times, all equally likely. Their order does not matter, so any
    correlation between successive times is lost.

    Args:
        times: A list or an array of durations. For `ComputeTime` their unit is the slot.

    Raises:
        ValueError: If there is no time, or one is not a finite number of 0 or more.
    """

    times: ArrayLike

    def __post_init__(self) -> None:
        times = np.asarray(self.times)
        if times.ndim != 1 or not times.size or times.dtype.kind not in "iuf":
            raise InputError(f"times must be a list of numbers, got {reprlib.repr(self.times)}")
        for extreme in (times.min(), times.max()):
            NOT_NEGATIVE.checked("each measured time", extreme)
        vars(self)["times"] = times.astype(float)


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
    """Convert a rate, a SciPy distribution or one of our own times. Errors call it `name`."""
    if isinstance(given, Time):
        return given
    if isinstance(given, Composite):
        return given.as_time()
    if isinstance(given, Constant):
        return _from_values([given.duration])
    if isinstance(given, Empirical):
        return _from_values(given.times)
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
            f"set, a TaskGraph, or measured times as Empirical(times), got {reprlib.repr(given)}"
        ) from None


def _from_values(given: ArrayLike) -> Time:
    """The time that takes each of these values with the same probability."""
    values = np.sort(np.asarray(given, float))
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) == 1:  # the mean of equal values can have a rounding error
        values = distinct
    return Time(
        float(values.mean()),
        float(values.var()),
        float(values[0]),
        lambda generator, count: generator.choice(values, count),
        lambda times: 1 - np.searchsorted(values, times, side="right") / len(values),
        atoms=tuple(distinct[counts > counts.sum() / 1000].tolist()),
    )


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
    # SciPy may integrate an infinite variance to a finite number. The density of such a time
    # falls no faster than t⁻³, which is 10³⁰ over this span.
    if not classic and given.logpdf(1e50) - given.logpdf(1e60) < math.log(1.01e30):
        variance = math.inf
    for moment, value in (("mean", mean), ("variance", variance)):
        if not 0 <= value < math.inf:
            raise InputError(f"the {name} time has no finite {moment}, so the mean AoC is infinite")
    if variance == 0:
        return as_time(name, Constant(mean))
    sample, survival, quantile = _classic_law(given) if classic else _newer_law(given)
    atoms = np.unique(quantile(np.linspace(1e-4, 1 - 1e-4, 1000))).tolist() if quantile else ()
    kurtosis = given.stats(moments="k") if classic else given.kurtosis()
    family = getattr(getattr(given, "dist", given), "name", "")
    return Time(
        mean,
        variance,
        float(least),
        lambda generator, count: np.asarray(sample(generator, count), float),
        survival,
        tuple(atoms),
        exponential=family in ("expon", "gamma", "erlang", "weibull_min")
        and least == 0
        and math.isclose(variance, mean**2, rel_tol=1e-12),
        heavy_tailed=not -3 < kurtosis < HEAVY_KURTOSIS,
    )


def _classic_law(given: Any) -> _Law:
    frozen = given if hasattr(given, "dist") else given()
    family, shift = frozen.dist, 0.0
    is_discrete = hasattr(family, "pmf")
    on_whole_numbers = is_discrete and not hasattr(family, "xk")
    if on_whole_numbers:  # SciPy's draws would lose the fraction of a shift
        frozen = family(*frozen.args[: family.numargs], **frozen.kwds | {"loc": 0})
        shift = given.support()[0] - frozen.support()[0]
    return (
        lambda generator, count: frozen.rvs(size=count, random_state=generator) + shift,
        # Between its values, some families interpolate and others give NaN.
        (lambda times: frozen.sf(np.floor(times - shift))) if on_whole_numbers else frozen.sf,
        given.ppf if is_discrete else None,
    )


def _newer_law(given: Any) -> _Law:
    # `pmf` would tell this too, but a transformed distribution's never returns.
    densities = given.pdf(given.support()[0] + np.array([0, 0.5, 1]))
    is_discrete = densities.tolist() == [math.inf, 0, math.inf]

    def survival(times: Floats) -> Any:
        if is_discrete:  # `ccdf` interpolates between whole numbers
            return given.ccdf(np.floor(times))
        try:
            shares = given.ccdf(times, method="formula")
        except NotImplementedError:  # `ccdf` would integrate, which is slow and less exact
            shares = np.exp(given.logccdf(times))
        # In either tail, a rounding error can turn the 1 or the 0 of an order statistic into NaN.
        return np.where(np.isnan(shares), times < given.mean(), shares)

    return (
        lambda generator, count: given.sample(count, rng=generator),
        survival,
        given.icdf if is_discrete else None,
    )
