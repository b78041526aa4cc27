"""The first half of the derivation: the equations, their transforms, and their integration."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from derive.algebra.rational.factoring import length
from derive.derivations.short_forms import doubtful_gaps
from derive.derivations.steps import Equation, Step, equation, step
from derive.derivations.supplementary.equations import Equations
from derive.derivations.supplementary.shapes import listed, tidy
from derive.derivations.supplementary.solution import combined
from derive.expressions.supplementary import SurvivalTransform
from derive.expressions.terms import AtTime, ClockMean, ClockTransform, Density, Diff, Hazard, Survival, s, t
from derive.expressions.unevaluated import ordered_product, ordered_sum, quotient
from derive.solvers.mrgp.integrals import Piece
from derive.solvers.mrgp.regeneration import Scheme
from derive.solvers.mrgp.subordinated import Transfers
from derive.solvers.supplementary.system import System

MOST_STATES = 40
_SAMPLE_STATES = 4
_LONGEST_INTEGRATION = 1500


def example_state(scheme: Scheme) -> str | None:
    """The state that a lesson works through: one with a clock, a constant rate, and nothing carried in."""
    clocked = (state for state in scheme.states[:MOST_STATES] if scheme.clocks[state])

    def merit(state: str) -> tuple[bool, bool]:
        return not any(map(scheme.continues, scheme.arrows_into[state])), scheme.rates_out[state] != 0

    return max(clocked, key=merit, default=None)


def formulation(scheme: Scheme, lesson: bool) -> Iterator[Step]:
    complete = len(scheme.states) <= MOST_STATES
    shown = scheme.states if complete else scheme.states[:_SAMPLE_STATES]
    example = example_state(scheme)
    if example is not None and example not in shown:
        shown = [*shown, example]
    plain = next((state for state in shown if not scheme.clocks[state]), None)
    common = {"complete": complete, "count": len(scheme.states), "x": scheme.age}
    in_time, transformed = Equations(scheme, t), Equations(scheme, s)
    yield step(
        "supplementary/equations",
        **common,
        **_equations(in_time, shown),
        example=example is not None and _notation(in_time, example),
        worked=lesson and example is not None and _short_interval(in_time, example),
        families=list(dict.fromkeys(scheme.spokes.values())),
        races=any(len(clocks) > 1 for clocks in scheme.clocks.values()),
        continuing=any(map(scheme.continues, scheme.arrows)),
        several=len(scheme.model.clocks) > 1,
        restart=scheme.model.restart,
        unreachable=[state for state in scheme.model.states if state not in scheme.clocks]
        if complete
        else [],
        starts=[
            equation(AtTime(in_time.of_state(state), 0), share)
            for state, share in scheme.model.initial.items()
            if state in shown and not scheme.clocks[state]
        ],
        clocked_starts=[state for state in scheme.model.initial if state in shown and scheme.clocks[state]],
    )
    yield step(
        "supplementary/transforms",
        **common,
        **_equations(transformed, shown),
        lesson=lesson,
        density=example is not None
        and {"plain": in_time.density(example), "star": transformed.density(example)},
        rules=[_derivative_rule(scheme, state) for state in (plain, example) if state is not None],
    )


def _equations(written: Equations, states: Sequence[str]) -> dict[str, list[Equation]]:
    clocks = written.scheme.clocks
    return {
        "ordinary": [written.balance(state) for state in states if not clocks[state]],
        "partial": [written.balance(state) for state in states if clocks[state]],
        "boundary": [written.boundary(state) for state in states if clocks[state]],
    }


def _notation(written: Equations, state: str) -> dict[str, object]:
    scheme, x = written.scheme, written.scheme.age
    clock, earlier = scheme.named(scheme.clocks[state][0]), scheme.spare_letters[1]
    span = scheme.spokes.get(state) if clock != scheme.clocks[state][0] else None
    accumulated = sympy.Integral(Hazard(clock, earlier), (earlier, 0, x))
    return {
        "density": written.density(state),
        "whole": written.stated(state, written.whole(state), written.over_all_ages(written.density(state))),
        "hazard": Equation(
            (Hazard(clock, x), quotient(Density(clock, x), Survival(clock, x))), "hazard", span
        ),
        "survival": Equation((Survival(clock, x), sympy.exp(-accumulated)), "survival", span),
        "rate": Hazard(clock, x),
    }


def _short_interval(written: Equations, state: str) -> dict[str, object]:
    scheme, h = written.scheme, written.scheme.spare_letters[3]
    now = written.density(state)
    stays = ordered_sum(1, -ordered_product(ordered_sum(*written.rate_out(state)), h))
    carried = [ordered_product(flow, h) for flow in written.inflows(state, continuing=True)]
    return {
        "h": h,
        "now": now,
        "later": now.func(now.args[0], ordered_sum(scheme.age, h), ordered_sum(t, h)),
        "remains": ordered_sum(ordered_product(stays, now), *carried),
        "rate": ordered_sum(*written.rate_out(state)),
        "carried": bool(carried),
        "equation": written.balance(state).label,
        "boundary": written.boundary(state).label,
    }


def _derivative_rule(scheme: Scheme, state: str) -> dict[str, Expr]:
    in_time, transformed = Equations(scheme, t), Equations(scheme, s)
    if scheme.clocks[state]:
        return {
            "slope": Diff(in_time.density(state), t),
            "image": ordered_product(s, transformed.density(state)),
        }
    image = ordered_sum(
        ordered_product(s, transformed.whole(state)), -scheme.model.initial.get(state, sympy.S.Zero)
    )
    return {"slope": Diff(in_time.whole(state), t), "image": image}


def integration(system: System, integrals: Sequence[Equation], lesson: bool) -> Step | None:
    """The densities and their integrals, unless they are too long. `integrals` defines the system's names."""
    scheme, written = system.scheme, Equations(system.scheme, s)
    clocked = [state for state in scheme.states if scheme.clocks[state]]
    if sum(length(c) for state in clocked for c in system.stays[state].values()) > _LONGEST_INTEGRATION:
        return None
    example = example_state(scheme)
    coefficients = [c for stay in system.stays.values() for c in stay.values()]
    transforms = [term for c in coefficients for term in sympy.ordered(c.atoms(SurvivalTransform))]
    return step(
        "supplementary/integration",
        x=scheme.age,
        worked=lesson and example is not None and _integrating_factor(written, example),
        densities=[_density(system, written, state) for state in clocked],
        continuing=any(map(scheme.continues, scheme.arrows)),
        gaps=doubtful_gaps(gap for found in system.transfers.values() for gap in found.gaps),
        loops=loops(system),
        stays=[
            written.stated(
                state, written.whole(state), ordered_sum(*combined(system.stays[state], written, state))
            )
            for state in clocked
        ],
        survival=transforms and _survival_transform(scheme, transforms[0].clock),
        derivatives=any(term.order for term in transforms),
        integrals=list(integrals),
    )


def _integrating_factor(written: Equations, state: str) -> dict[str, object]:
    scheme, x = written.scheme, written.scheme.age
    growth, alive = sympy.exp((s + scheme.rates_out[state]) * x), scheme.survival(scheme.clocks[state])
    gains = ordered_product(quotient(growth, alive), ordered_sum(*written.inflows(state, continuing=True)))
    product = quotient(ordered_product(growth, written.density(state)), alive)
    return {
        "equation": written.balance(state).label,
        "coefficient": ordered_sum(s, *written.rate_out(state)),
        "factor": quotient(growth, alive),
        "exact": written.stated(state, Diff(product, x), gains),
        "constant": gains == 0,
        "start": written.density(state, 0),
    }


def _density(system: System, written: Equations, state: str) -> Equation:
    scheme, x = system.scheme, system.scheme.age
    terms = []
    for entry, found in system.transfers.items():
        if state in found.feeding:
            shifted = (piece.times(Piece(sympy.S.One, rate=s)).at(x) for piece in found.pieces[state])
            terms.append(ordered_product(written.unknown(entry), _exponentials(sympy.Add(*shifted))))
    inside = terms[0].args if len(terms) == 1 else [ordered_sum(*terms)]
    return written.stated(
        state, written.density(state), ordered_product(*inside, scheme.survival(scheme.clocks[state]))
    )


def _exponentials(total: Expr) -> Expr:
    """A sum of exponentials behind its common factor, with a positive term first."""
    factors = sympy.Mul.make_args(tidy(total))
    sums = [factor for factor in factors if factor.is_Add and factor.has(sympy.exp, Survival)]
    return ordered_product(sympy.Mul(*set(factors).difference(sums)), *(listed([part]) for part in sums))


def loops(system: System) -> list[dict[str, object]]:
    """The equations of each W that is known only through them."""
    return [_loop(found) for found in system.transfers.values() if found.are_implicit]


def _loop(transfers: Transfers) -> dict[str, object]:
    scheme, x = transfers.scheme, transfers.scheme.age
    span = scheme.spokes.get(transfers.entry)
    return {
        "equations": [
            Equation((Diff(transfers.symbol(state), x), transfers.slope(state)), indices=span)
            for state in transfers.feeding
        ],
        "function": transfers.symbol(transfers.entry),
        "start": equation(transfers.symbol(transfers.entry).xreplace({x: sympy.S.Zero}), sympy.S.One),
    }


def _survival_transform(scheme: Scheme, clock: object) -> dict[str, object]:
    x = scheme.age
    integral = sympy.Integral(ordered_product(sympy.exp(-s * x), Survival(clock, x)), (x, 0, sympy.oo))
    sides = (SurvivalTransform(clock, s), integral, quotient(ordered_sum(1, -ClockTransform(clock, s)), s))
    span = next((span for span in scheme.spokes.values() if sides[0].has(span.member)), None)
    return {
        "definition": Equation(sides, "survival-transform", span),
        "mean": ClockMean(clock),
    }
