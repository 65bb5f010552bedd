"""Confidence intervals."""

import numpy as np
from numpy.typing import ArrayLike


def ci95(samples: ArrayLike) -> float:
    """Half-width of Student's 95% interval for the mean of independent samples."""
    from scipy.special import stdtrit

    values = np.asarray(samples, dtype=float)
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
