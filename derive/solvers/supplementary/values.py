"""Values for the means, transforms and integrals in the method's coefficients."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from derive.solvers.mrgp.closed_forms import with_distributions
from derive.solvers.supplementary.system import System


def given(system: System, formula: Expr, values: Mapping[Symbol, Expr] | None = None) -> Expr:
    """A formula with the model's distributions, and these values, put in."""
    values = values or {}
    laws = {clock: law.substituted(values) for clock, law in system.process.model.distributions.items()}
    for subordinated in system.subordinated.values():
        formula = subordinated.written_out(formula)
    return with_distributions(formula.xreplace(values), laws)
