"""The value of the terms in the elapsed time, so that a printed equation in them can be judged."""

import sympy
from sympy import Expr

from derive.errors import UnsolvableError
from derive.methods.clocks.integrals import Piece, integrated
from derive.methods.clocks.scheme import Scheme
from derive.methods.clocks.shapes import through_densities
from derive.methods.supplementary.system import System, added
from derive.methods.supplementary.values import with_transfers
from derive.model.model import Model
from derive.notation.elapsed import ElapsedTransform, MissionTransfer, Transfer
from derive.notation.layout import meaning
from derive.notation.terms import (
    Density,
    Diff,
    Hazard,
    MissionProbability,
    Probability,
    Survival,
    Transform,
    s,
)


def without_elapsed_time(model: Model, formula: Expr) -> Expr:
    """A formula with each P_i*(x, s) replaced by its value, and what is done to it carried out.

    The values are written in the P_j*(s), so that they hold for the model with or without its `values`.
    Derivatives in x are done, hazard rates and D_g are spelt out, and integrals over all x become g* where
    they can. What remains of x is in exponentials, densities and survival functions.
    """
    formula = meaning(formula)
    densities, transfers = formula.atoms(ElapsedTransform), formula.atoms(Transfer)
    ages = {
        age for term in densities | transfers for age in term.args[2 if term in transfers else 1].free_symbols
    }
    general = model.without_values().applied()
    for subject, kind in ((Probability, Transfer), (MissionProbability, MissionTransfer)):
        own = [term for term in densities if isinstance(term.args[0], subject)]
        if own or kind in map(type, transfers):
            system = System.of(
                Scheme(general if kind is Transfer else general.until_failure(), transfer=kind)
            )
            formula = with_transfers(system, formula.xreplace({term: _value(system, term) for term in own}))
    formula = formula.replace(lambda part: _is_integral(part, Hazard), _logarithm)
    formula = formula.xreplace({h: Density(*h.args) / Survival(*h.args) for h in formula.atoms(Hazard)})
    formula = formula.replace(
        lambda part: isinstance(part, Diff) and part.args[1] in ages, lambda d: _slope(*d.args)
    )
    formula = formula.replace(
        lambda part: _is_integral(part) and part.limits[0][2] == sympy.oo and part.limits[0][0] in ages,
        lambda integral: integrated(integral.function, integral.limits[0][0]),
    )
    return through_densities(formula)


def _is_integral(part: Expr, integrand: type = Expr) -> bool:
    """Whether this is a single integral from 0."""
    is_single = isinstance(part, sympy.Integral) and len(part.limits) == 1 and len(part.limits[0]) == 3
    return is_single and part.limits[0][1] == 0 and isinstance(part.function, integrand)


def _logarithm(accumulated: sympy.Integral) -> Expr:
    (variable, _, end), hazard = accumulated.limits[0], accumulated.function
    return -sympy.log(Survival(hazard.args[0], end)) if hazard.args[1] == variable else accumulated


def _slope(formula: Expr, x: Expr) -> Expr:
    slope = formula.diff(x)
    survivals = [term for term in slope.atoms(Survival) if term.args[1] == x]
    return slope.xreplace({Diff(term, x): -Density(*term.args) for term in survivals})


def _value(system: System, term: ElapsedTransform) -> Expr:
    scheme, (subject, age, point) = system.scheme, term.args
    if not scheme.clocks.get(term.state):
        raise UnsolvableError(f"no clock is ever running in state {term.state}, so it has no elapsed time")
    starts = _boundary_values(system, type(subject))
    pieces = [
        (starts[entry], piece)
        for entry, found in system.transfers.items()
        for piece in found.pieces.get(term.state, ())
    ]
    decay = Piece(sympy.S.One, rate=s, rest=scheme.survival(scheme.clocks[term.state]))
    if age == 0:
        return starts.get(term.state, sympy.S.Zero).xreplace({s: point})
    value = sympy.Add(
        *(start * piece.times(decay).at(scheme.age).xreplace({scheme.age: age}) for start, piece in pieces)
    )
    return value.xreplace({s: point})


def _boundary_values(system: System, subject: type) -> dict[str, Expr]:
    """Each P_j*(0, s) through the P_k*(s), by Gauss-Jordan elimination on the integrated densities."""
    rows = {j: dict(system.stays[j]) for j in system.transfers}
    values = {j: Transform(subject(j), s) for j in rows}
    for j in rows:
        pivot = rows[j].pop(j)
        rows[j], values[j] = added([(1 / pivot, rows[j])]), values[j] / pivot
        for k in rows:
            if factor := rows[k].pop(j, None):
                rows[k], values[k] = added([(1, rows[k]), (-factor, rows[j])]), values[k] - factor * values[j]
    return values
