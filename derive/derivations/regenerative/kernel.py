"""The first steps: the regenerative states, the kernel, and its probabilities and means."""

from collections.abc import Iterator, Mapping

import sympy
from sympy import S

from derive.algebra.rational.function import pack
from derive.derivations.regenerative.notation import ANY, NEXT, PASSED, Constants, function_of, integral_of
from derive.derivations.regenerative.weights import times
from derive.derivations.short_forms import doubtful_gaps
from derive.derivations.steps import Equation, Step, equation, joined_sum, step
from derive.errors import VerificationError
from derive.expressions.regenerative import StepDensity
from derive.expressions.terms import (
    ClockMean,
    ClockTransform,
    Density,
    Diff,
    StepMean,
    StepProbability,
    Survival,
    t,
)
from derive.model.model import Arrow
from derive.solvers.mrgp.integrals import pieces_of
from derive.solvers.mrgp.kernel import Period

_LONGEST_PASSAGE = 3


def verify_period(period: Period) -> None:
    """Test that the chance that the period lasts starts at 1, and falls at the rate of its row of the kernel.

    The row then sums to 1. The branch probabilities of a clock are taken to add up to 1.
    """
    scheme, x = period.scheme, period.scheme.age
    lasting = period.function(period.lasting())
    slopes = {Diff(term, x): -Density(*term.args) for term in lasting.atoms(Survival)}
    slopes |= {Diff(period.transfers.symbol(k), x): period.transfers.slope(k) for k in period.states}
    defect = lasting.diff(x).xreplace(slopes)
    for state in period.states:
        arrows = scheme.model.arrows_from[state]
        for clock in scheme.clocks[state]:
            shortfall = 1 - sympy.Add(*(arrow.weight for arrow in arrows if arrow.clock == clock))
            defect += shortfall * period.function(period.stay(state, clock))
        defect += period.function(period.flow(*filter(scheme.regenerates, arrows)))
    at_start = dict.fromkeys(lasting.atoms(Survival), S.One) | dict.fromkeys(
        lasting.atoms(sympy.Integral), S.Zero
    )
    at_start |= {period.transfers.symbol(k): sympy.Integer(k == period.entry) for k in period.states}
    starts_whole = pack(lasting.xreplace({**at_start, x: S.Zero}) - 1) == 0
    if not starts_whole or any(pack(piece.coefficient) != 0 for piece in pieces_of(defect, x)):
        raise VerificationError(f"the probabilities of the steps from state {period.entry} do not sum to 1")


def _passages(period: Period, arrows: list[Arrow]) -> dict[tuple[str, ...], list[Arrow]]:
    """The arrows into one state, by the states passed before them, unless a passage is long or branches."""
    feeding = period.transfers.feeding
    found: dict[tuple[str, ...], list[Arrow]] = {}
    for arrow in arrows:
        path: tuple[str, ...] = ()
        state = arrow.source
        while len({a.source for a in feeding[state]}) == 1 and len(path) < _LONGEST_PASSAGE:
            path, state = (state, *path), feeding[state][0].source
        if feeding[state]:
            return {(): arrows}
        found[path] = [*found.get(path, []), arrow]
    return dict(sorted(found.items(), key=lambda item: len(item[0])))


def loop_equations(periods: Mapping[str, Period]) -> list[Equation]:
    """The differential equations of each W that has no short formula."""
    return [
        equation(Diff(transfers.symbol(state), x).xreplace({x: t}), transfers.slope(state).xreplace({x: t}))
        for transfers, x in ((period.transfers, period.scheme.age) for period in periods.values())
        if transfers.are_implicit
        for state in transfers.feeding
    ]


def kernel_steps(constants: Constants, lesson: bool) -> Iterator[Step]:
    periods = constants.periods
    scheme = next(iter(periods.values())).scheme
    densities, probabilities = [], []
    for period in periods.values():
        for j, arrows in period.exits.items():
            densities += _densities(period, j, arrows)
            probabilities += _probabilities(period, j, arrows, constants)
    passed = {state for period in periods.values() for state in period.states[1:]}
    loops = loop_equations(periods)
    terms = (term for line in densities for side in line.sides for term in side.atoms(StepDensity))
    has_passages = any(term.states[2:] for term in terms)
    absorbing = [i for i, period in periods.items() if not period.exits]
    yield step(
        "regenerative/kernel",
        lesson=lesson,
        regenerative=list(periods),
        others=[state for state in scheme.states if state not in periods],
        both=[state for state in periods if state in passed],
        unreachable=[state for state in scheme.model.states if state not in scheme.clocks],
        absorbing=absorbing,
        clocks=bool(scheme.model.clocks),
        general=StepDensity(t, ANY, NEXT),
        through=StepDensity(t, ANY, NEXT, PASSED) if has_passages else None,
        densities=densities,
        loops=loops,
        transfer=scheme.transfer(ANY, PASSED, t),
        gaps=doubtful_gaps(gap for period in periods.values() for gap in period.transfers.gaps),
        example=_example(periods),
    )
    formulas = sympy.Tuple(*constants.formulas.values())
    transforms, means = (list(sympy.ordered(formulas.atoms(kind))) for kind in (ClockTransform, ClockMean))
    yield step(
        "regenerative/probabilities",
        lesson=lesson,
        definition=equation(
            StepProbability(ANY, NEXT), sympy.Integral(StepDensity(t, ANY, NEXT), (t, 0, S.Infinity))
        ),
        step=StepProbability(ANY, NEXT),
        mean=StepMean(ANY),
        probabilities=probabilities,
        absorbing=absorbing,
        passages=has_passages,
        sums=[
            equation(joined_sum(*(StepProbability(i, j) for j in period.exits)), S.One)
            for i, period in periods.items()
            if len(period.exits) > 1
        ],
        means=[
            equation(name, value) for name, value in constants.formulas.items() if isinstance(name, StepMean)
        ],
        transforms=bool(transforms),
        derivatives=any(term.order for term in transforms),
        clock_mean=means and {"symbol": means[0], "clock": sympy.Symbol(means[0].clock), "others": means[1:]},
    )


def _densities(period: Period, j: str, arrows: list[Arrow]) -> list[Equation]:
    whole = StepDensity(t, period.entry, j)
    parts = {
        via: function_of(period.flow(*own), period.scheme) for via, own in _passages(period, arrows).items()
    }
    names = {via: StepDensity(t, period.entry, j, *via) for via in parts if via}
    if len(parts) == 1:
        return [equation(whole, *names.values(), *parts.values())]
    total = joined_sum(*(names.get(via, part) for via, part in parts.items()))
    return [equation(whole, total), *(equation(name, parts[via]) for via, name in names.items())]


def _probabilities(period: Period, j: str, arrows: list[Arrow], constants: Constants) -> list[Equation]:
    whole, passages = StepProbability(period.entry, j), _passages(period, arrows)
    names = {via: StepProbability(period.entry, j, *via) for via in passages if via}
    if len(passages) == 1:
        return [equation(whole, *names.values(), constants.formulas[whole])]
    parts = (equation(name, integral_of(period.flow(*passages[via]), period)) for via, name in names.items())
    return [equation(whole, constants.formulas[whole]), *parts]


def _example(periods: Mapping[str, Period]) -> dict[str, object] | None:
    """One direct step, taken apart: the one with the most rivals."""
    direct = [
        (period, arrow)
        for period in periods.values()
        for arrow, *others in period.exits.values()
        if not others and arrow.source == period.entry and not period.transfers.has_loops
    ]
    if not direct:
        return None
    period, arrow = max(
        direct, key=lambda pair: (len(pair[0].scheme.clocks[pair[0].entry]), len(pair[0].exits))
    )
    scheme, rate = period.scheme, period.scheme.rates_out[period.entry]
    return {
        "source": arrow.source,
        "target": arrow.target,
        "symbol": StepDensity(t, arrow.source, arrow.target),
        "clock": arrow.clock and sympy.Symbol(arrow.clock),
        "cause": times(arrow.weight, Density(arrow.clock, t) if arrow.clock else S.One),
        "rivals": [Survival(clock, t) for clock in scheme.clocks[arrow.source] if clock != arrow.clock],
        "waiting": sympy.exp(-(rate * t)) if rate != 0 else None,
    }
