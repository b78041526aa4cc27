"""Values for the means, transforms and integrals in the method's coefficients."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from derive.methods.supplementary.system import System


def with_transfers(system: System, formula: Expr) -> Expr:
    """A formula with each W of a loop replaced by the inverse of its transform."""
    scheme = system.scheme
    found = {
        (scheme.named(j), scheme.named(k)): (of, k) for j, of in system.transfers.items() for k in of.feeding
    }
    values = {}
    for term in (term for term in formula.atoms(scheme.transfer) if type(term) is scheme.transfer):
        if (ends := (term.part(0), term.part(1))) in found:
            transfers, state = found[ends]
            values[term] = transfers.expansions[state].at(term.args[2])
    return formula.xreplace(values)


def with_distributions(system: System, formula: Expr, values: Mapping[Symbol, Expr] | None = None) -> Expr:
    from stub import wd

    return wd(system, formula)
