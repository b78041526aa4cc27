"""An author's own symbols: those that [notation] explains, and those that an equation defines."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from derive.check.formulas import Alias, Helper, free_in
from derive.check.guards import GROWING
from derive.errors import InputError, UnsolvableError
from derive.expressions.author_terms import BarredName, Primed, StarredName
from derive.expressions.names import name_key
from derive.expressions.quantities import Subject
from derive.expressions.terms import AtTime, Diff, Named, Term, Transform, outer_terms, s, t
from derive.expressions.unevaluated import Evaluated, meaning, without_steady_marks
from derive.model.model import Model
from derive.model.problems import Problems
from derive.parsing.parse import parse_formula, parse_head
from derive.parsing.semantics.arithmetic import Arithmetic
from derive.parsing.spelling import Spelling
from derive.parsing.symbol_table import Definition, SymbolTable

_POINT = Symbol("z'")


@dataclass(frozen=True)
class Meaning:
    """What a name stands for, with `order` primes and these arguments.

    The notation gives a `body`. A helper has the `place` of the equation that defines it or its original.
    """

    arguments: tuple[Expr, ...]
    order: int
    body: Expr | None
    place: int | None = None
    is_transform: bool = False

    def takes(self, arguments: tuple[Expr, ...], order: int) -> bool:
        pairs = zip(self.arguments, arguments, strict=False)
        is_alike = all((x.is_Symbol and {x, y} != {s, t}) or x == meaning(y) for x, y in pairs)
        return is_alike and len(arguments) == len(self.arguments) and order == self.order


@dataclass
class Glossary:
    """A symbol table with an author's symbols in it, and the meanings of these."""

    symbol_table: SymbolTable
    meanings: dict[Expr, list[Meaning]] = field(default_factory=dict)

    def add(self, spelling: Spelling, entry: Meaning) -> None:
        kind = StarredName if spelling.stars else BarredName if spelling.accent else Named
        name = "_".join([name_key(spelling.name), *(str(x) for x in (spelling.index, spelling.via) if x)])
        self.meanings.setdefault(kind(name), []).append(entry)
        self.symbol_table.define(spelling, Definition(entry.arguments, kind(name, *entry.arguments)))

    def allow_omission(self, spelling: Spelling, arguments: tuple[Expr, ...], body: Expr) -> None:
        """Authors define D and write D(s), or the other way round."""
        known = self.symbol_table.definitions[spelling.key]
        named, variables = known[0].body, tuple(free_in(body) & {s, t})
        other = () if arguments == variables else arguments or variables
        if len(variables) == 1 and all(len(entry.arguments) != len(other) for entry in known):
            term = named.func(named.args[0], *(arguments or other))
            self.symbol_table.define(spelling, Definition(other, term))
            entries = self.meanings[named.func(named.args[0])]
            entries += [replace(e, arguments=other) for e in entries if not e.arguments]

    def candidates(self, named: Named, order: int) -> list[Meaning]:
        entries = self.meanings.get(named.func(named.args[0]), [])
        return [entry for entry in entries if entry.takes(named.args[1:], order)]


def resolved(formula: Expr, look_up: Callable[[Named, int], tuple[Meaning, Expr] | None]) -> Expr:
    """A formula in which each defined name, prime and value at a point is an `Alias` of its value."""
    if not formula.has(Named, Primed, Evaluated) or isinstance(formula, Alias):
        return formula
    term, order = (formula.args[0], int(formula.args[1])) if isinstance(formula, Primed) else (formula, 0)
    if isinstance(term, Named) and (found := look_up(term, order)):
        entry, body = found
        for formal, given in zip(entry.arguments, term.args[1:], strict=True):
            body = _at(body, formal, resolved(given, look_up))
        return (Alias if entry.place is None else Helper)(formula, body)
    if isinstance(formula, Named):
        raise UnsolvableError(f"{formula} is not defined")
    if order and isinstance(term, Named):  # The evaluator takes the derivatives of the model's own terms.
        slope = Diff.of_order(resolved(term.func(*term.args[:-1], _POINT), look_up), _POINT, order)
        return Alias(formula, sympy.Limit(slope, _POINT, meaning(term.args[-1])))
    parts = [resolved(part, look_up) for part in formula.args]
    if isinstance(formula, Evaluated):
        return Alias(formula, sympy.Limit(parts[0], parts[1], meaning(parts[2])))
    return formula.func(*parts)


def _at(body: Expr, formal: Expr, given: Expr) -> Expr:
    if not formal.is_Symbol or formal == given:
        return body
    if given != 0 and not body.has(Diff, sympy.Limit, sympy.Integral):
        _check_size(body, formal, given)
        return body.xreplace({formal: given})
    # A limit, since the variable may be bound inside, or the formula 0/0 at 0.
    x = sympy.Dummy()
    return sympy.Limit(sympy.Limit(body, formal, x), x, meaning(given))


def _check_size(body: Expr, formal: Expr, given: Expr) -> None:
    """A helper at an argument has the limits on powers and factorials that it would have if written out."""
    for part in sympy.postorder_traversal(body):
        if isinstance(part, GROWING) and part.has(formal):
            inner = [meaning(x).xreplace({formal: meaning(given)}) for x in part.args]
            if part.is_Pow:
                Arithmetic().power(*inner)
            else:
                Arithmetic().function(part.func.__name__, inner)


@dataclass(frozen=True)
class Notation:
    """Each entry is an author's symbol, our formula for it, and its line."""

    entries: tuple[tuple[str, object, int | None], ...]
    source: str | None

    def glossary(self, model: Model, is_strict: bool = False) -> Glossary:
        """An entry may fail in a model of another size. It is then left out, unless `is_strict`."""
        glossary, problems = Glossary(model.symbol_table.copy()), Problems(self.source)
        for symbol, formula, line in self.entries:
            with problems.collecting(line):
                _explain(glossary, symbol, formula, model.symbol_table)
        if is_strict:
            problems.settle()
        return glossary


def _body(formula: str, arguments: tuple[Expr, ...], names: SymbolTable) -> Expr:
    own = names.copy()
    own.parameters.update({x.name: x for x in arguments if x.is_Symbol and x not in (s, t)})
    return parse_formula(formula, own, keeps_marks=True)


def _explain(glossary: Glossary, symbol: str, formula: object, ours: SymbolTable) -> None:
    names = glossary.symbol_table
    if (head := parse_head(symbol, names)) is None:
        raise InputError(f"'{symbol}' must be one symbol, with or without arguments, such as K_0 or U(t)")
    if isinstance(formula, bool | list | dict):
        raise InputError(f"the meaning of '{symbol}' must be a formula in quotes")
    spelling, arguments = head
    if clock := ours.clock(str(formula).strip()):
        names.clocks = {**names.clocks, name_key(spelling.name[0].lower() + spelling.name[1:]): clock}
        return
    try:
        # With P1 = "P0" and P2 = "P1", the second P1 is ours.
        marked = _body(str(formula), arguments, ours)
    except InputError:
        marked = _body(str(formula), arguments, names)
    body = without_steady_marks(marked)
    terms = outer_terms(body)
    is_subject = bool(terms) and all(isinstance(term, Subject) for term in terms)
    if is_subject and arguments in ((s,), (t,)):
        body = (Transform if arguments == (s,) else AtTime)(body, *arguments)
    elif is_subject and not arguments:
        names.define(spelling, Definition((), marked))
        return
    if (body.is_Atom or isinstance(body, Term)) and not spelling.order:
        names.define(spelling, Definition(arguments, body))
        variables = tuple(body.free_symbols & {s, t})
        if len(variables) == 1 and not arguments:
            names.define(spelling, Definition(variables, body))
    else:
        glossary.add(spelling, Meaning(arguments, spelling.order, body))
        glossary.allow_omission(spelling, arguments, body)
