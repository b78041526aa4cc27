"""Errors that are carried forward: a wrong claim that is true if the earlier claims are."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra import budget
from derive.algebra.linalg.solve import solve_linear
from derive.algebra.rational.function import Field, unpack
from derive.check.diagnose.correction import by_definition, in_parts, outflow
from derive.check.equality import Equality
from derive.check.formulas import Helper, Remark, is_opaque, listed, parts_of, quantities_in, replaced
from derive.check.rounding import RoundedDecimal
from derive.check.verify.decision import decide, holds
from derive.check.verify.evidence import SYMBOLIC_SHARE
from derive.check.verify.pointwise import agrees_at
from derive.errors import DeriveError
from derive.evaluation.laplace_carson import laplace_carson
from derive.expressions.quantities import Probability, Quantity
from derive.expressions.terms import (
    AtTime,
    Diff,
    EmbeddedProbability,
    InverseTransform,
    MeanSojourn,
    Term,
    Total,
    Transform,
    s,
    t,
)
from derive.expressions.unevaluated import meaning
from derive.model.formulas import linear_form
from derive.model.model import Model

_MOST_STATES_SOLVED = 10  # Wrong equations are solved symbolically, and authors do that for few states.
_MOST_TERMS = 3_000  # of that solution, which sympy has to put into every later claim
_MOST_ATTEMPTS = 24  # Each is a full decision.
_MOST_EARLIER = 60  # claims, so that the work on a long manuscript grows linearly
_DEEPEST = 6  # claims in a chain of substitutions, each of which may multiply the size of the formula
_Row = tuple[str, dict[str, Expr], Expr]
_Carried = tuple[tuple[str, ...], Remark]


@dataclass(frozen=True)
class _Rule:
    """What the claims with these labels make of a quantity."""

    quantity: Expr
    formula: Expr
    labels: tuple[str, ...]
    is_wrong: bool = True
    note: Remark = ()

    def applied(self, term: Expr) -> Expr | None:
        """The same for the quantity at a time, in steady state, transformed or inverted."""
        own, formula = self.quantity, self.formula
        if term == own:
            return formula
        if not isinstance(own, AtTime | Transform) or own.args[1] not in (s, t):
            return None
        (subject, x), is_transform = own.args, isinstance(own, Transform)
        if term == subject:
            return sympy.Limit(s * formula, s, 0) if is_transform else sympy.Limit(formula, t, S.Infinity)
        term = by_definition(term)
        if not isinstance(term, AtTime | Transform | Total) or term.args[0] != subject:
            return None
        if is_transform and term == Total(subject, S.Infinity):
            return sympy.Limit(formula, s, 0)
        if term.func == own.func and not formula.has(Diff, sympy.Integral):
            return formula.xreplace({x: term.args[1]})
        if is_transform:
            return InverseTransform(meaning(formula) / (s if isinstance(term, Total) else 1), term.args[1])
        return sympy.Integral(formula, (t, 0, term.args[1])) if isinstance(term, Total) else None


@dataclass(frozen=True)
class Premise:
    """An equality of an earlier claim, which caches the forms in which later claims use it."""

    label: str
    equality: Equality
    is_wrong: bool

    @cached_property
    def rules(self) -> list[_Rule]:
        """The claim solved for each quantity of its left side."""
        label, equality = self.label, self.equality
        rules = [_Rule(equality.left, equality.right, (label,))] if is_opaque(equality.left) else []
        own = equality.sides[0].atoms(Quantity, MeanSojourn, EmbeddedProbability)
        for difference in _differences(equality) if len(equality.quantities) > 1 or not rules else []:
            terms = (part for _, part in parts_of(difference) if isinstance(part, Term) and part.has(*own))
            for term in dict.fromkeys(term for term in terms if term != equality.left):
                if (form := linear_form(difference, term.__eq__)) and term in form:
                    rules.append(_Rule(term, -form.get(S.One, S.Zero) / form[term], (label,)))
        return rules

    @cached_property
    def row(self) -> _Row | None:
        return _as_row(self.equality)


def carried_forward(wrong: Sequence[Equality], earlier: Sequence[Sequence[Premise]]) -> _Carried | None:
    """The earlier wrong claims from which all these equalities follow, and the words for that."""
    first = wrong[0]
    recent = itertools.chain.from_iterable(earlier[-_MOST_EARLIER:])
    premises = [x for x in recent if not x.equality.is_cell and _is_about_same_model(x.equality, first)]
    if not any(premise.is_wrong for premise in premises):
        return None
    for rules in itertools.islice(_attempts(first, premises), _MOST_ATTEMPTS):
        with suppress(DeriveError):
            used = _follows(first, rules)
            if used and all(_follows(equality, rules) for equality in wrong[1:]):
                labels = tuple(dict.fromkeys(x for rule in used if not rule.note for x in rule.labels))
                notes = [rule.note for rule in used if rule.note]
                words = ("it is carried forward from ", *listed(list(labels or used[0].labels)))
                return labels, (*words, ", with ", *listed(notes)) if notes else words
    return _miscopied(first, premises)


def _is_about_same_model(earlier: Equality, later: Equality) -> bool:
    first, second = earlier.model, later.model
    differing = {x for x in {*first.values, *second.values} if first.values.get(x) != second.values.get(x)}
    is_formula = not (earlier.is_numeric or earlier.decimals)
    is_general = is_formula and earlier.sampler.pinned <= later.sampler.pinned
    return first.states == second.states and (is_general or differing <= earlier.parameters)


def _attempts(equality: Equality, earlier: list[Premise]) -> Iterator[list[_Rule]]:
    """One wrong claim alone, then all earlier claims together, then the system as it was printed."""
    alone = [rule for premise in reversed(earlier) if premise.is_wrong for rule in premise.rules]
    parts = (in_parts(quantity, equality.model) or S.Zero for quantity in equality.quantities)
    terms = [*equality.quantities, *(x for part in parts for x in quantities_in(part))]
    yield from ([rule] for rule in alone if any(rule.applied(term) is not None for term in terms))
    direct = [
        (_Rule(one.equality.left, one.equality.right, (one.label,), one.is_wrong), one.equality)
        for one in earlier
        if is_opaque(one.equality.left)
    ]
    rules = [rule for rule, _ in reversed(direct)]
    yield rules
    # An author may have computed with the number that was meant, and misprinted it.
    for rule, own in direct:
        if rule.is_wrong and own.rounded and _substituted(equality, [rule])[1]:
            for shift in (-1, 1):
                meant = RoundedDecimal(own.rounded.digits, own.rounded.exponent + shift).formula
                yield [replace(rule, formula=meant, note=(rule.quantity, " = ", meant)), *rules]
    # The equation of a state is no consequence of those of the others.
    if not _as_row(equality):
        with suppress(DeriveError, ZeroDivisionError):  # A printed weight may divide by zero.
            yield _printed_system(equality.model, [premise for premise in earlier if premise.is_wrong])


def _differences(equality: Equality) -> list[Expr]:
    """Left minus right, and its transform if it is an equation in time."""
    if equality.is_transformed:
        return [equality.difference, laplace_carson(equality.difference, equality.model.initial)]
    return [equality.difference]


def _as_row(equality: Equality) -> _Row | None:
    """The state whose equation a claim is, the weight of each state's transform in it, and its constant."""
    model, own = equality.model, equality.sides[0].atoms(Probability)
    if len(own) != 1 or len(equality.quantities) < 2:
        return None
    starts = {AtTime(Probability(state), 0): model.initial.get(state, S.Zero) for state in model.states}
    states = {Transform(Probability(state), s): state for state in model.states}
    form = linear_form(_differences(equality)[-1].xreplace(starts), states.__contains__) or {}
    weights = {states[term]: weight for term, weight in form.items() if term != 1}
    if not weights or any(weight.has(Term) for weight in form.values()):
        return None
    return own.pop().part(0), weights, -form.get(S.One, S.Zero)


def _printed_system(model: Model, wrong: list[Premise]) -> list[_Rule]:
    """The transforms that solve the model's equations, with the wrong ones in place of the right."""
    if model.clocks or len(model.states) > _MOST_STATES_SOLVED:
        return []
    rows = {state: {state: s + outflow(model, state)} for state in model.states}
    for transition in model.transitions:
        if transition.source != transition.target:
            rows[transition.target][transition.source] = -transition.weight
    starts, labels = {state: model.initial.get(state, S.Zero) for state in rows}, {}
    for premise in wrong:
        if premise.row:
            state, weights, start = premise.row
            rows[state], starts[state], labels[state] = weights, start, premise.label
    if not labels:
        return []
    place = {state: k for k, state in enumerate(rows)}
    field = Field.covering([*starts.values(), *(weight for row in rows.values() for weight in row.values())])
    with budget.bounded(share=SYMBOLIC_SHARE):
        ratios = [{place[j]: field.element(weight) for j, weight in row.items()} for row in rows.values()]
        solution = solve_linear(ratios, [field.element(start) for start in starts.values()])
    if sum(ratio.size for ratio in solution) > _MOST_TERMS:
        return []
    transforms = {Transform(Probability(state), s): solution[k] for state, k in place.items()}
    return [_Rule(term, unpack(value.packed()), tuple(labels.values())) for term, value in transforms.items()]


def _substituted(equality: Equality, rules: list[_Rule]) -> tuple[Equality, list[_Rule]]:
    """The equality with what the rules make of its quantities, and the wrong rules among those."""
    used: list[_Rule] = []

    def visit(formula: Expr, open_rules: list[_Rule], depth: int) -> Expr:
        terms = {path: x for path, x in parts_of(formula) if is_opaque(x) and isinstance(x, Term)}
        values = {term: value_of(term, open_rules, depth) for term in terms.values() if depth < _DEEPEST}
        changes = {path: Helper(x, values[x]) for path, x in terms.items() if values.get(x) is not None}
        return replaced(formula, changes)

    def value_of(term: Expr, open_rules: list[_Rule], depth: int) -> Expr | None:
        exact_first = sorted(open_rules, key=lambda rule: rule.quantity != term)
        for rule in exact_first:
            if rule.applied(term) is not None:
                used.append(rule)
                rest = [other for other in open_rules if other.quantity != rule.quantity]
                return replace(rule, formula=visit(rule.formula, rest, depth + 1)).applied(term)
        parts, count = in_parts(term, equality.model), len(used)
        value = None if parts is None else visit(parts, open_rules, depth + 1)
        return value if len(used) > count else None

    left = visit(equality.left, rules, 0)
    # An error that reaches only the right side is made up for by the claim, and not carried on.
    right = visit(equality.right, rules, 0) if any(rule.is_wrong for rule in used) else equality.right
    return replace(equality, left=left, right=right), [rule for rule in dict.fromkeys(used) if rule.is_wrong]


def _at_values(changed: Equality, equality: Equality) -> Equality:
    """The parameters that a claim does not name keep their values, though an earlier claim names them."""
    unnamed = {x: value for x, value in equality.model.values.items() if x not in equality.parameters}
    return replace(changed, left=changed.left.xreplace(unnamed), right=changed.right.xreplace(unnamed))


def _miscopied(equality: Equality, earlier: list[Premise]) -> _Carried | None:
    """A formula that would follow from an earlier one but for one of its decimals."""
    for label, own in ((one.label, one.equality) for one in reversed(earlier) if one.is_wrong):
        if own.left == equality.left and not own.decimals and equality.decimals and not equality.rounded:
            faults = decide(_at_values(replace(equality, left=own.right), equality)).faults
            if len(faults) == 1:
                return (label,), (f"it is carried forward from {label}, with a further slip: ", *faults[0])
    return None


def _follows(equality: Equality, rules: list[_Rule]) -> list[_Rule]:
    """The wrong rules that make the equality true, those that matter most first; none if it stays false."""
    changed, used = _substituted(equality, rules)
    if not used:
        return []
    # An earlier 0.7 is what the author went on with, and not anything from 0.65 to 0.8.
    short = {x: meaning(x) for x, rounded in changed.decimals.items() if rounded.is_short}
    at_values = _at_values(replace(changed, left=changed.left.xreplace(short)), equality)
    if not equality.rounded:
        # Wrong equations often lose all probability in steady state, and 0 = 0 explains nothing.
        point = at_values.point(at_values.scopes[-1])
        is_telling = equality.right == 0 or abs(point.value(at_values.left)) > 1e-20
        return used if is_telling and holds(at_values) else []
    point = equality.point()
    value = point.value(at_values.left, at_values.ranges)
    error = abs(equality.gap_at(point))
    # The rounding of the earlier numbers must be too small to explain the error by itself.
    is_near = value.is_finite() and value.rad() * 4 < error and value.overlaps(equality.rounded.ball)
    if not (is_near or equality.rounded.fits(point.value(at_values.left))):
        return []
    if equality.rounded.significant < 2 and not (equality.is_cell or agrees_at(at_values, point)):
        return []  # One digit fits by chance.

    def effect(rule: _Rule) -> float:
        return float(abs(point.value(_substituted(equality, [rule])[0].left) - point.value(equality.left)))

    if len(used) == 1:
        return used
    effects = {rule: effect(rule) for rule in used}
    # A rule with under a hundredth of the largest effect is not worth naming.
    main = [rule for rule in used if rule.note or effects[rule] * 100 >= max(effects.values())]
    return sorted(main, key=lambda rule: -effects[rule])
