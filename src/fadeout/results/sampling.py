"""Confidence intervals from independent samples."""

from collections.abc import Callable

import numpy as np

from .estimate import Estimate

RISK = 0.05  # the chance that a "statistical" interval misses


def student(count: int, risk: float = RISK) -> float:
    """The standard errors to either side of a mean of `count` samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 1 - risk / 2))


def mean_of(times: np.ndarray) -> Estimate:
    """The mean of numbers that are not negative."""
    mean, radius = times.mean(), student(len(times)) * times.std(ddof=1) / np.sqrt(len(times))
    return Estimate(mean, max(mean - radius, 0), mean + radius, method="simulation", guarantee="statistical")


def jackknife(statistic: Callable[[np.ndarray], np.ndarray | np.float64], groups: np.ndarray) -> np.ndarray:
    """A statistic of the sum of `groups` (along the first axis), followed by one deviation for each group.

    The deviations' norm is the standard error. Linear combinations of such results are again such results.
    """
    total = groups.sum(axis=0)
    # Subtracting a group from the total would lose the others where that group dwarfs them.
    before, after = np.cumsum(groups, axis=0), np.cumsum(groups[::-1], axis=0)[::-1]
    rests = [after[1], *(before[:-2] + after[2:]), before[-2]]
    without = np.array([statistic(rest) for rest in rests])
    deviations = (without - without.mean(axis=0)) * np.sqrt(1 - 1 / len(groups))
    return np.concatenate([[statistic(total)], deviations])


def standard_error(result: np.ndarray) -> np.ndarray:
    """Of a result of `jackknife`."""
    return np.sqrt((result[1:] ** 2).sum(axis=0))
