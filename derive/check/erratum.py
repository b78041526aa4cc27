"""An audit as the steps of a report."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr

from derive.check.audit import Audit
from derive.check.findings import Finding
from derive.check.formulas import Helper, Remark, in_words, parts_of, shown, written_out
from derive.check.guards import explaining
from derive.check.opaque_helpers import OpaqueHelper
from derive.check.rounding import RoundedDecimal
from derive.derivations.steps import Equation, Step, Table, step
from derive.expressions.unevaluated import Marked
from derive.model.model import Model

# The few words of a cause that go into the summary.
_GIST = re.compile(
    r"two slips|sign|wrong (subscript|symbol|argument)|(term|factor) .* is (missing|extra)|power of ten"
    r"|another quantity|another set of [a-z ]+|only (for exponential times|without repair)"
    r"|(?<=holds with ).+(?= in place)|swapped|coefficient|exponent|number|not conserved"
)
# A claim should fit on a page, and its label in a row of the summary.
_MOST_CELLS = 20
_MOST_DEFINITIONS = 4
_LONGEST_LABEL = 60


@dataclass(frozen=True)
class _Entry:
    """A finding with its formulas ready to print."""

    finding: Finding
    name: str
    evidence: Remark
    gist: str = ""
    read: Equation | None = None
    definitions: Sequence[Equation] = ()
    corrected: Equation | None = None
    causes: Sequence[Remark] = ()
    counterexample: Remark = ()
    cells: Table | None = None


def erratum(audit: Audit, model: Model | None) -> list[Step]:
    defined: set[Expr] = set()
    entries = [_entry(finding, number, defined) for number, finding in enumerate(audit.findings, 1)]
    rows = [[entry.name, entry.finding.verdict, entry.gist] for entry in entries]
    summary = Table(["Claim", "Verdict", "Remark"], rows)
    facts = {"counts": audit.counts, "skipped": len(audit.skipped), "summary": summary, "model": model}
    return [step("erratum/summary", **facts), step("erratum/claims", entries=entries)]


def _entry(finding: Finding, number: int, defined: set[Expr]) -> _Entry:
    is_labelled = finding.name == finding.label and len(finding.label) <= _LONGEST_LABEL
    name = finding.label if is_labelled else f"Claim {number}"
    with explaining(*finding.sides):
        return _detailed(finding, name, defined)
    return _Entry(finding, name, (in_words(finding.evidence),))


def _detailed(finding: Finding, name: str, defined: set[Expr]) -> _Entry:
    left, *right = finding.corrected or (None,)
    corrected, is_number = None, bool(right) and RoundedDecimal.of(right[0]) is not None
    if left is not None:
        is_repair = any(side.has(Marked) for side in (*finding.sides, *finding.corrected))
        sides = (left, Marked(right[0]) if is_number and is_repair else right[0])
        corrected = Equation(tuple(_as_printed(x, finding) if is_repair else shown(x) for x in sides))
    witness = None if finding.cells else finding.witness
    return _Entry(
        finding,
        name,
        _remark(finding.evidence),
        _gist(finding),
        Equation(tuple(_as_printed(side, finding) for side in finding.sides)) if finding.sides else None,
        _new_definitions(finding, defined),
        corrected,
        [_remark(cause) for cause in finding.causes],
        _remark(witness.remark) if witness and (witness.values or not is_number) else (),
        _cells(finding) if finding.cells else None,
    )


def _new_definitions(finding: Finding, defined: set[Expr]) -> list[Equation]:
    """Corrections come before the claims that define their helpers. These are added to `defined`."""
    if finding.verdict != "wrong" or finding.lies_in_helper:
        return []
    parts = (part for side in finding.sides for _, part in parts_of(side))
    helpers = dict.fromkeys(part for part in parts if isinstance(part, Helper) and part not in defined)
    new = [helper for helper in helpers if not helper.has(OpaqueHelper)][:_MOST_DEFINITIONS]
    defined.update(new)
    return [Equation((helper.args[0], shown(helper.args[1]))) for helper in new]


def _as_printed(side: Expr, finding: Finding) -> Expr:
    """A helper is written out in both forms if the difference lies in it."""
    return written_out(side) if finding.lies_in_helper else shown(side)


def _remark(remark: Remark) -> Remark:
    return tuple(part if isinstance(part, str) else shown(part) for part in remark)


def _gist(finding: Finding) -> str:
    if finding.verdict != "wrong":
        return ""
    if finding.follows:
        return f"follows from {', '.join(finding.follows)}"
    found = _GIST.search(in_words(finding.causes[0])) if finding.causes else None
    return re.sub(r"^(term|factor) .* (\w+)$", r"\2 \1", found[0]) if found else ""


def _cells(finding: Finding) -> Table:
    cells = finding.cells[:_MOST_CELLS]
    names = list(dict.fromkeys(name for cell in cells for name, _ in cell.inputs))
    rows = [
        [*(dict(cell.inputs).get(x, "") for x in names), shown(cell.quantity), cell.printed, cell.correct]
        for cell in cells
    ]
    return Table([*names, "Quantity", "Printed", "Correct"], rows)


def title_of(model: Model | None, stem: str) -> str:
    return f"Erratum: {model.title if model and model.title else stem}"
