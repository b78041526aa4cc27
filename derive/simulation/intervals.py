"""Confidence intervals that keep their coverage for the skewed samples of a reliable system."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from derive.simulation.rules import Floats


def binomial_interval(hits: int, runs: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's interval for a probability. It holds even when no run has a hit."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(hits, runs - hits + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, runs - hits, 1 - tail) if hits < runs else 1.0
    return float(low), float(high)


def mean_interval(deviations: Sequence[Floats], confidence: float) -> tuple[float, float]:
    """How far below and above its estimate a sum of independent means may lie, given their centred samples.

    This is Student's interval, widened on the side of the long tail by the first term of the Cornish-Fisher
    expansion: a sample that has missed the tail has both too low a mean and too low a variance.
    """
    error = np.sqrt(sum(sample.var(ddof=1) / len(sample) for sample in deviations))
    skewness = sum(((sample / error) ** 3).mean() / len(sample) ** 2 for sample in deviations)
    quantile = special.stdtrit(min(map(len, deviations)) - 1, (1 + confidence) / 2)
    shift = skewness * (2 * quantile**2 + 1) / 6
    return float(error * (min(shift, 0) - quantile)), float(error * (max(shift, 0) + quantile))


def effective_runs(deviations: Floats) -> float:
    """About how many runs make up the variance. It is small when a few runs saw a rare event."""
    scaled = deviations / np.abs(deviations).max()
    return float((scaled**2).sum() ** 2 / (scaled**4).sum())
