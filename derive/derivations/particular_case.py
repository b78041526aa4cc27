"""The particular case: the constants and results of a general derivation, for the model's distributions."""

import contextlib
from collections.abc import Callable, Iterable, Mapping

from sympy import Expr

from derive.algebra.balls import is_number
from derive.derivations.inversion.writer import stated
from derive.derivations.numerical_results import given_facts
from derive.derivations.steps import equation
from derive.errors import UnsolvableError
from derive.model.model import Model

Values = Mapping[Expr, Expr]


def available(names: Iterable[Expr], value: Callable[[Expr], Expr | None]) -> dict[Expr, Expr]:
    """The values that can be found. A particular distribution may make a general formula 0/0."""
    found = {}
    for name in names:
        with contextlib.suppress(UnsolvableError, ZeroDivisionError):
            found[name] = value(name)
    return {name: formula for name, formula in found.items() if formula is not None}


def numbers_of(names: Iterable[Expr], value: Callable[[Expr], Expr]) -> dict[Expr, Expr]:
    return {name: number for name, number in available(names, value).items() if is_number(number)}


def particular_facts(model: Model, formulas: Values, numbers: Values, results: Values) -> dict[str, object]:
    """What both methods show: the constants in the parameters and as numbers, and then the results."""
    return given_facts(model) | {
        "formulas": [equation(*pair) for pair in formulas.items()],
        "numbers": [stated(*pair) for pair in numbers.items()],
        "results": [equation(*pair) for pair in results.items()],
    }
