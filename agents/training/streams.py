"""The global random streams of Python, NumPy and torch, from which Stable-Baselines3 draws."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch


class SpareStreams:
    """A second set of the global streams, which begins as a copy of the first."""

    def __init__(self) -> None:
        self._spare = _states()

    @contextlib.contextmanager
    def swapped(self) -> Iterator[None]:
        """Draw from the other set for a while. Within that, this swaps back to the first."""
        self._swap()
        try:
            yield
        finally:
            self._swap()

    def _swap(self) -> None:
        (of_python, of_numpy, of_torch), self._spare = self._spare, _states()
        random.setstate(of_python)
        np.random.set_state(of_numpy)
        torch.set_rng_state(of_torch)


def seed_streams(seed: int) -> None:
    """Seed the three streams. Stable-Baselines3's own `seed` would also reseed each GPU."""
    random.seed(seed)
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)


def _states() -> tuple[Any, Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False), torch.get_rng_state()
