"""Names that sympy also uses, and quantities asked for in a roundabout way."""

import pytest
import sympy

from derive import Model
from tests.support.commands import derive, json_of


@pytest.fixture
def unit(tmp_path):
    path = tmp_path / "unit.toml"
    path.write_text('initial = 0\nup = [0]\nclocks = ["g"]\ntransitions = "0 -> 1 : pi*gamma\\n1 -> 0 : g"')
    return path


@pytest.mark.parametrize("shape", [2, 3])
def test_a_formula_leaves_their_names_to_the_parameters(unit, shape):
    formula = json_of("solve", unit, "A", "--set", f"g=weibull({shape}, 1)")["results"]["A"]["formula"]
    value = sympy.sympify(formula, {"pi": sympy.Integer(2), "gamma": sympy.Integer(3)})
    assert float(value) == pytest.approx(1 / (1 + 6 * float(sympy.gamma(1 + 1 / shape))))


def test_the_total_of_a_function_of_time(unit):
    values = ["--set", "pi=1", "--set", "gamma=1", "--set", "g=exponential(1)"]
    total = json_of("solve", unit, "total(A(t), 1)", *values)["results"]["total(A(t), 1)"]
    assert total["value"] == pytest.approx(3 / 4 - float(sympy.exp(-2)) / 4)
    assert derive("solve", unit, "total(t*A, 1)", *values).exit_code == 3


def test_results_work_in_sympy():
    t, p0 = sympy.Symbol("t"), sympy.Function("p0")
    model = Model.from_arrows("0 -> 1 : g\n0 -> 1 : 2", initial=0, up=[0], clocks=["g"])
    assert r"{g}^{*}\left(2\right)" in sympy.latex(model.solve("MTTF"))
    assert model.with_values({"g": "exponential(1)"}).solve(p0(t).diff(t)) == -3 * sympy.exp(-3 * t)


def test_a_tiny_down_time_keeps_its_digits():
    values = {"g": "deterministic(1)"}
    model = Model.from_arrows("0 -> 1 : 1e-12\n1 -> 0 : g", initial=0, up=[0], clocks=["g"], values=values)
    assert float(model.solve("total(1 - A, 10)")) == pytest.approx(9.5e-12, rel=1e-2, abs=0)
