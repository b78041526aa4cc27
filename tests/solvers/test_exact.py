"""The exact solver against a matrix exponential and textbook forms."""

import random
from dataclasses import replace

import pytest
import sympy
from sympy import Rational

from derive.algebra.rational.function import pack
from derive.errors import UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.evaluation.result import answer, read_quantities
from derive.expressions.terms import t
from derive.formats.loading import load
from tests.support.chains import FOR_EVER, KINDS, Chain, agrees, ball, random_chain
from tests.support.commands import ROOT

a, b, c = sympy.symbols("a b c")


def solver_of(model):
    evaluator = Evaluator(model)
    return lambda text: answer(evaluator, read_quantities(model, [text])[text])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", KINDS)
def test_random_chains(kind, seed):
    chain = random_chain(kind, seed)
    solve, time = solver_of(chain.model()), Rational(10) ** (seed % 4 * 2 - 3)
    expected = {
        "A": chain.expected(chain.up, FOR_EVER),
        "1 - A": chain.expected(chain.down, FOR_EVER),
        "P[1]": chain.expected([1], FOR_EVER),
        "MTTF": chain.mean_life(),
        f"A({time})": chain.expected(chain.up, time),
        f"1 - A({time})": chain.expected(chain.down, time),
        f"P[2]({time})": chain.expected([2], time),
        f"1 - R({time})": chain.mission().expected(chain.down, time),
        f"total(A, {time})": chain.expected(chain.up, time, accumulated=True),
    }
    assert [text for text, value in expected.items() if not agrees(solve(text).content, value)] == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_the_printed_function_of_time_is_real_and_right(kind, seed):
    chain = random_chain(kind, seed)
    function = sympy.sympify(solver_of(chain.model())("A(t)").formula, rational=True)
    assert not function.has(sympy.I)
    for time in (0, Rational(3, 2)):
        value = function.xreplace({t: time}).evalf(30)
        assert float(value) == pytest.approx(float(chain.expected(chain.up, time)), abs=1e-14)


def assert_right_at_a_random_point(model, chain, seed):
    draw = random.Random(seed)
    point = {name: Rational(draw.randint(1, 99), 10) for name in model.parameters}
    solve, chain = solver_of(model), chain.at(point)
    expected = {
        "A": chain.expected(chain.up, 10**20),
        "MTTF": chain.mean_life(10**20),
        "A(s)": chain.expected(chain.up, 200, accumulated=True, discount=2),
    }
    for text, value in expected.items():
        assert agrees(solve(text).content.xreplace({**point, sympy.Symbol("s"): sympy.S(2)}), value), text


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["plain", "reducible", "repeated", "symmetric"])
def test_symbolic_results(kind, seed):
    chain, draw = random_chain(kind, seed), random.Random(seed)
    labels = {rate: draw.choice([a, b, c, 2 * a, a + b, a * c, b / (1 + c)]) for rate in chain.rates.values()}
    chain.rates = {ends: labels[rate] for ends, rate in chain.rates.items()}
    assert_right_at_a_random_point(chain.model(), chain, seed)


@pytest.mark.parametrize("name", ["priority-3", "pools-3", "standby"])
def test_benchmark_models(name):
    model = load(ROOT / "benchmarks" / "models" / f"{name}.toml")
    rates = {(int(arrow.source), int(arrow.target)): arrow.weight for arrow in model.transitions}
    assert_right_at_a_random_point(
        model, Chain(len(model.states), rates, {0: 1}, list(map(int, model.up))), 0
    )


def test_several_closed_classes_share_the_probability():
    solve = solver_of(Chain(3, {(0, 1): 1, (0, 2): 2}, {0: 1}, [0, 1]).model())
    assert [solve(f"P[{k}]").formula for k in range(3)] == ["0", "1/3", "2/3"]
    assert solve("MTTF").formula == "oo"


def independent_units(count, failure, repair):
    rates = {
        (k, k ^ 1 << u): repair if k >> u & 1 else failure for k in range(2**count) for u in range(count)
    }
    return Chain(2**count, rates, {0: 1}, list(range(2**count - 1)))


def test_an_unavailability_of_1e_minus_24_keeps_its_digits():
    solve = solver_of(independent_units(4, Rational(1, 10**6), 1).model())
    assert solve("1 - A").decimals(17) == "9.9999600000999998e-25"  # 1/1000001**4
    one_down = (1 - sympy.exp(-3 * Rational(1000001, 10**6))) / 1000001
    assert solve("1 - A(3)").value == pytest.approx(float(one_down**4), rel=1e-15, abs=0)


def test_symmetry_makes_256_states_easy():
    solve = solver_of(independent_units(8, a, b).model())
    assert pack(solve("A").content - 1 + (a / (a + b)) ** 8) == 0
    at_values = solve("A(t)").content.xreplace({a: sympy.S(1), b: sympy.S(2), t: sympy.S(1)})
    assert float(at_values) == pytest.approx(float(1 - ((1 - sympy.exp(-3)) / 3) ** 8), rel=1e-15)


def test_poles_that_all_but_coincide():
    tiny = Rational(1, 10**40)
    rates = {(0, 1): 1, (1, 2): 1 + tiny, (2, 3): 1 + 3 * tiny, (2, 0): tiny**3, (1, 0): tiny**2}
    chain = Chain(4, rates, {0: 1}, [0, 1, 2])
    solve = solver_of(chain.model())
    assert agrees(solve("R(2)").content, chain.expected(chain.up, 2))
    printed = sympy.sympify(solve("R(t)").formula, rational=True).xreplace({t: 2})
    assert float(printed.evalf(20, maxn=999)) == pytest.approx(float(chain.expected(chain.up, 2)), abs=1e-15)


def test_the_many_times_of_a_curve():
    chain = random_chain("repeated", 1)
    model, times = chain.model(), [Rational(k, 4) for k in range(15)]
    values = Evaluator(model).curve(read_quantities(model, ["A"])["A"], times)
    assert all(agrees(v, chain.expected(chain.up, time)) for v, time in zip(values, times, strict=True))


def test_a_derivative_at_a_time_where_the_poles_have_no_formula():
    chain = Chain(4, {(0, 1): a, (1, 2): 2, (2, 3): 3, (3, 0): 5, (2, 0): 1}, {0: 1}, [0, 1])
    model, step = chain.model(), Rational(1, 10**40)
    slope = solver_of(replace(model, values={a: sympy.S(1)}))("diff(A(2), a)")
    above, below = (chain.at({a: 1 + side * step}).expected(chain.up, 2) for side in (1, -1))
    assert slope.value == pytest.approx(float((above - below) / ball(2 * step)), rel=1e-14)


def test_a_value_at_time_zero_needs_no_poles():
    solve = solver_of(load(ROOT / "reports" / "weather" / "weather.toml", symbolic=True))
    assert [solve(text).formula for text in ("A(0)", "P[4](0)", "total(A, 0)")] == ["1", "0", "0"]


def test_a_double_pole_that_square_roots_hide():
    root = 3 + 2 * sympy.sqrt(2)
    solve = solver_of(Chain(3, {(0, 1): (1 + sympy.sqrt(2)) ** 2, (1, 2): root}, {0: 1}, [0, 1]).model())
    assert solve("R(1)").value == pytest.approx(float((1 + root) * sympy.exp(-root)), rel=1e-12)
    with pytest.raises(UnsolvableError, match="as decimals"):
        solve("R(t)")
