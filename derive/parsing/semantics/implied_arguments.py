"""Puts in the argument that an equation leaves out, as in P0' = -λ P0 or R = exp(-λt).

Alone, a subject is its steady-state value. That cannot be meant beside a derivative in time, or a free
s or t. But A(∞), A_ss and π_1 are steady-state values wherever they stand.
"""

import sympy
from sympy import Basic, Expr

from derive.expressions.quantities import Subject
from derive.expressions.terms import AtTime, Diff, Term, Transform, s, t
from derive.expressions.unevaluated import SteadyState, Unevaluated, meaning


def with_implied_arguments(sides: tuple[Expr, ...]) -> tuple[Expr, ...]:
    if len(sides) < 2 or not (bare := set().union(*map(_bare, sides))):
        return sides
    constants = {part: sympy.Dummy() for side in sides for part in side.atoms(SteadyState)}
    whole = sympy.Tuple(*(meaning(side.xreplace(constants)) for side in sides))
    variables = whole.free_symbols & {s, t}
    if len(variables) != 1:
        return sides
    rates = {part: sympy.S.Zero for part in whole.atoms(Diff) if part.args[1] == t}
    stated = whole.xreplace(rates).atoms(Subject) - bare
    stated |= {part.args[0] for part in whole.xreplace(rates).atoms(AtTime, Transform) if part.has(s, t)}
    stands_alone = whole[0] in bare and len(bare) == 1 and not bare & stated
    if stated and not stands_alone:
        return sides
    return tuple(_applied(side, *variables) for side in sides)


def _is_closed(part: Basic) -> bool:
    """Whether the subjects in a part have an argument, or none can be implied."""
    is_term = isinstance(part, Term) and not isinstance(part, Unevaluated | Diff)
    return is_term or isinstance(part, SteadyState | sympy.Limit | sympy.Integral)


def _bare(part: Basic) -> set[Basic]:
    if isinstance(part, Subject):
        return {part}
    return set() if _is_closed(part) else set().union(*map(_bare, part.args))


def _applied(part: Basic, variable: Expr) -> Basic:
    if isinstance(part, Subject):
        return Transform(part, s) if variable == s else AtTime(part, t)
    return part.func(*(_applied(inner, variable) for inner in part.args)) if _bare(part) else part
