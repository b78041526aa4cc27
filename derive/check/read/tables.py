"""A table as a claim: each cell is a number, claimed at the inputs of its row."""

import itertools
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import sympy
from sympy import Expr

from derive.algebra.balls import precision
from derive.check.claims import Claim
from derive.check.diagnose.model_variants import cause_in_model
from derive.check.equality import Equality
from derive.check.findings import Finding, WrongCell
from derive.check.formulas import Remark
from derive.check.guards import explaining
from derive.check.instance import BITS
from derive.check.judge import Outcome, counterexample, number_causes
from derive.check.points import Point, Sampler
from derive.check.read.definitions import Helpers
from derive.check.read.interpretations import implied_readings
from derive.check.read.table_notes import Stated, read_note
from derive.check.rounding import RoundedDecimal, printed
from derive.check.verify.decision import Decision, decide, reason_for
from derive.errors import DeriveError, DeriveWarning, InputError
from derive.expressions.names import name_key
from derive.expressions.terms import AtTime, Diff, Total, s, t
from derive.expressions.unevaluated import decimal, meaning
from derive.formats.tables.cells import FOOTNOTE_MARKS, printed_number
from derive.formats.tables.reader import Cell, Table

_MOST_CELLS_EXPLAINED = 12
_MOST_COLUMNS_EXPLAINED = 4
_MOST_REASONS = 3
_DITTO = ('"', "''", "”", "〃", "do.", "ditto")
_TIME = re.compile(r"(?i:time)(?: ?[(,]? ?t\)?)?(?: ?[(\[]\w+[)\]])?|t [(\[]\w+[)\]]")
_UNIT = re.compile(
    r"(?: ?[(\[]|, ?| in )(?:1?/|per |in )?(h|hr|hour|day|week|month|y|yr|year|min|minute)s?"
    r"(?:\^\{?-1\}?|⁻¹)?[)\]]?$"
)
# A column of its own for each value: MTTF (lambda = 0.003), or A(t) at mu = 1, c = 0.9.
_CONDITION = re.compile(r"(?:[\s(\[,;|]|\b(?:at|for|with|and)\b)+([^\s=(\[,;|]+) ?= ?([-+.\deE/]+)[)\]]?$")


@dataclass(frozen=True)
class _Column:
    formula: Expr
    settings: dict[Expr, Expr]


@dataclass(frozen=True)
class Entry:
    """A claimed cell.

    `beside` is the same claim just before and after a rounded input, for a claimed zero.
    `has_footnote` says that the cell or one of its inputs bears a mark such as *.
    """

    equality: Equality
    line: int
    quantity: Expr
    inputs: tuple[tuple[Expr, Expr], ...]
    beside: tuple[Equality, ...] = ()
    has_footnote: bool = False


@dataclass(frozen=True)
class ReadTable:
    """`problems` are the reasons for which rows, columns or cells are left out."""

    claim: Claim
    entries: tuple[Entry, ...]
    problems: tuple[str, ...]


def read_cells(claim: Claim, table: Table, sampler: Sampler, helpers: Helpers) -> ReadTable:
    table = _with_serial_inputs(table, sampler)
    columns, problems = {}, list(table.unread)
    for place, header in enumerate(_without_units(table.header, sampler)):
        try:
            columns[place] = _column(header, sampler, helpers)
        except DeriveError as error:
            problems.append(f"the header '{header}' cannot be read: {reason_for(error)}")
    inputs = {place: column.formula for place, column in columns.items() if column.formula.is_Symbol}
    claimed = {place: column for place, column in columns.items() if place not in inputs}
    # An unread column before the claimed ones may be an input.
    if not claimed or (
        len(columns) < len(table.header)
        and min(set(range(len(table.header))) - columns.keys()) < min(claimed)
    ):
        return ReadTable(claim, (), (*problems, "no column is a quantity of the model"))
    if not inputs and len(table.rows) > 1:
        reason = "no column is t or a parameter, so the values behind its rows are not given"
        return ReadTable(claim, (), (*problems, reason))
    entries, above = [], dict[int, Cell]()
    settings = {name: value for place in inputs for name, value in columns[place].settings.items()}
    for row, following in itertools.pairwise([*table.rows, ()]):
        line = next(cell.line for cell in row if cell)
        # An empty input repeats the one above it.
        own = {place: cell for place in inputs if (cell := row[place]) and cell.text not in _DITTO}
        above |= own
        is_repeated = bool(following) and not any(following[place] for place in own)
        if line in table.short and not is_repeated and not any(row[place] for place in claimed):
            problems.append(f"line {line} has too few cells, and none of them is a claimed value")
        for place, column in claimed.items():
            if cell := row[place]:
                try:
                    given = {name: _number(above[x]) for name, x in _nearest(inputs, place) if x in above}
                    entry = _entry(column, _number(cell), cell.line, settings | given, sampler)
                    is_marked = any(x.text.endswith(FOOTNOTE_MARKS) for x in (cell, *above.values()))
                    entries.append(replace(entry, has_footnote=is_marked))
                except DeriveError as error:
                    problems.append(f"line {line}: {reason_for(error)}")
    varied = {name for column in columns.values() for name in (column.formula, *column.settings)}
    for name in sorted(str(x) for x in varied if x.is_Symbol and sampler.is_pinned(x)):
        cause = f"the value set for {name} has no effect where the table gives {name}"
        warnings.warn(f"{table.source}: {cause}", DeriveWarning, stacklevel=2)
    conflicts, doubts = _against_notes(table, entries, varied, sampler, helpers)
    return ReadTable(
        claim, () if conflicts else tuple(entries), tuple(dict.fromkeys([*conflicts, *problems, *doubts]))
    )


def _without_units(header: tuple[str, ...], sampler: Sampler) -> tuple[str, ...]:
    """`MTTF (h)` is MTTF, unless h is a parameter, or the headers mix units of time."""
    units = {found[1] for name in header if (found := _UNIT.search(name))}
    if len({unit[:2] if unit[0] == "m" else unit[0] for unit in units}) > 1 or units & set(
        sampler.model.symbol_table.names()
    ):
        return header
    return tuple(_UNIT.sub("", name) for name in header)


def _with_serial_inputs(table: Table, sampler: Sampler) -> Table:
    """A column headed `nr` or `id` numbers the rows, unless the model has such a parameter."""
    known = {name_key(parameter.name) for parameter in sampler.model.parameters}
    for name, cells in table.serial:
        if name_key(name) in known:
            rows = tuple((cell, *row) for cell, row in zip(cells, table.rows, strict=True))
            table = replace(table, header=(name, *table.header), rows=rows)
    return table


def _nearest(inputs: dict[int, Expr], place: int) -> Iterable[tuple[Expr, int]]:
    """The column of each input for a claimed one. Of tables side by side, it is the last to its left."""
    nearest: dict[Expr, int] = {}
    for column, name in inputs.items():
        if column < place or name not in nearest:
            nearest[name] = column
    return nearest.items()


def _against_notes(
    table: Table, entries: list[Entry], varied: set[Expr], sampler: Sampler, helpers: Helpers
) -> tuple[list[str], list[str]]:
    """The notes that may put the cells at other values than the model's, and those that claim more."""

    @cache
    def formula(text: str) -> Expr:
        return _column(text, sampler, helpers).formula

    values = {**sampler.model.fixed, **sampler.model.values}
    rows = {entry.line: {x: meaning(value) for x, value in entry.inputs} for entry in entries}
    known = {*values.values(), *(meaning(value) for entry in entries for _, value in entry.inputs)}
    conflicts, doubts = [], []
    for line, text in table.notes:
        stated, numbers = read_note(text, formula)
        inputs = dict(rows.get(line, {}))
        for one in sorted(stated, key=lambda one: not one.is_setting):
            if not one.is_setting:
                if not _holds(one, line, inputs, sampler):
                    doubts.append(f"line {line} says {one.text}, which the model does not confirm")
            elif one.name in varied and one.name not in rows.get(line, {}):
                inputs |= {one.name: one.value} if one.value is not None else {}
            elif not one.agrees(values | inputs):
                advice = f"set it for the check, or give {one.name} a column"
                conflicts.append(f"line {line} says {one.text}, which is not the model's value; {advice}")
        if set(numbers) - known and not any(x.startswith(f"line {line} ") for x in table.unread):
            conflicts.append(
                f"line {line} has a number that may bear on the cells, and is not read: {text[:60]}"
            )
    return conflicts, doubts


def _holds(stated: Stated, line: int, inputs: dict[Expr, Expr], sampler: Sampler) -> bool:
    with suppress(DeriveError), precision(BITS):
        if stated.value is not None:
            entry = _entry(_Column(stated.name, {}), stated.value, line, dict(inputs), sampler)
            return decide(entry.equality).verdict == "holds"
    return False


def _column(header: str, sampler: Sampler, helpers: Helpers) -> _Column:
    text, settings = "t" if _TIME.fullmatch(header) else header, {}
    while (found := _CONDITION.search(text)) and found.start():
        name = helpers.formula(found[1], sampler)
        if not name.is_Symbol:
            break
        text, settings[name] = (
            text[: found.start()],
            _number(Cell(found[2], printed_number(found[2], {"."}), 0)),
        )
    text = text.partition("=")[0]
    try:
        return _Column(helpers.formula(text, sampler), settings)
    except InputError:
        names = ["s", "t", *sampler.model.symbol_table.names()]
        return _Column(
            helpers.formula(re.sub(r"[^\W\d]\w*", partial(_in_known_case, names), text), sampler), settings
        )


def _in_known_case(names: list[str], word: re.Match[str]) -> str:
    alike = {name for name in names if name.casefold() == word[0].casefold()}
    return alike.pop() if len(alike) == 1 else word[0]


def _number(cell: Cell) -> Expr:
    if cell.number is not None:
        return decimal(cell.number)
    if cell.text.lower().lstrip("\\") in ("inf", "infinity", "infty", "oo", "∞"):
        return sympy.oo
    if found := re.fullmatch(r"(-?\d{1,30}) ?/ ?([1-9]\d{0,30})", cell.text):
        return sympy.Rational(found[1], found[2])
    raise InputError(f"'{cell.text}' is no number")


def _entry(column: _Column, number: Expr, line: int, inputs: dict[Expr, Expr], sampler: Sampler) -> Entry:
    inputs |= column.settings
    variables = [x for x in (s, t) if x in inputs]
    quantity = implied_readings((column.formula, *variables), sampler.model)[0][0]
    if missing := meaning(quantity).free_symbols & {s, t} - inputs.keys():
        raise InputError(f"no column gives {missing.pop()}")

    def equality(values: dict[Expr, Expr]) -> Equality:
        left = quantity
        for x in variables:
            is_bound = left.has(sympy.Integral, sympy.Limit) or any(d.args[1] == x for d in left.atoms(Diff))
            left = sympy.Limit(left, x, values[x]) if is_bound else left.xreplace({x: values[x]})
        settings = {name: value for name, value in values.items() if name not in variables}
        return Equality(left, number, sampler.with_values(settings), is_cell=True)

    exact = {name: meaning(value) for name, value in inputs.items()}
    beside = []
    if meaning(number) == 0 and (
        rounded := [x for x in inputs if (f := RoundedDecimal.of(inputs[x])) and f.significant > 2]
    ):
        bounds = RoundedDecimal.read(inputs[rounded[-1]]).bounds
        beside = [equality({**exact, rounded[-1]: sympy.Rational(bound)}) for bound in bounds]
    return Entry(equality(exact), line, quantity, tuple(inputs.items()), tuple(beside))


def judge_table(read: ReadTable) -> Outcome:
    claim = read.claim
    blank = Finding(claim.label, "undecided", claim.table.source if claim.table else "", claim.line)
    with precision(BITS):
        decisions = [_decided(entry) for entry in read.entries]
        pairs = list(zip(read.entries, decisions, strict=True))
        judged = [entry for entry, decision in pairs if decision.verdict != "undecided"]
        equalities = tuple(entry.equality for entry in judged)
        reasons = [
            *read.problems,
            *(f"line {e.line}: {d.reason}" for e, d in pairs if d.verdict == "undecided"),
        ]
        if wrong := [(entry, decision.point) for entry, decision in pairs if decision.point]:
            finding = _explained(blank, wrong, judged)
            if reasons:
                finding = replace(finding, evidence=(*finding.evidence, f"; not judged: {_listed(reasons)}"))
            return Outcome(finding, equalities, tuple(entry.equality for entry, _ in wrong))
    if reasons or not pairs:
        others = f" ({len(equalities)} other cells hold)" if equalities else ""
        return Outcome(replace(blank, evidence=(_listed(reasons or ["it has no claimed cell"]) + others,)))
    cells = "its one cell agrees" if len(pairs) == 1 else f"all {len(pairs)} cells agree"
    return Outcome(replace(blank, verdict="holds", evidence=(f"{cells} to the printed digits",)), equalities)


def _listed(reasons: list[str]) -> str:
    more = len(reasons) - _MOST_REASONS
    return "; ".join(reasons[:_MOST_REASONS]) + (f"; and {more} more" if more > 0 else "")


def _decided(entry: Entry) -> Decision:
    decision = decide(entry.equality)
    if decision.verdict == "wrong" and entry.beside:
        # A break-even point: the zero is exact, and the input is what was rounded.
        try:
            before, after = (
                next(equality.points(decision.scope)).value(equality.left) for equality in entry.beside
            )
        except DeriveError as error:
            return Decision("undecided", reason=reason_for(error))
        if before * after <= 0:
            return Decision("holds")
    if decision.verdict == "wrong" and entry.has_footnote:
        return Decision("undecided", reason="a cell differs from the model, and its footnote may say why")
    return decision


def _explained(blank: Finding, wrong: list[tuple[Entry, Point]], judged: list[Entry]) -> Finding:
    summary = f"{len(wrong)} of {len(judged)} cells {'is' if len(wrong) == 1 else 'are'} wrong"
    finding = replace(blank, verdict="wrong", evidence=(summary,))
    columns: dict[Expr, list[tuple[Entry, Point]]] = {}
    for pair in wrong:
        columns.setdefault(pair[0].quantity, []).append(pair)
    with explaining(*columns):
        finding = replace(finding, cells=tuple(_wrong_cell(*pair) for pair in wrong))
    with explaining(*columns):
        entry, point = wrong[0]
        witness = counterexample(entry.equality, point)
        finding = replace(finding, witness=replace(witness, values={**witness.values, **dict(entry.inputs)}))
    causes = []
    for quantity, own in itertools.islice(columns.items(), _MOST_COLUMNS_EXPLAINED):
        with explaining(quantity):
            causes += [
                ("for ", quantity, ", ", *cause) if len(columns) > 1 and cause[0] != "for " else cause
                for cause in _causes(own, [entry.equality for entry in judged if entry.quantity == quantity])
            ]
    return replace(finding, causes=tuple(causes))


def _wrong_cell(entry: Entry, point: Point) -> WrongCell:
    equality = entry.equality
    digits = max(9, equality.rounded.significant + 2) if equality.rounded else 12
    true = printed(point.value(equality.left), digits)
    return WrongCell(entry.line, entry.inputs, entry.quantity, equality.right, true)


def _causes(wrong: list[tuple[Entry, Point]], column: list[Equality]) -> list[Remark]:
    """What explains all the wrong cells of one quantity, or else some of them."""
    shared = _shared_cause(wrong) if len(wrong) > 1 else []
    single = [
        ("for ", *_wrong_cell(entry, point).place, ", ", *cause)
        for entry, point in (wrong if len(wrong) <= _MOST_CELLS_EXPLAINED and not shared else [])
        for cause in number_causes(entry.equality, point)
    ]
    if len(single) == len(wrong) <= 2:
        return single
    entry, point = wrong[0]
    in_model = cause_in_model(column, entry.equality, point, is_explained=bool(shared))
    return [*shared, in_model] if in_model else shared or single


def _shared_cause(wrong: list[tuple[Entry, Point]]) -> list[Remark]:
    """One slip in every cell, or the column of another quantity."""
    causes = (list(map(_at_any_time, number_causes(entry.equality, point))) for entry, point in wrong)
    first = next(causes)
    return first if first and all(other == first for other in causes) else []


def _at_any_time(cause: Remark) -> Remark:
    def timeless(formula: Expr) -> Expr:
        return formula.xreplace({x: x.func(x.args[0], t) for x in formula.atoms(AtTime, Total)})

    return tuple(part if isinstance(part, str) else timeless(part) for part in cause)
