"""The three ways to state a model in Python give one model, with results in the caller's own symbols."""

import pickle
from fractions import Fraction

import numpy
import pytest
import scipy.sparse
import sympy
from sympy import Eq, Function, Matrix, Rational, Symbol, exp

from derive import InputError, Model

t = Symbol("tau", positive=True)
lam, mu = Symbol("lambda", positive=True), Symbol(r"\mu_{1}", real=True)
p0, p1 = Function("p0"), Function("p1", real=True)
Q = Matrix([[-lam, lam], [mu, -mu]])
EQUATIONS = [Eq(p0(t).diff(t), -lam * p0(t) + mu * p1(t)), Eq(p1(t).diff(t), lam * p0(t) - mu * p1(t))]
VECTOR = Matrix([p0(t), p1(t)])
TWO = Function("P")
STATEMENTS = {
    "equations": lambda: Model.from_equations(EQUATIONS, initial={p0(0): 1, p1(0): 0}, up=[p0]),
    "either side": lambda: Model.from_equations(
        [Eq(mu * p1(t), p0(t).diff(t) + lam * p0(t)), 2 * (p1(t).diff(t) + mu * p1(t)) - 2 * lam * p0(t)],
        initial=[Eq(p0(0), 1), Eq(0, p1(0))],
        up=[p0(t)],
    ),
    "matrix equation": lambda: Model.from_equations(Eq(VECTOR.diff(t), Q.T * VECTOR), initial=p0, up=p0),
    "two arguments": lambda: Model.from_equations(
        [equation.subs({p0(t): TWO(0, t), p1(t): TWO(1, t)}) for equation in EQUATIONS], initial=0, up=[0]
    ),
    "initial vector": lambda: Model.from_equations(EQUATIONS, initial=Matrix([1, 0]), up=[p0]),
    "triples": lambda: Model.from_arrows([(0, 1, lam), (1, 0, mu / 2), (1, 0, mu / 2)], initial=0, up=[0]),
    "mapping": lambda: Model.from_arrows({(0, 1): lam, (1, 0): mu}, initial={0: 1}, up={0}),
    "generator": lambda: Model.from_generator(Q, initial=[1, 0], up=[0]),
}


@pytest.mark.parametrize("way", STATEMENTS)
def test_results_are_in_the_callers_symbols(way):
    model, s = STATEMENTS[way](), Symbol("z", positive=True)
    assert (model.states, set(model.parameters)) == (("0", "1"), {lam, mu})
    expected = {
        "A": mu / (lam + mu),
        "MTTF": 1 / lam,
        "A(s)": (s + mu) / (s * (s + lam + mu)),
        "A(t)": (mu + lam * exp(-(lam + mu) * t)) / (lam + mu),
    }
    for quantity, textbook in expected.items():
        assert sympy.simplify(model.solve(quantity, s=s, t=t) - textbook) == 0


def test_the_callers_functions_solve_their_equations():
    model = STATEMENTS["equations"]()
    solution = {p(t): model.solve(p(t)) for p in (p0, p1)}
    assert [sympy.simplify((eq.lhs - eq.rhs).subs(solution).doit()) for eq in EQUATIONS] == [0, 0]
    assert sympy.simplify(solution[p0(t)].subs(t, 0)) == 1


def test_values_are_exact_and_leave_the_model_as_it_was():
    model = STATEMENTS["generator"]()
    assert model.with_values({lam: 0.1, "mu1": Fraction(1, 5)}).solve("A") == Rational(2, 3)
    assert model.with_values({lam: 2 * mu}).solve("A") == Rational(1, 3)
    assert pickle.loads(pickle.dumps(model)).solve("MTTF") == 1 / lam


@pytest.mark.parametrize("kind", [list, numpy.array, scipy.sparse.csr_array])
def test_a_generator_of_floats(kind):
    rows = [[-(0.1 + 0.2), 0.1, 0.2], [1.0, -1.0, 0.0], [2.0, 0.0, -2.0]]
    model = Model.from_generator(kind(rows), initial="ok", up=["ok"], names=["ok", "b", "a"])
    assert (model.states, model.solve("A")) == (("ok", "b", "a"), Rational(5, 6))


def test_several_closed_classes_an_unreachable_state_and_a_zero_rate():
    arrows = [("a", "b", 1), ("a", "c", 3), ("d", "a", 1), ("b", "a", 0)]
    model = Model.from_arrows(arrows, initial={"a": 0.5, "b": 0.5}, up=["a", "b"])
    assert [model.solve(x) for x in ("A", "P[d]", "MTTF")] == [Rational(5, 8), 0, sympy.oo]


def test_tuples_as_states():
    on, off = (1, 0), (0, 1)
    arrows = Model.from_arrows([(off, on, 3), (on, off, 1)], initial=on, up=[on])
    matrix = Model.from_generator([[-3, 3], [1, -1]], names=[off, on], initial=on, up=[on])
    assert arrows.solve("MTTF") == matrix.solve("MTTF") == 1


def test_the_keys_of_a_model_file():
    model = Model.from_arrows(
        "0 -> 1 : lambda\n1 -> 0 : g",
        initial=0,
        up=[0],
        clocks=["g"],
        values={lam: 1, "g": "uniform(0, 2)"},
        measures={"calls": {"transitions": [(0, 1)]}, "cost": "3*calls"},
    )
    assert model.solve("cost") == Rational(3, 2)
    assert lam in model.solve("cost", symbolic=True).free_symbols


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lam * p0(t) + mu * p1(t), "state 1 creates it .* change the sign"),
        (lam * p0(t) - (mu + lam) * p1(t), "state 1 leaks it at the rate lambda; add the missing absorbing"),
        (lam * t * p0(t), "varies with time"),
        (lam * p0(t) ** 2, "not linear"),
        (p0(t).diff(t, 2), "not the first derivative"),
        (Symbol("s") * p0(t), "'s' is the variable of the Laplace transform"),
        (Symbol("lambda") * p0(t) - mu * p1(t), "different symbols, but one name"),
    ],
)
def test_equations_that_are_refused(second, message):
    with pytest.raises(InputError, match=message):
        Model.from_equations([EQUATIONS[0], Eq(p1(t).diff(t), second)], initial=p0, up=[p0])


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (lambda: Model.from_equations([p0(t).diff(t) == 0], initial=0, up=[0]), "not left == right"),
        (lambda: Model.from_equations(EQUATIONS, initial={p0(1): 1}, up=[0]), "at time 0"),
        (lambda: Model.from_equations(EQUATIONS, initial=0, up=[Function("p2")]), "no state '2'"),
        (lambda: Model.from_generator(Q.T, initial=0, up=[0]), "transpose it"),
        (lambda: Model.from_generator([[0, 1], [1, -1]], initial=0, up=[0]), "diagonal entry should be -1"),
        (lambda: Model.from_generator([[0, 1]], initial=0, up=[0]), "square"),
        (lambda: Model.from_arrows([(0, 1)], initial=0, up=[0]), "a transition is"),
        (
            lambda: Model.from_arrows([(0, 1, None)], initial=0, up=[0]),
            "neither a finite number nor a formula",
        ),
        (lambda: Model.from_arrows([(0, 1, 1)], initial=0, up=[0], faild=[1]), "did you mean 'failed'"),
        (lambda: STATEMENTS["triples"]().with_values({lam: -1}), "negative"),
        (lambda: STATEMENTS["triples"]().with_values({"lamda": 1}), "did you mean 'lambda'"),
    ],
)
def test_mistakes(statement, message):
    with pytest.raises(InputError, match=message):
        statement()
