"""The first steps: the regenerative states, the kernel, and its probabilities and means."""

from collections.abc import Iterator, Mapping

import sympy
from sympy import S

from derive.algebra.exponential_polynomials import exponential_terms
from derive.algebra.rational.function import pack
from derive.derivations.regenerative.notation import ANY, NEXT, PASSED, Constants, function_of, integral_of
from derive.derivations.short_forms import doubtful_gaps, times
from derive.derivations.steps import Equation, Step, equation, joined_sum, step
from derive.errors import VerificationError
from derive.expressions.regenerative import KernelDensity
from derive.expressions.terms import (
    ClockMean,
    ClockTransform,
    Density,
    Diff,
    EmbeddedProbability,
    MeanSojourn,
    Survival,
    t,
)
from derive.model.model import Transition
from derive.solvers.mrgp.kernel import RegenerationInterval

_LONGEST_PASSAGE = 3


def verify_interval(interval: RegenerationInterval) -> None:
    """Test that the interval's survival function starts at 1, and falls by its row of the kernel.

    The row then sums to 1. The branch probabilities of a clock are taken to add up to 1.
    """
    process, x = interval.process, interval.process.age
    lasting = interval.function(interval.survival())
    slopes = {Diff(term, x): -Density(*term.args) for term in lasting.atoms(Survival)}
    slopes |= {
        Diff(interval.subordinated.symbol(k), x): interval.subordinated.slope(k) for k in interval.states
    }
    defect = lasting.diff(x).xreplace(slopes)
    for state in interval.states:
        transitions = process.model.transitions_from[state]
        for clock in process.clocks[state]:
            shortfall = 1 - sympy.Add(
                *(transition.weight for transition in transitions if transition.clock == clock)
            )
            defect += shortfall * interval.function(interval.stay(state, clock))
        defect += interval.function(interval.flow(*filter(process.regenerates, transitions)))
    at_start = dict.fromkeys(lasting.atoms(Survival), S.One) | dict.fromkeys(
        lasting.atoms(sympy.Integral), S.Zero
    )
    at_start |= {interval.subordinated.symbol(k): sympy.Integer(k == interval.entry) for k in interval.states}
    starts_whole = pack(lasting.xreplace({**at_start, x: S.Zero}) - 1) == 0
    if not starts_whole or any(pack(piece.coefficient) != 0 for piece in exponential_terms(defect, x)):
        raise VerificationError(f"the probabilities of the steps from state {interval.entry} do not sum to 1")


def _passages(
    interval: RegenerationInterval, transitions: list[Transition]
) -> dict[tuple[str, ...], list[Transition]]:
    """The arrows into one state, by the states passed before them, unless a passage is long or branches."""
    feeding = interval.subordinated.feeding
    found: dict[tuple[str, ...], list[Transition]] = {}
    for transition in transitions:
        path: tuple[str, ...] = ()
        state = transition.source
        while len({a.source for a in feeding[state]}) == 1 and len(path) < _LONGEST_PASSAGE:
            path, state = (state, *path), feeding[state][0].source
        if feeding[state]:
            return {(): transitions}
        found[path] = [*found.get(path, []), transition]
    return dict(sorted(found.items(), key=lambda item: len(item[0])))


def loop_equations(intervals: Mapping[str, RegenerationInterval]) -> list[Equation]:
    """The differential equations of each W that has no short formula."""
    return [
        equation(
            Diff(subordinated.symbol(state), x).xreplace({x: t}), subordinated.slope(state).xreplace({x: t})
        )
        for subordinated, x in (
            (interval.subordinated, interval.process.age) for interval in intervals.values()
        )
        if subordinated.are_implicit
        for state in subordinated.feeding
    ]


def kernel_steps(constants: Constants, lesson: bool) -> Iterator[Step]:
    intervals = constants.intervals
    process = next(iter(intervals.values())).process
    densities, probabilities = [], []
    for interval in intervals.values():
        for j, transitions in interval.successors.items():
            densities += _densities(interval, j, transitions)
            probabilities += _probabilities(interval, j, transitions, constants)
    passed = {state for interval in intervals.values() for state in interval.states[1:]}
    loops = loop_equations(intervals)
    terms = (term for line in densities for side in line.sides for term in side.atoms(KernelDensity))
    has_passages = any(term.states[2:] for term in terms)
    absorbing = [i for i, interval in intervals.items() if not interval.successors]
    yield step(
        "regenerative/kernel",
        lesson=lesson,
        regenerative=list(intervals),
        others=[state for state in process.states if state not in intervals],
        both=[state for state in intervals if state in passed],
        unreachable=[state for state in process.model.states if state not in process.clocks],
        absorbing=absorbing,
        clocks=bool(process.model.clocks),
        general=KernelDensity(t, ANY, NEXT),
        through=KernelDensity(t, ANY, NEXT, PASSED) if has_passages else None,
        densities=densities,
        loops=loops,
        transfer=process.transfer(ANY, PASSED, t),
        gaps=doubtful_gaps(gap for interval in intervals.values() for gap in interval.subordinated.gaps),
        example=_example(intervals),
    )
    formulas = sympy.Tuple(*constants.formulas.values())
    transforms, means = (list(sympy.ordered(formulas.atoms(kind))) for kind in (ClockTransform, ClockMean))
    yield step(
        "regenerative/probabilities",
        lesson=lesson,
        definition=equation(
            EmbeddedProbability(ANY, NEXT), sympy.Integral(KernelDensity(t, ANY, NEXT), (t, 0, S.Infinity))
        ),
        step=EmbeddedProbability(ANY, NEXT),
        mean=MeanSojourn(ANY),
        probabilities=probabilities,
        absorbing=absorbing,
        passages=has_passages,
        sums=[
            equation(joined_sum(*(EmbeddedProbability(i, j) for j in interval.successors)), S.One)
            for i, interval in intervals.items()
            if len(interval.successors) > 1
        ],
        means=[
            equation(name, value)
            for name, value in constants.formulas.items()
            if isinstance(name, MeanSojourn)
        ],
        transforms=bool(transforms),
        derivatives=any(term.order for term in transforms),
        clock_mean=means and {"symbol": means[0], "clock": sympy.Symbol(means[0].clock), "others": means[1:]},
    )


def _densities(interval: RegenerationInterval, j: str, transitions: list[Transition]) -> list[Equation]:
    whole = KernelDensity(t, interval.entry, j)
    parts = {
        via: function_of(interval.flow(*own), interval.process)
        for via, own in _passages(interval, transitions).items()
    }
    names = {via: KernelDensity(t, interval.entry, j, *via) for via in parts if via}
    if len(parts) == 1:
        return [equation(whole, *names.values(), *parts.values())]
    total = joined_sum(*(names.get(via, part) for via, part in parts.items()))
    return [equation(whole, total), *(equation(name, parts[via]) for via, name in names.items())]


def _probabilities(
    interval: RegenerationInterval, j: str, transitions: list[Transition], constants: Constants
) -> list[Equation]:
    whole, passages = EmbeddedProbability(interval.entry, j), _passages(interval, transitions)
    names = {via: EmbeddedProbability(interval.entry, j, *via) for via in passages if via}
    if len(passages) == 1:
        return [equation(whole, *names.values(), constants.formulas[whole])]
    parts = (
        equation(name, integral_of(interval.flow(*passages[via]), interval)) for via, name in names.items()
    )
    return [equation(whole, constants.formulas[whole]), *parts]


def _example(intervals: Mapping[str, RegenerationInterval]) -> dict[str, object] | None:
    """One direct step, taken apart: the one with the most rivals."""
    direct = [
        (interval, transition)
        for interval in intervals.values()
        for transition, *others in interval.successors.values()
        if not others and transition.source == interval.entry and not interval.subordinated.has_loops
    ]
    if not direct:
        return None
    interval, transition = max(
        direct, key=lambda pair: (len(pair[0].process.clocks[pair[0].entry]), len(pair[0].successors))
    )
    process, rate = interval.process, interval.process.rates_out[interval.entry]
    return {
        "source": transition.source,
        "target": transition.target,
        "symbol": KernelDensity(t, transition.source, transition.target),
        "clock": transition.clock and sympy.Symbol(transition.clock),
        "cause": times(transition.weight, Density(transition.clock, t) if transition.clock else S.One),
        "rivals": [
            Survival(clock, t) for clock in process.clocks[transition.source] if clock != transition.clock
        ],
        "waiting": sympy.exp(-(rate * t)) if rate != 0 else None,
    }
