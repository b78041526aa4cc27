"""The particular case: the general formulas with the model's distributions put in."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy
from sympy import Expr

from derive.algebra.balls import Numeric, is_number
from derive.algebra.rational.factoring import length
from derive.algebra.rational.function import Packed, pack
from derive.derivations.inversion.writer import stated
from derive.derivations.numerical_results import given_facts
from derive.derivations.short_forms import shortest
from derive.derivations.steps import Equation, equation
from derive.derivations.supplementary.shapes import at_zero, explicit
from derive.errors import UnsolvableError
from derive.expressions.terms import ClockTerm, ClockTransform, Named, s
from derive.model.model import Model
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.supplementary.system import System
from derive.solvers.supplementary.values import given

_LONGEST_VALUE = 60
_MOST_VALUES = 60


def particular_case(
    model: Model, names: Mapping[Expr, Expr], results: Mapping[Expr, Expr | None]
) -> dict[str, object]:
    """What `supplementary/particular` shows. `names` are those of the integrals; `results` are general."""
    if not model.distributions:
        return {}
    general = RegenerativeProcess(
        replace(model.without_values().applied(), distributions=model.distributions)
    )
    systems = [System.of(general), System.of(general.until_failure()).surviving()]
    leaves = {leaf: system for system in systems for leaf in _leaves(system)}
    if len(leaves) > _MOST_VALUES:
        return {}
    shown = {at_zero(integral): at_zero(name) for integral, name in names.items()}
    formulas = {leaf: _formula(system, leaf) for leaf, system in leaves.items()}
    known = {shown.get(leaf, leaf): formula for leaf, formula in formulas.items() if formula is not None}
    numbers = (
        _number(model, system, leaf, shown.get(leaf, leaf))
        for leaf, system in leaves.items()
        if formulas[leaf] is None
    )
    transforms = {ClockTransform(clock, s): law.transform(s) for clock, law in model.distributions.items()}
    closed = {leaf: formula for leaf, formula in formulas.items() if formula is not None}
    ruled_out = any(_changes_classes(system, closed) for system in systems)
    outcomes = {} if ruled_out else {name: _outcome(formula, known) for name, formula in results.items()}
    facts = {
        "transforms": [equation(name, shortest(f)) for name, f in transforms.items() if _is_short(f)],
        "formulas": [equation(*pair) for pair in known.items()],
        "numbers": [number for number in numbers if number],
        "results": [equation(name, formula) for name, formula in outcomes.items() if formula is not None],
        "ruled_out": ruled_out,
    }
    return given_facts(model) | facts if any(facts.values()) else {}


def _leaves(system: System) -> Iterator[Expr]:
    """The means, transforms and integrals at s = 0 that the results are made of."""

    def inside(formula: Expr) -> Iterator[Expr]:
        if isinstance(formula, ClockTerm | sympy.Integral):
            yield formula
        else:
            yield from (leaf for part in formula.args for leaf in inside(part))

    return (leaf for c in system.coefficients for leaf in inside(at_zero(c)))


def _changes_classes(system: System, values: Mapping[Expr, Expr]) -> bool:
    """Whether a clock that can never win its race leaves other closed classes than the general ones."""
    particular = system.mapped(lambda c: pack(sympy.sympify(at_zero(c).xreplace(values))))
    return particular.classes()[1] != system.classes()[1]


def _is_short(formula: Expr | None) -> bool:
    is_closed = formula is not None and not formula.has(
        Numeric, Packed, ClockTerm, sympy.Integral, sympy.Piecewise
    )
    return is_closed and length(formula) <= _LONGEST_VALUE


def _formula(system: System, leaf: Expr) -> Expr | None:
    try:
        value = given(system, leaf)
    except UnsolvableError:
        return None
    return shortest(value) if _is_short(value) else None


def _number(model: Model, system: System, leaf: Expr, name: Expr) -> Equation | None:
    try:
        value = given(system, leaf, model.values)
    except UnsolvableError:
        return None
    return stated(name, value) if is_number(value) else None


def _outcome(formula: Expr | None, known: Mapping[Expr, Expr]) -> Expr | None:
    """A result in the parameters alone, if it has a short formula in them."""
    if formula is None or (found := formula.xreplace(known)).has(ClockTerm, Named, sympy.nan, sympy.zoo):
        return None
    try:
        return explicit(found) if found.free_symbols else None
    except ZeroDivisionError:
        return None
