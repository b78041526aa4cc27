"""Families, and values that follow other values."""

from fractions import Fraction
from math import perm

import pytest
import sympy

import derive
from derive.model.formulas import product, substituted

PARALLEL = '''initial = 0
up = ["{i} for i in 0..n-1"]
transitions = """
{i} -> {i+1} : (n - i)*lambda  for i in 0..n-1
{i} -> {i-1} : mu              for i in 1..n
"""
[values]
n = 3
lambda = 0.1
mu = "20*lambda"
[measures]
broken = { states = { "{i} for i in 1..n" = "i" } }
repairs = { transitions = ["{i} -> {i-1} for i in 1..n"] }
'''
SERIES = '''initial = "ok"
up = ["ok"]
transitions = """
ok -> F{i} : a{i}  for i in 1..n
F{i} -> ok : 1     for i in 1..n
"""
[values]
n = 2
"a{i} for i in 1..n" = "i/10"
'''


def shares(n, ratio=Fraction(1, 20)):
    """The machine repair model's long-run probabilities, from the textbook."""
    weights = [perm(n, i) * ratio**i for i in range(n + 1)]
    return [weight / sum(weights) for weight in weights]


@pytest.mark.parametrize("n", [1, 3, 12])
def test_a_family_at_each_size(files, n):
    found = map(Fraction, files.formulas(PARALLEL, "A", "broken", "repairs", "--set", f"n={n}"))
    p = shares(n)
    assert list(found) == [1 - p[n], sum(i * x for i, x in enumerate(p)), 2 * (1 - p[0])]


@pytest.mark.parametrize("bounds", ["for i in 1...n", "for i = 1, ..., n", "FOR i ∈ [1..n]", "for i in 1…n"])
def test_ways_to_write_the_bounds(files, bounds):
    assert files.number(PARALLEL.replace("for i in 1..n", bounds), "A") == 1 - shares(3)[3]


def test_equations_can_be_a_family(files):
    equations = r"""equations = '''
    P0' = -n*lambda*P0 + mu*P1
    \frac{dP_{i}}{dt} = (n-i+1)\lambda P_{i-1} - ((n-i)\lambda + \mu)P_{i} + \mu P_{i+1}  for i in 1..n-1
    P{i}' = lambda*P{i-1} - mu*P{i}  for i in n..n
    '''
    """
    start, _, rest = PARALLEL.partition("transitions")
    assert files.number(start + equations + rest[rest.index("[values]") :], "A") == 1 - shares(3)[3]


def test_nested_families(files):
    text = '''initial = "0,0"
    up = ["0,0"]
    transitions = """
    {i},{j} -> {1-i},{j} : 1 + i  for i in 0..1 for j in 0..1
    {i},{j} -> {i},{1-j} : 1 + 2j  for i in 0..1 for j in 0..1
    """'''
    assert files.number(text, "A") == Fraction(2, 3) * Fraction(3, 4)


@pytest.mark.parametrize("label", ["a{i}", "a_i", "a_{i}"])
def test_a_family_of_parameters(files, label):
    assert files.number(SERIES.replace(": a{i}", f": {label}"), "MTTF", "--set", "n=4") == 1


def test_new_values_rebuild_the_family_and_carry_their_dependents(files):
    model = derive.load(files.write(PARALLEL)).with_values({"lambda": 5}).with_values({"n": 5})
    assert len(model.states) == 6
    assert model.solve("A") == 1 - shares(5)[5]
    assert model.solve("repairs") == 100 * (1 - shares(5)[0])


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("n = 3", "", "4: n needs a value, since it sizes a family"),
        ("n = 3", "n = 2.5", "4: n - 1 must be a whole number here"),
        ("  for i in 1..n", "  for i in n..1", "5: n..1 is empty; write the smaller bound first"),
        ("  for i in 1..n", "  for i in 1:n", "5: write a family as 'for i in FIRST..LAST'"),
    ],
)
def test_mistakes_in_a_family(files, right, wrong, message):
    assert any(line.startswith(message) for line in files.messages(PARALLEL.replace(right, wrong)))


def test_the_quick_arithmetic_builds_what_sympy_builds():
    a, b, c = sympy.symbols("a b c")
    numbers = [sympy.Rational(x) for x in ("0", "1", "-1", "7", "2/7")]
    for part in (a, 3 * a * b, a + b, -a / b, sympy.sqrt(2) * a, sympy.exp(a), sympy.zoo * a):
        for number in numbers:
            assert product(number, part, c) == sympy.Mul(number, part, c)
            assert substituted(c * part + c, {c: number}) == (c * part + c).xreplace({c: number})
