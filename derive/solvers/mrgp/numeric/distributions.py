"""Distributions as functions of arrays of floats."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from derive.algebra.balls import as_float
from derive.errors import UnsolvableError
from derive.model.distributions import Distribution

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Law:
    """`survival(x)` is the chance of a time above x. A deterministic time has an `atom` and no density.

    Both functions are smooth between `breaks`, and change little over less than `scale`, except near 0,
    where the distribution function may rise like x^`exponent`. `early(log(x))` is the distribution function
    and its derivative in log(x), for times that may be too short for a float. A law `is_peaked` if its
    density is narrow beside its mean.
    """

    density: Callable[[Array], Array]
    survival: Callable[[Array], Array]
    scale: float
    exponent: float = 1
    breaks: tuple[float, ...] = ()
    atom: float | None = None
    early: Callable[[Array], tuple[Array, Array]] | None = None
    is_peaked: bool = False

    def stretched(self, instant: float, power: float) -> "Law":
        """The law with each time x within a negligible `instant` moved to instant (x/instant)^(1/power).

        A very skewed time has much of its mass below the smallest float. Moving the times of all clocks
        alike keeps the order in which they fire.
        """
        if (early := self.early) is None:
            return self

        def within(x: Array) -> tuple[Array, Array]:
            return early(math.log(instant) + power * np.log(np.minimum(x / instant, 1)))

        return replace(
            self,
            density=lambda x: np.where(x < instant, power * within(x)[1] / x, self.density(x)),
            survival=lambda x: np.where(x < instant, 1 - within(x)[0], self.survival(x)),
            breaks=(instant,),
        )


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
    def early(log: Array) -> tuple[Array, Array]:
        chance = np.exp(shape * (math.log(rate) + log) - special.gammaln(shape + 1))
        return chance, shape * chance

    return Law(
        lambda x: rate * np.exp(special.xlogy(shape - 1, rate * x) - rate * x - special.gammaln(shape)),
        lambda x: special.gammaincc(shape, rate * x),
        math.sqrt(shape) / rate,
        min(shape, 1),
        early=early,
        is_peaked=shape > 9,
    )


def _weibull(shape: float, scale: float) -> Law:
    def early(log: Array) -> tuple[Array, Array]:
        hazard = np.exp(shape * (log - math.log(scale)))
        return -np.expm1(-hazard), shape * hazard * np.exp(-hazard)

    return Law(
        lambda x: shape / scale * np.exp(special.xlogy(shape - 1, x / scale) - (x / scale) ** shape),
        lambda x: np.exp(-((x / scale) ** shape)),
        scale / max(shape, 1),
        min(shape, 1),
        early=early,
        is_peaked=shape > 4,
    )


def _lognormal(mu: float, sigma: float) -> Law:
    return Law(
        lambda x: np.exp(-(((np.log(x) - mu) / sigma) ** 2) / 2) / (x * sigma * math.sqrt(2 * math.pi)),
        lambda x: special.ndtr((mu - np.log(x)) / sigma),
        math.exp(mu - sigma**2) * min(sigma, 1),
        is_peaked=sigma < 1 / 3,
    )


def _uniform(low: float, high: float) -> Law:
    return Law(
        lambda x: ((low <= x) & (x < high)) / (high - low),
        lambda x: np.clip((high - x) / (high - low), 0, 1),
        high - low,
        breaks=(low, high) if low else (high,),
        is_peaked=low > high / 4,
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
