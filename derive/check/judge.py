"""The verdict on one claim, with its evidence and the causes that lie in the claim itself."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from flint import arb
from sympy import Expr

from derive.algebra.balls import ball_of, is_number, precision
from derive.check.diagnose.candidates import Candidates
from derive.check.diagnose.correction import is_identity, true_value
from derive.check.diagnose.model_variants import cause_in_model
from derive.check.diagnose.repair import Repair
from derive.check.diagnose.search import repairs
from derive.check.equality import Equality
from derive.check.findings import SIDES, TRANSFORMS, Counterexample, Finding
from derive.check.formulas import Helper, Remark, is_opaque, listed, quantities_in
from derive.check.guards import explaining
from derive.check.instance import BITS
from derive.check.points import Point, Scope
from derive.check.read.statements import EquationReading, ReadClaim, Statement
from derive.check.rounding import misprint, printed
from derive.check.verify.decision import Decision, decide
from derive.errors import DeriveError
from derive.expressions.quantities import Availability, MeanTimeToFailure, Measure, Reliability, Subject
from derive.expressions.terms import AtTime, ClockTerm, Term
from derive.expressions.unevaluated import Marked, OrderedSum

_MOST_NAMED = 12
_MOST_READINGS_EXPLAINED = 3
_MOST_EXPLAINED = 4


@dataclass(frozen=True)
class Outcome:
    """A finding, with the equalities that it rests on and those of them that are wrong."""

    finding: Finding
    equalities: tuple[Equality, ...] = ()
    wrong: tuple[Equality, ...] = ()
    is_skipped: bool = False


@dataclass(frozen=True)
class _Judged:
    statement: Statement
    reading: EquationReading
    decisions: tuple[Decision, ...]
    others: tuple["_Judged", ...] = ()

    @property
    def verdict(self) -> str:
        verdicts = {decision.verdict for decision in self.decisions}
        return next((verdict for verdict in ("wrong", "undecided") if verdict in verdicts), "holds")

    def having(self, verdict: str) -> list[tuple[Equality, Decision]]:
        return [
            pair
            for pair in zip(self.reading.equalities, self.decisions, strict=True)
            if pair[1].verdict == verdict
        ]


def judge(read: ReadClaim) -> Outcome:
    claim = read.claim
    with precision(BITS):
        return _judge(read, Finding(claim.label, "undecided", claim.says, claim.line))


def _judge(read: ReadClaim, blank: Finding) -> Outcome:
    judged = _with_excuses([_best(statement) for statement in read.statements if statement.readings])
    equalities = tuple(equality for one in judged for equality in one.reading.equalities)
    if faulty := [one for one in judged if one.verdict == "wrong"]:
        wrong = tuple(equality for one in faulty for equality, _ in one.having("wrong"))
        if read.claim.from_manuscript and all(map(_states_distribution, wrong)):
            return Outcome(replace(blank, evidence=("it gives a clock a distribution",)), is_skipped=True)
        findings = [finding for one in faulty[:_MOST_EXPLAINED] for finding in _explanations(blank, one)]
        causes = tuple(dict.fromkeys(cause for finding in findings for cause in finding.causes))
        return Outcome(replace(findings[0], causes=causes), equalities, wrong)
    reasons = [statement.problem for statement in read.statements if statement.problem]
    reasons += [decision.reason for one in judged for _, decision in one.having("undecided")]
    shown = next((one for one in judged if one.verdict == "undecided"), judged[0] if judged else None)
    finding = replace(blank, sides=shown.reading.sides if shown else ())
    if reasons:
        return Outcome(replace(finding, evidence=(reasons[0],)))
    remarks: list[Remark] = [("the two sides agree",)]
    with explaining(*(side for one in judged for side in one.reading.sides)):
        remarks = list(dict.fromkeys(remark for one in judged for remark in _evidence(one)))
    evidence = tuple(part for remark in remarks[:3] for part in ("; ", *remark))[1:]
    return Outcome(replace(finding, verdict="holds", evidence=evidence), equalities)


def _best(statement: Statement) -> _Judged:
    """The first reading that holds, or else the likeliest that can be settled."""
    tried = []
    for reading in statement.readings:
        tried.append(_Judged(statement, reading, tuple(map(decide, reading.equalities))))
        if tried[-1].verdict == "holds":
            return tried[-1]
    return replace(tried[0], others=tuple(tried[1:_MOST_READINGS_EXPLAINED]))


def _with_excuses(judged: list[_Judged]) -> list[_Judged]:
    """An equation with an index and no range is not accused if it holds for some members."""
    lucky = {one.statement.family for one in judged if one.verdict == "holds"} - {None}

    def excused(one: _Judged) -> _Judged:
        unranged = "it holds for some values of its index only, and their range is not stated"
        doubt = one.statement.doubt or (unranged if one.statement.family in lucky else "")
        decisions = (
            Decision("undecided", reason=doubt) if doubt and d.verdict == "wrong" else d
            for d in one.decisions
        )
        return replace(one, decisions=tuple(decisions))

    return list(map(excused, judged))


def _states_distribution(equality: Equality) -> bool:
    return isinstance(equality.left, ClockTerm) and not quantities_in(equality.right)


def _evidence(judged: _Judged) -> Iterator[Remark]:
    if judged.statement.defines is not None:
        yield ("it defines ", judged.statement.defines, ", and is judged where that is used")
    for equality, decision in judged.having("holds"):
        yield (
            *_how(equality, decision),
            *_where(equality, decision.scope),
            f", {judged.reading.note}" * bool(judged.reading.note),
        )


def _how(equality: Equality, decision: Decision) -> Remark:
    if equality.rounded:
        true = next(equality.points(decision.scope)).value(equality.left)
        return ("it agrees to the printed digits with ", printed(true, max(12, equality.rounded.significant)))
    if not decision.points:
        return ("it agrees to the printed digits",)
    if is_identity(equality, decision.scope):
        return ("it is an exact identity",)
    if decision.points == 1:
        return ("the two sides agree to all the digits computed",)
    laws = ", with non-exponential distributions" if decision.scope.clocks else ""
    return (f"it was tested at {decision.points} points{laws}",)


def _where(equality: Equality, scope: Scope) -> Remark:
    general, sampler, model = equality.sampler.general, equality.sampler, equality.model
    held = [*sorted(general.parameters - scope.parameters, key=str), *sorted(general.clocks - scope.clocks)]
    pinned = [(x, " = ", _number(value)) for x, value in model.values.items() if sampler.is_pinned(x)]
    with_pinned = (", with ", *listed(pinned)) if pinned else ()
    if equality.is_numeric or not held:
        return (" at the given values" * bool(held), *with_pinned)
    names = listed(held) if len(held) <= _MOST_NAMED else ("what it does not name",)
    return (", and holds at the given values of ", *names, *with_pinned)


def _number(value: Expr) -> Expr:
    return printed(ball_of(value)) if is_number(value) else value


def _explanations(blank: Finding, judged: _Judged) -> list[Finding]:
    """Of the ways to read the text, the one in which a cause is found is likely to be the author's."""
    first: list[Finding] = []
    for one in (judged, *(other for other in judged.others if other.reading.note == judged.reading.note)):
        findings = [_explained(blank, one, *pair) for pair in one.having("wrong")[:_MOST_EXPLAINED]]
        if any(finding.causes for finding in findings):
            return findings
        first = first or findings
    return first


def _explained(blank: Finding, judged: _Judged, equality: Equality, decision: Decision) -> Finding:
    """Each part of the explanation is sought by itself, so that one that fails costs no other."""
    assert decision.point
    point, sides = decision.point, (equality.left, equality.right)
    finding = replace(blank, verdict="wrong", sides=judged.reading.sides)
    with explaining(*sides):
        finding = replace(finding, witness=counterexample(equality, point))
    causes, found = _causes(equality, point, decision)
    finding = replace(finding, causes=tuple(causes))
    with explaining(*sides):
        marked, corrected, validity = decision.marked, decision.corrected, ""
        if found and not found[0].renames_left:
            marked, corrected = found[0].marked, found[0].corrected
        marked = (equality.left, Marked(equality.right)) if equality.rounded else marked
        if not corrected:
            right, validity = true_value(equality, point)
            corrected = equality.left, right
        in_chain = dict(zip(sides, marked, strict=False))
        return replace(
            finding,
            sides=tuple(in_chain.get(side, side) for side in finding.sides),
            corrected=corrected,
            validity=validity,
            keeps_left=corrected[0] == equality.left,
            lies_in_helper=any(
                helper.has(Marked) for side in (*marked, *corrected) for helper in side.atoms(Helper)
            ),
        )
    return finding


def _causes(equality: Equality, point: Point, decision: Decision) -> tuple[list[Remark], list[Repair]]:
    """The causes, and the repairs among them."""
    sides, is_formula = (equality.left, equality.right), not (equality.rounded or decision.faults)
    causes, found, in_model = list(decision.faults), list[Repair](), None
    with explaining(*sides):
        found = repairs(equality) if is_formula else []
        causes = [*number_causes(equality, point), *causes, *(one.remark for one in found)]
    with explaining(*sides):
        in_model = cause_in_model(
            [equality], equality, point, is_explained=bool(causes) and not decision.corrected
        )
    if in_model:
        # Another model explains all of a function's wrong coefficients at once.
        return [*([] if decision.corrected else causes), in_model], found
    if is_formula and not found:
        with explaining(*sides):
            found = repairs(equality, twice=True)
            causes = [one.remark for one in found]
    return causes, found


def number_causes(equality: Equality, point: Point) -> list[Remark]:
    """A slip in the digits, or the value of another quantity."""
    if not (rounded := equality.rounded):
        return []
    if mistake := misprint(rounded, point.value(equality.left)):
        return [(mistake[0],)]
    others = list(_rivals(equality, point))
    if 10 ** (rounded.significant - 1) < 10 * len(others):
        others = others[: 10 ** max(0, rounded.significant - 2) * (rounded.significant > 2)]
    for other in others:
        try:
            if rounded.fits(point.value(other)):
                return [("it is the value of another quantity, ", other)]
        except DeriveError:
            continue
    return []


def _rivals(equality: Equality, point: Point) -> Iterator[Expr]:
    """The quantities whose value may have been copied by mistake, the likeliest first."""
    left = equality.left
    if is_opaque(left) and (measures := left.atoms(Measure)):
        yield left.xreplace(dict.fromkeys(measures, Availability()))
    yield OrderedSum(1, -left) if is_opaque(left) else OrderedSum(1, -equality.sides[0])
    yield 1 / equality.sides[0]
    if not isinstance(left, Term) or not is_opaque(left):
        return
    candidates = Candidates(equality, point)
    similar = list(candidates.similar(left if not isinstance(left, MeanTimeToFailure) else Availability()))
    if isinstance(left, AtTime):
        similar.append(left.args[0])
    yield from sorted(
        (x for x in similar if x != Reliability()), key=lambda other: str(other).startswith("P[")
    )
    if isinstance(left, Subject):
        yield MeanTimeToFailure()


def counterexample(equality: Equality, point: Point) -> Counterexample:
    if point.is_transformed and equality.is_cheap:
        timed = equality.sampler.points(point.scope, equality.variables, 3)
        point = next((other for other in timed if equality.agrees_at(other) is False), point)
    model, scope = point.evaluator.model, point.scope
    names = sorted(scope.parameters | equality.parameters, key=str)
    evaluator = point.evaluator
    values = {name: evaluator.values[name] for name in names if name in evaluator.values} | dict(
        point.variables
    )
    values |= {x: value for x, value in model.values.items() if equality.sampler.is_pinned(x)}
    left, right = point.value(equality.left), point.value(equality.right)
    digits = _digits_to_tell(left, right)
    is_partial = len(values) - len(point.variables) < len(model.parameters) or len(scope.clocks) < len(
        model.clocks
    )
    return Counterexample(
        {name: printed(point.value(value), 12) for name, value in values.items()},
        {clock: _law(point, clock) for clock in sorted(scope.clocks)},
        printed(left, digits),
        equality.rounded.formula if equality.rounded else printed(right, digits),
        TRANSFORMS if point.is_transformed else SIDES,
        is_partial,
    )


def _law(point: Point, clock: str) -> str:
    law = point.evaluator.model.distributions[clock]
    return f"{law.name}({', '.join(str(printed(point.value(argument))) for argument in law.arguments)})"


def _digits_to_tell(left: arb, right: arb) -> int:
    digits = 9
    while digits < 60 and printed(left, digits - 2) == printed(right, digits - 2):
        digits += 3
    return digits
