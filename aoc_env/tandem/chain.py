"""A task's two system times (U_t, U_c) as a Markov chain on a square grid.

U_t is the time that a task spends at the transmitter, waiting included, and U_c that at the node.
From one task to the next, U_t′ = (U_t − X)⁺ + S_t and U_c′ = (U_c − (X − U_t)⁺ − S_t)⁺ + S_c.

A *law* is a probability distribution: an array of weights, indexed [U_t, U_c] in steps of the grid.
Each of the three random times acts on it by one convolution. Weight that would leave the grid stays
at its edge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import roots_legendre

from aoc_env.tandem.times import Tandem
from aoc_env.times.random_times import Floats, Time

# Grid cells times steps of the chain, for one linear system. This many take under a minute.
MOST_WORK = 400_000_000
MOST_STEPS = 10_000


class Grid(NamedTuple):
    """The spacing of the grid, and its number of points for U_t and for U_c."""

    step: float
    shape: tuple[int, int]

    @property
    def points(self) -> Floats:
        """The values that the sum of the two coordinates can take."""
        return self.step * np.arange(sum(self.shape) - 1.0)


class LindleyChain:
    """The chain of one tandem on one grid. A transition is `arrive`, `send`, and then S_c."""

    def __init__(self, tandem: Tandem, grid: Grid) -> None:
        self.grid = grid
        self.gap, self.transmit, self.compute = (on_grid(time, grid) for time in tandem.times)
        # Weighting each gap by its length, with the mean gap as the unit, gives E[X; ·] / E[X].
        self.length_biased_gap = self.gap * grid.points / tandem.arrival.mean

    def arrive(self, law: Floats, gap: Floats) -> Floats:
        """Apply the gap X to the law of the previous task's (U_t, U_c).

        The result is the law of the next task's wait at the transmitter, and of the work that is
        left at the node after that wait.
        """
        rows, columns = law.shape
        after = _convolve(law[::-1], gap, rows)[::-1]
        # The first row holds the tasks that do not wait; they find (U_t + U_c − X)⁺ at the node.
        # It is the law of that quantity minus the other rows, however long the gaps can be.
        work = _convolve(law_of_sum(law)[::-1], gap, rows + columns - 1)[::-1]
        after[0] = 0
        after[0] = (work - law_of_sum(after))[:columns]
        after[0, 0] += law.sum() - after.sum()
        return after

    def send(self, law: Floats) -> Floats:
        """Apply S_t to a law from `arrive`, which gives that of U_t and the wait at the node.

        The transmission adds S_t to the first coordinate and takes it from the second.
        """
        rows, columns = law.shape
        if rows <= columns:
            moved = _unskew(_convolve(_skew(law), self.transmit, rows), columns)
        else:
            moved = _unskew(_convolve(_skew(law.T)[::-1], self.transmit, columns)[::-1], rows).T
        # Each row's missing weight has found the node idle, or has come from beyond the edge.
        moved[:, 0] += _add_time(law.sum(axis=1), self.transmit) - moved.sum(axis=1)
        return moved

    def advance(self, law: Floats, gap: Floats | None = None) -> Floats:
        """The law of the next task's (U_t, U_c). `gap` replaces the law of X, if it is given."""
        waiting = self.send(self.arrive(law, self.gap if gap is None else gap))
        return _add_time(waiting.T, self.compute).T

    def stationary(self, residual: float) -> Floats | None:
        """The stationary law, to this relative residual, or None if it is not found."""
        empty = np.zeros(self.grid.shape)
        empty[0, 0] = 1
        first = self.advance(empty)
        # The last term makes the solution unique, with a sum of 1.
        return _bicgstab(lambda law: law - self.advance(law) + first * law.sum(), first, residual)

    def since_valid(self, law: Floats, late: Floats, residual: float) -> Floats | None:
        """E[Z; state] / E[X], where Z is the time from the last earlier valid task's arrival.

        `late` is the probability of being late at each of the grid's points.
        """
        mask = late[np.add.outer(*map(np.arange, law.shape))]
        fresh = self.advance(law, self.length_biased_gap)
        return _bicgstab(lambda since: since - self.advance(mask * since), fresh, residual)


def on_grid(time: Time, grid: Grid) -> Floats:
    """Share each value between its two neighbours on the grid, which keeps the mean."""
    if time.variance == 0:
        beyond = np.clip((time.mean - grid.points) / grid.step, 0, 1)
    else:
        nodes, weights = roots_legendre(32)
        beyond = time.survival(grid.points[:, None] + grid.step * (nodes + 1) / 2) @ weights / 2
    weights = -np.diff(beyond, prepend=1)
    weights[weights < 1e-14] = 0
    return weights


def law_of_sum(law: Floats) -> Floats:
    """The law of the sum of the two coordinates."""
    return np.asarray(_skew(law if len(law) <= law.shape[1] else law.T).sum(axis=0))


def _skew(law: Floats) -> Floats:
    """Move row i to the right by i, so that a column holds one sum of the coordinates."""
    rows, columns = law.shape
    padded = np.zeros((rows, columns + rows))
    padded[:, :columns] = law
    return padded.ravel()[:-rows].reshape(rows, -1)


def _unskew(skewed: Floats, columns: int) -> Floats:
    rows = len(skewed)
    return np.append(skewed, np.zeros(rows)).reshape(rows, -1)[:, :columns]


def _convolve(law: Floats, kernel: Floats, count: int) -> Floats:
    """The first `count` terms of the convolution along the first axis."""
    kernel = kernel[: np.flatnonzero(kernel[:count]).max(initial=0) + 1]
    size = fft.next_fast_len(len(law) + len(kernel) - 1, real=True)
    spectrum = fft.rfft(law.T, size)
    spectrum *= fft.rfft(kernel, size)
    return np.asarray(fft.irfft(spectrum, size, overwrite_x=True).T[:count])


def _add_time(law: Floats, kernel: Floats) -> Floats:
    """Add a time to the first coordinate."""
    after = _convolve(law, kernel, len(law))
    after[-1] += law.sum(axis=0) - after.sum(axis=0)
    return after


def _bicgstab(apply: Callable[[Floats], Floats], right: Floats, residual: float) -> Floats | None:
    """The x with apply(x) = right, by van der Vorst's BiCGSTAB, or None if it is not found.

    SciPy's solvers take inner products on BLAS threads, which wait on each other for far longer
    than the work takes when another process has a core.
    """

    def dot(one: Floats, other: Floats) -> float:
        return float(np.einsum("ij,ij->", one, other))

    goal = residual**2 * dot(right, right)
    # The shadow vector must not be orthogonal to the residuals. With constant times the usual
    # choice, `right`, is.
    shadow = np.random.default_rng(0).standard_normal(right.shape)
    solution, remainder, direction = np.zeros_like(right), right.copy(), right.copy()
    for _ in range(min(MOST_STEPS, MOST_WORK // right.size) // 2):
        overlap, image = dot(shadow, remainder), apply(direction)
        slope = dot(shadow, image)
        if slope == 0:
            break
        solution += overlap / slope * direction
        remainder -= overlap / slope * image
        if dot(remainder, remainder) <= goal:
            # The running residual can drift from the true one; if so, start again from here.
            remainder = right - apply(solution)
            if dot(remainder, remainder) <= 100 * goal:
                return solution
            direction = remainder.copy()
            continue
        remainder_image = apply(remainder)
        weight = dot(remainder_image, remainder) / dot(remainder_image, remainder_image)
        if weight == 0:
            break
        solution += weight * remainder
        remainder -= weight * remainder_image
        direction = remainder + dot(shadow, remainder) / (slope * weight) * (
            direction - weight * image
        )
    return None
