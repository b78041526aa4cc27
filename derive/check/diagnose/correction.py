"""Symbolic work for a verdict: the proof that a claim holds, and the formula that is right instead."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy
from sympy import Expr, S

from derive.algebra import budget
from derive.algebra.balls import Numeric
from derive.algebra.metering import metered
from derive.algebra.rational.function import Packed, RationalFunction, pack, unpack
from derive.check.equality import Equality
from derive.check.formulas import parts_of, quantities_in
from derive.check.opaque_helpers import OpaqueHelper
from derive.check.points import Point, Scope
from derive.check.rounding import printed
from derive.check.verify.decision import holds
from derive.check.verify.exponential_polynomials import Comparison, terms_in_time
from derive.errors import DeriveError
from derive.evaluation.laplace_carson import is_linear_in_time, laplace_carson
from derive.evaluation.result import answer
from derive.expressions.quantities import Availability, MeanTimeToFailure, Measure, Probability, Subject
from derive.expressions.supplementary import Elapsed, Transfer
from derive.expressions.terms import AtTime, Diff, EmbeddedProbability, MeanSojourn, Member, Transform, s, t
from derive.expressions.unevaluated import ordered_product, ordered_sum
from derive.model.formulas import linear_form
from derive.model.model import Model, Reward, Transition
from derive.solvers.ctmc.exact.solver import ExactSolver

_SHARE_OF_WORK = 0.01
_MOST_STATES = 12
_MOST_STATES_WITH_CLOCKS = 6
_MOST_STATES_ADDED = 40
_MOST_PARTS = 1_500
_MOST_TERMS = 400


def _is_affordable(equality: Equality) -> bool:
    is_small = len(equality.model.states) <= (
        _MOST_STATES_WITH_CLOCKS if equality.model.clocks else _MOST_STATES
    )
    return is_small and not equality.sides.has(
        OpaqueHelper, Elapsed, Transfer, Member, sympy.Limit, sympy.Sum
    )


def is_identity(equality: Equality, scope: Scope) -> bool:
    """Whether the sides are the same rational function. False may only mean that this was not found."""
    parts = itertools.chain(parts_of(equality.left), parts_of(equality.right))
    if not _is_affordable(equality) or next(itertools.islice(parts, _MOST_PARTS, None), None):
        return False
    difference = equality.sides[0] - equality.sides[1]
    if is_linear_in_time(difference):
        difference = laplace_carson(difference, equality.model.initial)
    elif difference.has(t) or (
        scope.parameters and any(term.args[1] != 0 for term in difference.atoms(AtTime))
    ):
        return False
    try:
        with budget.bounded(share=_SHARE_OF_WORK):
            evaluator = equality.sampler.symbolic(scope)
            starts = {
                term: _start(term, equality.model) for term in difference.atoms(AtTime) if term.args[1] == 0
            }
            return pack(evaluator.value(difference.xreplace(starts))) == 0
    except (DeriveError, ZeroDivisionError):  # `pack` finds a denominator that is 0 for all values.
        return False


def _start(term: AtTime, model: Model) -> Expr:
    return model.initial.get(term.args[0].part(0), S.Zero) if isinstance(term.args[0], Probability) else term


def inflow(model: Model, state: str, term_of: dict[str, Expr]) -> list[Expr]:
    transitions = (
        transition for transition in model.transitions if transition.target == state != transition.source
    )
    return [ordered_product(transition.weight, term_of[transition.source]) for transition in transitions]


def outflow(model: Model, state: str) -> Expr:
    return sympy.Add(
        *(transition.weight for transition in model.transitions_from[state] if transition.target != state)
    )


def _equation_of_state(equality: Equality) -> Expr | None:
    """The right side of the model's own equation, if the left is that of one state's."""
    model, found = equality.model, quantities_in(equality.left)
    subjects = equality.sides[0].atoms(Probability)
    if (
        model.clocks
        or len(found) != 1
        or len(subjects) != 1
        or not isinstance(state := subjects.pop().part(0), str)
    ):
        return None
    own, is_slope = Probability(state), isinstance(found[0], Diff)
    form = linear_form(equality.sides[0], lambda part: part == found[0])
    function = found[0].args[0] if is_slope else found[0]
    if (
        not form
        or S.One in form
        or function not in ([AtTime(own, t)] if is_slope else [own, Transform(own, s)])
    ):
        return None
    terms = {i: function.xreplace({own: Probability(i)}) for i in model.states}
    gains, loss = inflow(model, state, terms), outflow(model, state)
    if is_slope:
        return ordered_product(
            form[found[0]], ordered_sum(ordered_product(-1, loss, function) if loss else 0, *gains)
        )
    if not equality.sides[1].has(Probability) or (function == own and loss == 0):
        return None
    start, rate = (model.initial.get(state, 0), s + loss) if function != own else (0, loss)
    with metered(_SHARE_OF_WORK * 10):
        return ordered_product(sympy.factor(form[found[0]] / rate), ordered_sum(*gains, start))


def in_parts(term: Expr, model: Model) -> Expr | None:
    """A quantity in terms of those that it is made of."""
    subject = term.args[0] if isinstance(term, AtTime | Transform) else term
    measure = model.measures.get(subject.part(0)) if isinstance(subject, Measure) else None
    if isinstance(measure, Expr):
        return measure if term == subject else None
    if len(model.states) > _MOST_STATES_ADDED:
        return None
    shares = (
        dict.fromkeys(model.up, S.One)
        if subject == Availability()
        else measure.rates
        if measure and not measure.impulses
        else {}
    )
    return (
        sympy.Add(*(w * term.xreplace({subject: Probability(i)}) for i, w in shares.items()))
        if shares
        else None
    )


def _in_probabilities(equality: Equality) -> Expr | None:
    return (
        in_parts(equality.sides[0], equality.model) if equality.sides[1].has(Probability, Measure) else None
    )


def _in_kernel(equality: Equality) -> Expr | None:
    """A long-run quantity or the MTTF in the p_ij and m_i, if the claim is in these."""
    model, left = equality.model, equality.sides[0]
    is_quantity = isinstance(left, Subject | MeanTimeToFailure)
    if (
        not (is_quantity and equality.sides[1].has(EmbeddedProbability, MeanSojourn))
        or len(model.states) > 2 * _MOST_STATES
    ):
        return None
    own = model.until_failure() if isinstance(left, MeanTimeToFailure) else model
    targets = {
        i: list(dict.fromkeys(transition.target for transition in own.transitions_from[i]))
        for i in own.states
    }
    ends = set(own.failed) if isinstance(left, MeanTimeToFailure) else set()
    steps = []
    for i, row in targets.items():
        chances = {j: EmbeddedProbability(i, j) if len(row) > 1 else S.One for j in row if j not in ends}
        steps += [Transition(i, j, chance) for j, chance in chances.items() if j != i]
        # Even where it is 0, this keeps the sum of a row at 1 and so the formula short.
        steps += [
            Transition(i, j, rest)
            for j in sorted(ends)[:1]
            if row and (rest := 1 - sympy.Add(*chances.values())) != 0
        ]
    chain = ExactSolver(Model(own.states, tuple(steps), own.initial, up=(), failed=()))

    def timed(shares: Mapping[str, Expr]) -> Reward:
        return Reward({state: share * MeanSojourn(state) for state, share in shares.items()})

    try:
        with budget.bounded(share=_SHARE_OF_WORK):
            if isinstance(left, MeanTimeToFailure):
                value = chain.total_reward(timed({i: S.One for i in own.states if i not in own.failed}))
            else:
                shares = equality.sampler.symbolic(Scope()).reward(left).rates
                value = chain.steady_state(timed(shares)) / chain.steady_state(
                    timed(dict.fromkeys(own.states, S.One))
                )
            ratio = RationalFunction.of(value)
    except (DeriveError, ZeroDivisionError):
        return None
    if ratio.size > _MOST_TERMS:
        return None
    parts = [ratio.field.expanded(part) for part in (ratio.numerator, ratio.denominator)]
    sign = -1 if parts[1].as_coeff_Add()[0] < 0 else 1
    above, below = ((sign * part).collect(list(part.atoms(MeanSojourn))) for part in parts)
    formula = above / below
    return formula if holds(replace(equality, right=formula)) else None


def _closed_forms(equality: Equality) -> Iterator[tuple[Scope, Expr | None]]:
    scopes = (
        equality.scopes[-1:]
        if equality.is_numeric and equality.sampler.unvalued == Scope()
        else equality.scopes
    )
    if (
        equality.model.distributions
        and not equality.general_clocks
        and not equality.is_numeric
        and equality.sampler.is_quick
    ):
        # A claim in the parameters of the distributions is answered in these.
        scopes = [replace(scopes[0], clocks=equality.sampler.unvalued.clocks), *scopes]
    for scope in scopes:
        is_large = len(equality.model.states) > (2 if equality.model.clocks else 10) * _MOST_STATES
        if scope != Scope() and (
            is_large or equality.sides[0].has(Elapsed, Transfer, Member, sympy.Limit, sympy.Sum)
        ):
            continue
        try:
            with budget.bounded(share=_SHARE_OF_WORK):
                result = answer(equality.sampler.symbolic(scope), equality.sides[0])
            if (
                result.content is None
                or sum(p.function.size for p in result.content.atoms(Packed)) > _MOST_TERMS
            ):
                continue
            yield scope, result.closed_form
        except DeriveError:
            continue


def true_value(equality: Equality, point: Point) -> tuple[Expr, str]:
    """What the left side is, and where that is so if not for all values."""
    if equality.rounded:
        return printed(point.value(equality.left), max(12, equality.rounded.significant)), ""
    for make in (_equation_of_state, _in_probabilities, _in_kernel):
        if (right := make(equality)) is not None:
            return right, ""
    given = "" if equality.is_numeric else "at the model's values"
    for scope, form in _closed_forms(equality):
        if form not in (None, equality.sides[0]) and not form.has(Numeric):
            return unpack(form), "" if scope.parameters == equality.sampler.general.parameters else given
    if equality.sampler.unvalued == Scope():
        instance = equality.sampler.evaluator(Scope())
        with suppress(DeriveError):
            if equality.variables == {t}:
                return Comparison(
                    [], terms_in_time(instance.function(equality.sides[0])), digits=12
                ).correct, given
            if not equality.variables:
                return printed(instance.ball(equality.sides[0], {})), given
    return printed(point.value(equality.left)), "at the counterexample"
