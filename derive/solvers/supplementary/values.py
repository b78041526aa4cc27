"""Values for the means, transforms and integrals in the method's coefficients."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from derive.solvers.mrgp.closed_forms import with_distributions
from derive.solvers.supplementary.system import System


def given(system: System, formula: Expr, values: Mapping[Symbol, Expr] | None = None) -> Expr:
    """A formula with the model's distributions, and these values, put in."""
    values = values or {}
    laws = {clock: law.substituted(values) for clock, law in system.scheme.model.distributions.items()}
    for transfers in system.transfers.values():
        formula = transfers.written_out(formula)
    return with_distributions(formula.xreplace(values), laws)
