"""Results for a symbolic n, against the same model built at each size and solved by the other methods."""

from pathlib import Path

import pytest
import sympy
from sympy import Symbol

from derive.algebra.rational.function import pack
from derive.evaluation.any_size import family_value
from derive.evaluation.evaluator import Evaluator
from derive.expressions.names import name_key
from derive.expressions.quantities import Availability
from derive.expressions.terms import ClockTerm, Member
from derive.formats.loading import load
from derive.parsing.parse import parse_formula

READINESS = (Path(__file__).parents[2] / "reports/readiness/readiness.toml").read_text()
MARKOV = '''
initial = "ok"
up = ["ok", "slow", "W{i} for i in 1..n"]
transitions = """
ok -> W{i} : i*a          for i in 1..n
slow -> W{i} : b{i}       for i in 1..n
W{i} -> slow : (n - i + 1)*c for i in 1..n
W{i} -> down : d          for i in 1..n
ok -> down : e{i}         for i in 1..n
slow -> ok : m
down -> ok : m
"""
measures.worn = { states = ["W{i} for i in 1..n"] }
measures.losses = { transitions = ["W{i} -> down for i in 1..n"] }
values.n = 2
'''
TIMER = '''
initial = "0"
up = ["0", "D{i} for i in 1..n"]
clocks = ["g", "h"]
transitions = """
0 -> D{i} : a{i}   for i in 1..n
D{i} -> F : b{i}   for i in 1..n
D{i} -> 0 : g      for i in 1..n
0 -> 0 : g
F -> 0 : h
"""
values.n = 1
'''


@pytest.fixture
def read(tmp_path):
    def loaded(text, **settings):
        (tmp_path / "model.toml").write_text(text)
        return load(tmp_path / "model.toml", settings, symbolic=True)

    return loaded


def written_out(formula, model, size):
    """A formula with its sums done, and its members named as the model names them."""
    names = {name_key(name): name for name in [*map(str, model.parameters), *model.clocks]}

    def name(member):
        return names[name_key(f"{member.part(0)}{member.part(1)}")]

    formula = formula.xreplace({Symbol("n"): sympy.Integer(size)}).replace(
        sympy.Sum,
        lambda term, span: sympy.Add(*(term.xreplace({span[0]: sympy.Integer(k + 1)}) for k in range(size))),
    )
    formula = formula.replace(
        lambda part: isinstance(part, ClockTerm) and isinstance(part.clock, Member),
        lambda term: term.func(name(term.clock), *term.args[1:]),
    )
    return formula.xreplace({member: Symbol(name(member)) for member in formula.atoms(Member)})


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize(
    ("text", "quantities"),
    [(READINESS, "A MTTF P[D1] P[FD] R(s) A(s)"), (MARKOV, "A MTTF worn losses R(s)"), (TIMER, "A MTTF")],
    ids=["readiness", "markov", "timer"],
)
def test_sums_agree_with_the_expanded_model(read, text, quantities, size):
    model, sized = read(text), read(text, n=str(size))
    for quantity in quantities.split():
        term = parse_formula(quantity, model.symbol_table)
        formula = family_value(model, term)
        assert formula.has(sympy.Sum)
        assert pack(written_out(formula, sized, size) - Evaluator(sized).value(term)) == 0, quantity


def test_a_value_shared_by_all_members_is_put_in(read):
    formula = family_value(read(READINESS, mu="exponential(4)", lambda_D="0"), Availability())
    assert formula.has(sympy.Sum)
    assert {str(term.clock) for term in formula.atoms(ClockTerm)} == {"phi[i]"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"D{i} for i in 1..n"]', '"D1", "D2"]'),
        ("0 -> FD : lambda_D", "0 -> FD : n*lambda_D"),
        ("0 -> FD : lambda_D", "0 -> FD : lambda_D\nD1 -> D2 : lambda_D"),
        ("0 -> FD : lambda_D", "0 -> FD : lambda_D\n0 -> D1 : lambda_D"),
        ("0 -> FD : lambda_D", "0 -> FD : lambda_D\nD{i} -> D{i+1} : lambda_D for i in 1..n-1"),
        ('initial = "0"', 'initial = "D1"'),
    ],
)
def test_families_that_are_no_spokes(read, old, new):
    assert family_value(read(READINESS.replace(old, new)), Availability()) is None


@pytest.mark.parametrize("setting", [{"alpha1": "2"}, {"phi2": "exponential(1)"}, {"n": "3"}])
def test_a_value_for_one_member_or_the_size(read, setting):
    assert family_value(read(READINESS, **setting), Availability()) is None
