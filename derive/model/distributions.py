"""The distributions that a clock can have, with their densities, means and transforms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

import sympy
from sympy import Expr, S, Symbol

from derive import limits
from derive.errors import LimitError, UnsolvableError
from derive.model.formulas import exact, is_real, written_sign


class Branch(NamedTuple):
    """With this probability, the time is `stages` exponential stages in a row, each of this rate."""

    probability: Expr
    stages: int
    rate: Expr


@dataclass(frozen=True)
class Distribution:
    """The fields of a subclass are its arguments, in the order of the model file."""

    name: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, exact(getattr(self, field.name)))

    @property
    def arguments(self) -> tuple[Expr, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))

    def substituted(self, values: Mapping[Symbol, Expr]) -> Self:
        return type(self)(*(argument.xreplace(values) for argument in self.arguments))

    def objections(self) -> Iterator[str]:
        """What is wrong with the arguments, as far as they are known."""
        for field, argument in zip(fields(self), self.arguments, strict=True):
            if not is_real(argument):
                yield f"{field.name} must be a finite real number"
            elif field.name in self.positive and written_sign(argument) in (-1, 0):
                yield f"{field.name} must be positive"

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The first and last time at which the clock can fire."""
        return S.Zero, S.Infinity

    @property
    def mean(self) -> Expr:
        raise NotImplementedError

    def density(self, time: Expr) -> Expr:
        """The density inside the support."""
        raise NotImplementedError

    def survival(self, time: Expr) -> Expr:
        """The survival function inside the support."""
        raise NotImplementedError

    def transform(self, point: Expr) -> Expr | None:
        """The Laplace transform of the density, where it has a closed form."""
        if (branches := self.phases) is None:
            return None
        return sympy.Add(*(share * (rate / (point + rate)) ** stages for share, stages, rate in branches))

    @property
    def phases(self) -> tuple[Branch, ...] | None:
        """The time as a mixture of runs of exponential stages, where it is one."""
        return None

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"


@dataclass(frozen=True)
class Exponential(Distribution):
    rate: Expr

    name = "exponential"
    positive = ("rate",)

    @property
    def mean(self) -> Expr:
        return 1 / self.rate

    def density(self, time: Expr) -> Expr:
        return self.rate * self.survival(time)

    def survival(self, time: Expr) -> Expr:
        return sympy.exp(-self.rate * time)

    @property
    def phases(self) -> tuple[Branch, ...]:
        return (Branch(S.One, 1, self.rate),)


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: Expr
    rate: Expr

    name = "gamma"
    positive = ("shape", "rate")

    def objections(self) -> Iterator[str]:
        if self.shape.is_Rational and self.shape > limits.SHAPE:
            raise LimitError(f"{self}: the shape is past the limit of {limits.SHAPE:,}")
        return super().objections()

    @property
    def mean(self) -> Expr:
        return self.shape / self.rate

    def density(self, time: Expr) -> Expr:
        power = self.rate**self.shape * time ** (self.shape - 1)
        return power * sympy.exp(-self.rate * time) / sympy.gamma(self.shape)

    def survival(self, time: Expr) -> Expr:
        scaled = self.rate * time
        if self.shape.is_Integer:
            series = (scaled**k / sympy.factorial(k) for k in range(int(self.shape)))
            return sympy.exp(-scaled) * sympy.Add(*series)
        return sympy.uppergamma(self.shape, scaled, evaluate=False) / sympy.gamma(self.shape)

    def transform(self, point: Expr) -> Expr:
        return (self.rate / (point + self.rate)) ** self.shape

    @property
    def phases(self) -> tuple[Branch, ...] | None:
        return (Branch(S.One, int(self.shape), self.rate),) if self.shape.is_Integer else None


@dataclass(frozen=True)
class Erlang(Gamma):
    """A gamma distribution whose shape, k, is a whole number."""

    name = "erlang"

    def objections(self) -> Iterator[str]:
        yield from super().objections()
        if self.shape.is_number and not self.shape.is_Integer:
            yield "k must be a whole number; gamma(shape, rate) takes any shape"


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: Expr
    scale: Expr

    name = "weibull"
    positive = ("shape", "scale")

    def objections(self) -> Iterator[str]:
        if self.shape.is_Rational and self.shape > 0 and max(self.shape, 1 / self.shape) > limits.SHAPE:
            raise LimitError(f"{self}: the shape is outside the limits 1/{limits.SHAPE} and {limits.SHAPE}")
        return super().objections()

    @property
    def mean(self) -> Expr:
        return self.scale * sympy.gamma(1 + 1 / self.shape)

    def density(self, time: Expr) -> Expr:
        return self.shape / self.scale * (time / self.scale) ** (self.shape - 1) * self.survival(time)

    def survival(self, time: Expr) -> Expr:
        return sympy.exp(-((time / self.scale) ** self.shape))

    @property
    def phases(self) -> tuple[Branch, ...] | None:
        return (Branch(S.One, 1, 1 / self.scale),) if self.shape == 1 else None


@dataclass(frozen=True)
class Lognormal(Distribution):
    mu: Expr
    sigma: Expr

    name = "lognormal"
    positive = ("sigma",)

    @property
    def mean(self) -> Expr:
        return sympy.exp(self.mu + self.sigma**2 / 2)

    def density(self, time: Expr) -> Expr:
        return sympy.exp(-(self._score(time) ** 2) / 2) / (time * self.sigma * sympy.sqrt(2 * sympy.pi))

    def survival(self, time: Expr) -> Expr:
        return S.One if time == 0 else sympy.erfc(self._score(time) / sympy.sqrt(2)) / 2

    def _score(self, time: Expr) -> Expr:
        return (sympy.log(time) - self.mu) / self.sigma


@dataclass(frozen=True)
class Uniform(Distribution):
    low: Expr
    high: Expr

    name = "uniform"

    def objections(self) -> Iterator[str]:
        yield from super().objections()
        if written_sign(self.low) == -1:
            yield "low cannot be negative"
        if written_sign(self.high - self.low) in (-1, 0):
            yield "high must be above low"

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.low, self.high

    @property
    def mean(self) -> Expr:
        return (self.low + self.high) / 2

    def density(self, time: Expr) -> Expr:
        return 1 / (self.high - self.low)

    def survival(self, time: Expr) -> Expr:
        return (self.high - time) / (self.high - self.low)

    def transform(self, point: Expr) -> Expr:
        if point == 0:
            return S.One
        return (sympy.exp(-self.low * point) - sympy.exp(-self.high * point)) / (
            point * (self.high - self.low)
        )


@dataclass(frozen=True)
class Deterministic(Distribution):
    """The support is one point, so there is no density."""

    delay: Expr

    name = "deterministic"
    positive = ("delay",)

    @property
    def support(self) -> tuple[Expr, Expr]:
        return self.delay, self.delay

    @property
    def mean(self) -> Expr:
        return self.delay

    def density(self, time: Expr) -> Expr:
        raise UnsolvableError(f"{self} has no density")

    def survival(self, time: Expr) -> Expr:
        return S.Zero

    def transform(self, point: Expr) -> Expr:
        return sympy.exp(-self.delay * point)


@dataclass(frozen=True)
class Hyperexponential(Distribution):
    p: Expr
    rate1: Expr
    rate2: Expr

    name = "hyperexponential"
    positive = ("rate1", "rate2")

    def objections(self) -> Iterator[str]:
        yield from super().objections()
        if -1 in (written_sign(self.p), written_sign(1 - self.p)):
            yield "p must be between 0 and 1"

    @property
    def mean(self) -> Expr:
        return self.p / self.rate1 + (1 - self.p) / self.rate2

    def density(self, time: Expr) -> Expr:
        return sympy.Add(*(share * rate * sympy.exp(-rate * time) for share, _, rate in self.phases))

    def survival(self, time: Expr) -> Expr:
        return sympy.Add(*(share * sympy.exp(-rate * time) for share, _, rate in self.phases))

    @property
    def phases(self) -> tuple[Branch, ...]:
        branches = Branch(self.p, 1, self.rate1), Branch(1 - self.p, 1, self.rate2)
        return tuple(branch for branch in branches if branch.probability != 0)


DISTRIBUTIONS: dict[str, type[Distribution]] = {
    kind.name: kind
    for kind in (Exponential, Erlang, Gamma, Weibull, Lognormal, Uniform, Deterministic, Hyperexponential)
}
