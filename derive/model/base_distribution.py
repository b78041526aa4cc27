"""What a distribution provides to the solvers, the simulation and the reports."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeAlias

import sympy
from sympy import Expr, S, Symbol

from derive.errors import UnsolvableError
from derive.model.formulas import exact, is_real, written_sign

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[Any]"


class Branch(NamedTuple):
    """With this probability, the time is `stages` exponential stages in a row, each of this rate."""

    probability: Expr
    stages: int
    rate: Expr


class NumericForm(NamedTuple):
    """A distribution as functions of arrays of times x > 0.

    The functions change little over less than `scale`, except near 0, where the distribution function may
    rise like x^`exponent`. `early(log(x))` then gives the distribution function and its derivative in log(x),
    for times that may be too short for a float. `is_peaked` says that the standard deviation is below about
    a third of the mean. The solver fills in `breaks` and `atom`, a deterministic time, from the support.
    """

    density: Callable[[Array], Array]
    survival: Callable[[Array], Array]
    scale: float
    exponent: float = 1
    early: Callable[[Array], tuple[Array, Array]] | None = None
    is_peaked: bool = False
    breaks: tuple[float, ...] = ()
    atom: float | None = None


@dataclass(frozen=True)
class Distribution:
    """The fields of a subclass are its arguments, in the order of the model file.

    A subclass gives `name`, `words`, `numeric_form` and `sample`. A phase-type time then needs only `phases`.
    Any other gives `mean`, `density` and `survival`, its `support` unless that is all time, and its
    `transform` if there is a closed form.
    """

    by_name: ClassVar[dict[str, type["Distribution"]]] = {}  # every subclass

    name: ClassVar[str]
    words: ClassVar[str] = ""  # Ends the sentence "The clock g is", with the fields in braces.
    positive: ClassVar[tuple[str, ...]] = ()  # The fields that must be positive,
    counts: ClassVar[tuple[str, ...]] = ()  # and those that are whole numbers.
    is_deterministic: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            cls.by_name[cls.name] = cls

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, exact(getattr(self, field.name)))

    @classmethod
    def keywords(cls) -> list[str]:
        """The names of the arguments in a model file."""
        return [field.name for field in fields(cls)]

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
    def breaks(self) -> tuple[Expr, ...]:
        """The ends of the support other than 0 and infinity. The functions are smooth between them."""
        return tuple(dict.fromkeys(end for end in self.support if end not in (0, S.Infinity)))

    @property
    def mean(self) -> Expr:
        return sympy.Add(*(share * k / rate for share, k, rate in self._branches("mean")))

    def density(self, time: Expr) -> Expr:
        """The density inside the support."""
        erlangs = (
            share * rate**k * time ** (k - 1) * sympy.exp(-rate * time) / sympy.factorial(k - 1)
            for share, k, rate in self._branches("density")
        )
        return sympy.Add(*erlangs)

    def survival(self, time: Expr) -> Expr:
        """The survival function inside the support."""
        terms = (
            share * (rate * time) ** j * sympy.exp(-rate * time) / sympy.factorial(j)
            for share, k, rate in self._branches("survival function")
            for j in range(k)
        )
        return sympy.Add(*terms)

    def density_anywhere(self, time: Expr) -> Expr:
        first, last = self.support
        started = sympy.Heaviside(time - first, 1) if self.breaks else 1
        ended = sympy.Heaviside(time - last, 1) if last != S.Infinity else 0
        return self.density(time) * (started - ended)

    def survival_anywhere(self, time: Expr) -> Expr:
        first, last = self.support
        return self.survival(sympy.Max(first, sympy.Min(last, time)) if self.breaks else time)

    def transform(self, point: Expr) -> Expr | None:
        """The Laplace transform of the density, where it has a closed form."""
        if (branches := self.phases) is None:
            return None
        return sympy.Add(*(share * (rate / (point + rate)) ** stages for share, stages, rate in branches))

    @property
    def phases(self) -> tuple[Branch, ...] | None:
        """The phase-type representation, where the time is a mixture of Erlang times."""
        return None

    @property
    def decay_rate(self) -> Expr | None:
        """The a for which the transform is finite just where s > -a, if that is known."""
        if self.support[1] != S.Infinity:
            return S.Infinity
        return sympy.Min(*(branch.rate for branch in self.phases)) if self.phases else None

    @property
    def is_exponential_polynomial(self) -> bool:
        """Whether the survival function is one, inside the support."""
        return bool(self.phases) or self.is_deterministic

    @classmethod
    def numeric_form(cls, *args: Any, **kwargs: Any) -> NumericForm:
        """The numeric form, given the arguments as floats."""
        raise cls._lacks("numeric form")

    @classmethod
    def sample(cls, *args: Any, **kwargs: Any) -> Array:
        """Random times, given a numpy generator and each argument as an array with one entry a time."""
        raise cls._lacks("sampler")

    def in_words(self, written: Callable[[Expr], Expr]) -> list[str | Expr]:
        """`words` as a run of texts and arguments, with each argument as `written` gives it."""
        if not self.words:
            raise self._lacks("words for a report")
        parts = re.split(r"\{(\w+)\}", self.words)
        return [written(getattr(self, part)) if k % 2 else part for k, part in enumerate(parts)]

    def _branches(self, side: str) -> tuple[Branch, ...]:
        if (branches := self.phases) is None:
            raise self._lacks(side)
        return branches

    @classmethod
    def _lacks(cls, side: str) -> UnsolvableError:
        return UnsolvableError(f"the {cls.name} distribution has no {side}")

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"
