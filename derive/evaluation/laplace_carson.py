"""The Laplace–Carson transform s f*(s) of a formula that is linear in the functions of time.

It leaves a constant as it is, so an equation in time keeps its shape, and can be tested with no inversion.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr, S

from derive.errors import UnsolvableError
from derive.expressions.supplementary import ElapsedDensity, ElapsedTransform
from derive.expressions.terms import AtTime, Diff, Total, Transform, s, t


def is_linear_in_time(formula: Expr) -> bool:
    """Whether t occurs only in quantities, and no two of these are multiplied."""
    return t in formula.free_symbols and s not in formula.free_symbols and _is_linear(formula)


def _is_linear(formula: Expr) -> bool:
    varying = [part for part in formula.args if t in part.free_symbols]
    if t not in formula.free_symbols or formula == sympy.DiracDelta(t):
        return True
    if isinstance(formula, AtTime | ElapsedDensity | Total):
        return varying == [t] and formula.args[-1] == t
    if isinstance(formula, Diff | sympy.Integral | sympy.Sum):
        return (
            (isinstance(formula, Diff) or len(varying) == 1)
            and _is_linear(formula.args[0])
            and varying[0] == formula.args[0]
        )
    return (formula.is_Add or (formula.is_Mul and len(varying) == 1)) and all(map(_is_linear, varying))


def laplace_carson(formula: Expr, initial: Mapping[str, Expr]) -> Expr:
    """The transform of a formula that `is_linear_in_time`: its mean at an exponential time of rate s."""
    if t not in formula.free_symbols:
        return formula
    if formula == sympy.DiracDelta(t):
        return S.Zero
    if isinstance(formula, AtTime | Total):
        return Transform(formula.args[0], s) * (s if isinstance(formula, AtTime) else 1)
    if isinstance(formula, ElapsedDensity):
        subject, age, _ = formula.args
        # The start is an impulse at t = 0, of which an equation for t > 0 says nothing.
        return s * (ElapsedTransform(subject, age, s) - (initial.get(formula.state, 0) if age == 0 else 0))
    if isinstance(formula, Diff) and formula.args[1] == t:
        function = formula.args[0]
        start = function.xreplace(dict.fromkeys(function.atoms(ElapsedDensity), S.Zero))
        at_zero = sympy.Limit(start, t, 0) if start.has(Diff) else start.xreplace({t: S.Zero})
        return s * (laplace_carson(function, initial) - at_zero)
    if not _is_linear(formula):
        raise UnsolvableError(f"{formula} is not linear in the functions of t")
    return formula.func(
        *(laplace_carson(part, initial) if isinstance(part, Expr) else part for part in formula.args)
    )
