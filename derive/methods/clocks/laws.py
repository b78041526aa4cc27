"""Distributions as functions of arrays of floats."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from derive.algebra.numbers import as_float
from derive.errors import UnsolvableError
from derive.model.distributions import Distribution

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Law:
    """`survival(x)` is the chance of a time above x. A deterministic time has an `atom` and no density.

    Both functions are smooth between `breaks`, and change little over less than `scale`, except near 0,
    where the distribution function may rise like x^`exponent`.
    """

    density: Callable[[Array], Array]
    survival: Callable[[Array], Array]
    scale: float
    exponent: float = 1
    breaks: tuple[float, ...] = ()
    atom: float | None = None


def law_of(distribution: Distribution) -> Law:
    with contextlib.suppress(OverflowError, ZeroDivisionError):
        law = _LAWS[distribution.name](*map(as_float, distribution.arguments))
        if 0 < law.scale < math.inf:
            return law
    raise UnsolvableError(f"the {distribution.name} distribution is too extreme for floating point")


def _hyperexponential(p: float, rate1: float, rate2: float) -> Law:
    return Law(
        lambda x: p * rate1 * np.exp(-rate1 * x) + (1 - p) * rate2 * np.exp(-rate2 * x),
        lambda x: p * np.exp(-rate1 * x) + (1 - p) * np.exp(-rate2 * x),
        1 / max(rate1, rate2),
    )


def _gamma(shape: float, rate: float) -> Law:
    return Law(
        lambda x: rate * np.exp(special.xlogy(shape - 1, rate * x) - rate * x - special.gammaln(shape)),
        lambda x: special.gammaincc(shape, rate * x),
        math.sqrt(shape) / rate,
        min(shape, 1),
    )


def _weibull(shape: float, scale: float) -> Law:
    return Law(
        lambda x: shape / scale * np.exp(special.xlogy(shape - 1, x / scale) - (x / scale) ** shape),
        lambda x: np.exp(-((x / scale) ** shape)),
        scale / max(shape, 1),
        min(shape, 1),
    )


def _lognormal(mu: float, sigma: float) -> Law:
    return Law(
        lambda x: np.exp(-(((np.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * math.sqrt(2 * math.pi)),
        lambda x: special.ndtr((mu - np.log(x)) / sigma),
        math.exp(mu - sigma**2) * min(sigma, 1),
    )


def _uniform(low: float, high: float) -> Law:
    return Law(
        lambda x: ((low <= x) & (x < high)) / (high - low),
        lambda x: np.clip((high - x) / (high - low), 0, 1),
        high - low,
        breaks=(low, high) if low else (high,),
    )


def _deterministic(delay: float) -> Law:
    return Law(np.zeros_like, lambda x: 1.0 * (x < delay), delay, breaks=(delay,), atom=delay)


_LAWS: dict[str, Callable[..., Law]] = {
    "exponential": lambda rate: _hyperexponential(1, rate, rate),
    "erlang": _gamma,
    "gamma": _gamma,
    "weibull": _weibull,
    "lognormal": _lognormal,
    "uniform": _uniform,
    "deterministic": _deterministic,
    "hyperexponential": _hyperexponential,
}
