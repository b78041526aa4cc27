"""The verdict on one link."""

from dataclasses import dataclass, field, replace

import sympy
from flint import arb
from sympy import Expr

from derive.algebra.balls import precision
from derive.check.equality import Equality, agree
from derive.check.findings import Verdict
from derive.check.formulas import Remark, listed, quantities_in
from derive.check.guards import within_depth
from derive.check.instance import BITS
from derive.check.points import Point, Scope
from derive.check.rounding import ENOUGH_DIGITS, RoundedDecimal, misprint, printed
from derive.check.verify import fitting
from derive.check.verify.exponential_polynomials import Comparison, terms_in_time
from derive.errors import DeriveError, UnsolvableError
from derive.expressions.names import split_name
from derive.expressions.quantities import Probability, Subject
from derive.expressions.terms import AtTime, ClockTerm, EmbeddedProbability, MeanSojourn, t
from derive.expressions.unevaluated import Marked

_MOST_STATES_RESIZED = 200
_MOST_SHORT_ERROR = 0.05  # of a number that is rounded to two digits, relative to it


@dataclass(frozen=True)
class Decision:
    """A link that holds does so in `scope`: at `points` points, or else to its printed digits.

    A wrong one fails at `point`. Where only its decimals are at fault, `faults` names them, `marked` has its
    sides with them marked, and `corrected` its sides with the right ones.
    """

    verdict: Verdict
    scope: Scope = field(default_factory=Scope)
    points: int = 0
    point: Point | None = None
    reason: str = ""
    faults: tuple[Remark, ...] = ()
    marked: tuple[Expr, ...] = ()
    corrected: tuple[Expr, ...] = ()


def decide(equality: Equality) -> Decision:
    try:
        with precision(BITS), within_depth(equality.left, equality.right):
            return _number(equality, equality.rounded) if equality.rounded else _formula(equality)
    except DeriveError as error:
        return Decision("undecided", reason=reason_for(error))


def holds(equality: Equality) -> bool:
    return decide(equality).verdict == "holds"


def reason_for(error: DeriveError) -> str:
    return " ".join(str(error).split())


def _lacking_values(equality: Equality) -> UnsolvableError:
    scope = equality.sampler.unvalued
    names = listed([*sorted(map(str, scope.parameters)), *sorted(scope.clocks)][:12])
    return UnsolvableError(f"it gives numbers, and no value is given for {''.join(map(str, names))}")


def _number(equality: Equality, rounded: RoundedDecimal) -> Decision:
    scope = equality.sampler.unvalued
    point, *others = equality.points(scope, 3)
    true = point.value(equality.left)
    if not all(agree(true, other.value(equality.left)) for other in others):
        raise _lacking_values(equality)
    if agree(true, true) is None and not true.is_finite():
        raise UnsolvableError("its left side is undefined")
    if (fits := rounded.fits(true)) is None:
        raise UnsolvableError(f"the value, {printed(true)}, is not known to as many digits as are printed")
    return Decision("holds", scope) if fits else Decision("wrong", scope, point=point)


def _formula(equality: Equality) -> Decision:
    is_numeric = equality.is_numeric
    scopes = equality.scopes[-1:] if is_numeric and equality.decimals else equality.scopes
    for scope in scopes:
        try:
            outcome = equality.test(scope)
        except DeriveError:
            if scope == scopes[-1]:
                raise
            continue
        if isinstance(outcome, int):
            return _at_other_sizes(equality, scope) or Decision("holds", scope, outcome)
    assert isinstance(outcome, Point)
    wrong = Decision("wrong", scope, point=outcome)
    numbers = equality.sides[1].atoms(sympy.Rational)
    if is_numeric and equality.sampler.unvalued != Scope() and not numbers <= {0, 1, -1}:
        raise _lacking_values(equality)
    if equality.decimals:
        return _by_coefficients(equality, wrong) or _by_fitting(equality, wrong)
    return Decision("holds", scope) if is_numeric and _is_near_enough(equality, outcome) else wrong


def _is_near_enough(equality: Equality, point: Point) -> bool:
    """Whether a value without decimals is right to 8 digits. But P0 + P1 = 1 is a relation, and exact."""
    if equality.variables:
        return False
    true = point.value(equality.left)
    if equality.sides[1] in (0, 1):
        is_value = isinstance(equality.sides[0], Subject | AtTime)
        return is_value and bool(abs(true - int(equality.sides[1])) < 10.0**-ENOUGH_DIGITS / 2)
    long = RoundedDecimal.of(printed(point.value(equality.right) * arb(1, 1e-25), 2 * ENOUGH_DIGITS))
    return bool(long and long.significant >= ENOUGH_DIGITS and long.fits(true))


def other_sizes(equality: Equality) -> list[Equality]:
    """A formula in the size n of a family is claimed for every n, unless it names single members."""
    model, sampler = equality.model, equality.sampler
    sizes = [name for name in model.sizes & equality.parameters if not sampler.is_pinned(name)]
    terms = equality.sides.atoms(Probability, EmbeddedProbability, MeanSojourn)
    states = {term.part(0) for term in terms if isinstance(term.part(0), str)}
    names = [*equality.sides.free_symbols, *(term.clock for term in equality.sides.atoms(ClockTerm))]
    numbered = {stem for stem, number in map(split_name, map(str, names)) if number.isdigit()}
    found = []
    for size in sorted(sizes, key=str) if len(model.states) <= _MOST_STATES_RESIZED else []:
        for value in (value for value in (model.fixed[size] + 1, model.fixed[size] - 1) if value > 1):
            try:
                other = replace(equality, sampler=sampler.with_values({size: value}))
            except DeriveError:
                continue
            changed = {*other.model.parameters, *other.model.clocks} ^ {*model.parameters, *model.clocks}
            is_same_start = states <= model.initial.keys() & other.model.initial.keys()
            if is_same_start and numbered.isdisjoint(split_name(str(name))[0] for name in changed):
                found.append(other)
    return found


def _at_other_sizes(equality: Equality, scope: Scope) -> Decision | None:
    for other in other_sizes(equality):
        own = other.scopes[0 if scope == equality.scopes[0] else -1]
        try:
            outcome = other.test(own)
        except DeriveError:
            continue
        if isinstance(outcome, Point):
            return Decision("wrong", own, point=outcome, faults=(("it holds only at the model's own size",),))
    return None


def _by_coefficients(equality: Equality, wrong: Decision) -> Decision | None:
    assert wrong.point
    if (
        equality.variables != {t}
        or wrong.scope != Scope()
        or quantities_in(equality.right)
        or not quantities_in(equality.left)
    ):
        return None
    try:
        claimed = terms_in_time(equality.right.xreplace(wrong.point.evaluator.values))
        comparison = Comparison(claimed, terms_in_time(wrong.point.evaluator.function(equality.sides[0])))
    except DeriveError:
        return None
    if not comparison.faults:
        return Decision("holds", wrong.scope)
    timed = list(equality.sampler.points(wrong.scope, [t], 6))
    point = max(timed, key=lambda at: float(abs(at.value(equality.left) - at.value(equality.right))))
    marked, corrected = (
        (equality.left, comparison.marked(equality.right)),
        (equality.left, comparison.correct),
    )
    return replace(wrong, point=point, faults=tuple(comparison.faults), marked=marked, corrected=corrected)


def _by_arithmetic(equality: Equality, wrong: Decision, point: Point) -> Decision:
    """Arithmetic that rounding can make true. Decimals of one or two digits would excuse almost any value."""
    short = [x for x in equality.decimals if RoundedDecimal.read(x).significant <= 2]
    if equality.may_agree_at(point, {x: point.value(x) * arb(1, _MOST_SHORT_ERROR) for x in short}):
        return Decision("holds", wrong.scope)
    numbers = fitting.fitted(equality, [point]) if len(equality.decimals) == 1 else None
    if numbers and not any(RoundedDecimal.read(x).fits(true) for x, true in numbers.items()):
        return wrong
    left, right = (printed(point.value(side), 6) for side in (equality.left, equality.right))
    raise UnsolvableError(
        f"its sides are {left} and {right}, and agree only if its decimals were rounded very coarsely"
    )


def _by_fitting(equality: Equality, wrong: Decision) -> Decision:
    count = len(equality.decimals)
    points = list(equality.points(wrong.scope, min(count, fitting.MOST_DECIMALS) + 3))
    further = list(equality.further_points(wrong.scope))
    outside = next((point for point in points + further if not equality.may_agree_at(point, {})), None)
    wrong = replace(wrong, point=outside or wrong.point)
    if not outside:
        equality.check_switches(points + further)
    if len(points) == 1 and not outside:
        return _by_arithmetic(equality, wrong, points[0])
    numbers = fitting.fitted(equality, points) if count < len(points) - 1 else None
    # The search would diverge at extreme points, so these only confirm what it finds.
    if numbers is None or any(
        agree(point.value(equality.left, numbers), point.value(equality.right, numbers)) is False
        for point in further
    ):
        # A decimal such as 0.5 is meant exactly. Longer ones may stand beside terms too small to print.
        is_rounded = any(RoundedDecimal.read(x).significant > 2 for x in equality.decimals)
        return Decision("holds", wrong.scope) if is_rounded and not outside else wrong
    misfits = {x: true for x, true in numbers.items() if not RoundedDecimal.read(x).fits(true)}
    if not misfits:
        return Decision("holds", wrong.scope)
    again = fitting.fitted(equality, points, shift=0.3)
    if not again or not all(abs(again[x] - numbers[x]) <= abs(numbers[x]) * 1e-9 + 1e-50 for x in numbers):
        return wrong if outside else Decision("holds", wrong.scope)
    if len(misfits) == count and all(true.contains(0) for true in misfits.values()):
        return wrong  # The search for a repair will find the extra term.
    right = {x: printed(true, max(6, RoundedDecimal.read(x).significant)) for x, true in misfits.items()}
    slips = {x: misprint(RoundedDecimal.read(x), true) for x, true in misfits.items()}
    faults = tuple((x, " should be ", right[x], f" ({why[0]})" if why else "") for x, why in slips.items())
    marked, corrected = (
        tuple(side.xreplace({x: Marked(new[x]) for x in misfits}) for side in (equality.left, equality.right))
        for new in ({x: x for x in misfits}, right)
    )
    return replace(wrong, faults=faults, marked=marked, corrected=corrected)
