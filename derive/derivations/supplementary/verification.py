"""The exact tests that a derivation passes before it is printed."""

from collections.abc import Mapping

import sympy
from sympy import Expr

from derive.algebra.exponential_polynomials import ExponentialTerm, exponential_terms
from derive.algebra.rational.function import RationalFunction, pack
from derive.errors import VerificationError
from derive.expressions.supplementary import Transfer
from derive.expressions.terms import Density, Survival, s
from derive.solvers.balance_equation import Balance
from derive.solvers.mrgp.closed_forms import term_integral
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.mrgp.subordinated import SubordinatedProcess
from derive.solvers.supplementary.system import System, added


def verify_solution(balances: Mapping[str, Balance], solution: Mapping[str, RationalFunction]) -> None:
    for state, balance in balances.items():
        inflow = sympy.Add(*(weight * solution[j].packed() for j, weight in balance.inflows.items()))
        if pack(balance.diagonal * solution[state].packed() - balance.constant - inflow) != 0:
            raise VerificationError(f"the solution does not satisfy the equation of state {state}")


def verify_conservation(system: System) -> None:
    """Test that the transforms of any solution of the system add up to 1/s.

    That is so if, for each unknown, its coefficients in all the equations add up to s times its coefficient
    in the sum of the transforms. The identity rests on integration by parts. Sums over a family are compared
    term by term, and the branch probabilities of a clock are taken to add up to 1.
    """
    process = system.process
    shortfalls = []
    for state in process.states:
        for clock in process.clocks[state]:
            branches = [a for a in process.model.transitions_from[state] if a.clock == clock]
            shortfall = (1 - sympy.Add(*(transition.weight for transition in branches))) / branches[0].weight
            shortfalls.append((shortfall, system.flows[branches[0]]))
    lost = added([*((s, stay) for stay in system.stays.values()), *shortfalls])
    rules = {old: new for part in system.subordinated.values() for old, new in _by_parts(part).items()}
    for state, balance in system.balances.items():
        passed_on = sympy.Add(*(other.inflows.get(state, 0) for other in system.balances.values()))
        defect = (lost.get(state, 0) + passed_on - balance.diagonal).xreplace(rules)
        if pack(_one_member(process, defect)) != 0:
            raise VerificationError(f"the transforms do not sum to 1/s: state {state} leaks probability")


def _one_member(process: RegenerativeProcess, formula: Expr) -> Expr:
    index = sympy.Dummy()
    members = dict.fromkeys((span.member for span in process.spokes.values()), index)
    terms = formula.replace(sympy.Sum, lambda term, limits: term.xreplace({limits[0]: index}))
    return terms.xreplace(members)


def _by_parts(subordinated: SubordinatedProcess) -> dict[Expr, Expr]:
    """For each integral of survival functions, that in which the first clock fires in terms of the others."""
    process, x = subordinated.process, subordinated.process.age

    def integrated(integrand: Expr) -> Expr:
        return sympy.Add(*(term_integral(term, x) for term in exponential_terms(integrand, x)))

    rules = {}
    for state, terms in subordinated.terms.items():
        for _, highest, rate, rest in terms:
            is_transfer = isinstance(rest, Transfer)
            alive = process.survival(process.clocks[state]) * (1 if is_transfer else rest)
            for power in range(highest + 1):
                plain = ExponentialTerm(sympy.S.One, power, s + rate).at(x)
                weight, slope, at_zero = plain, plain.diff(x), int(power == 0)
                if is_transfer:
                    weight, slope = plain * rest, slope * rest + plain * subordinated.slope(state)
                    at_zero = int(state == subordinated.start)
                survivals = sorted(alive.atoms(Survival), key=str)
                first, *others = (integrated(weight * alive / f * Density(*f.args)) for f in survivals)
                sign, integral = first.as_coeff_Mul()
                rules[integral] = (at_zero + integrated(slope * alive) - sympy.Add(*others)) / sign
    return rules
