"""Formulas over measures at a time, accumulated and transformed, against the textbook's one unit."""

from math import exp

import numpy as np
import pytest
import sympy
from scipy.linalg import expm

import derive
from derive.errors import InputError, UnsolvableError

MEASURES = {
    "gain": "10*total(A, t) - c*t",
    "transient": "A(t) - A",
    "since": "A - A(1)",
    "slope": "diff(A(t), t)",
    "effect": "diff(A, b)",
    "discounted": "exp(-t)*A(t)",
}


@pytest.fixture
def unit():
    arrows = [(0, 1, "a"), (1, 0, "b")]
    values = {"a": 1, "b": 2, "c": 4}
    return derive.Model.from_arrows(arrows, initial=0, up=[0], values=values, measures=MEASURES)


def available(time, b=2):
    return (b + exp(-(1 + b) * time)) / (1 + b)


def up_time(time):
    return 2 * time / 3 + (1 - exp(-3 * time)) / 9


def effect(time):
    return (available(time, 2 + 1e-5) - available(time, 2 - 1e-5)) / 2e-5


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("gain(5)", 10 * up_time(5) - 20),
        ("transient(1)", exp(-3) / 3),
        ("since(2)", available(2) - available(1)),
        ("slope(1)", -exp(-3)),
        ("effect(1)", effect(1)),
        ("effect(b)", effect(2)),
        ("discounted(1)", exp(-1) * available(1)),
        ("total(A(t), 5)", up_time(5)),
        ("total(2 - 3*A(t), 5)", 10 - 3 * up_time(5)),
        ("R(MTTF)", exp(-1)),
        ("A(MTTF/2)", available(0.5)),
    ],
)
def test_a_formula_is_taken_at_its_time(unit, quantity, expected):
    assert float(unit.solve(quantity)) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [("total(discounted, oo)", 3 / 4), ("gain_star(2)", 10 * (2 / 5) / 2 - 4 / 4), ("Limit(A, a, 0)", 1)],
)
def test_a_variable_is_never_taken_for_a_constant(unit, quantity, expected):
    assert float(unit.solve(quantity)) == pytest.approx(expected)


@pytest.mark.parametrize("quantity", ["total(t*A, 5)", "total(transient, 1)"])
def test_a_total_of_what_may_be_the_steady_state_is_refused(unit, quantity):
    with pytest.raises(UnsolvableError, match="ambiguous"):
        unit.solve(quantity)


def test_a_derivative_in_time_can_be_swept(unit):
    rows = unit.sweep(["slope", "-diff(R(t), t)/R(t)"], "t", [0, 1]).rows
    assert rows == [pytest.approx([0, -1, 1]), pytest.approx([1, -exp(-3), 1])]


@pytest.mark.parametrize("time", ["-oo", "sqrt(-1)"])
def test_an_impossible_time_is_refused_and_later_answers_stay_exact(unit, time):
    with pytest.raises(InputError):
        unit.solve(f"A({time})")
    assert str(unit.solve("A(1)")) == "exp(-3)/3 + 2/3"


@pytest.mark.parametrize("quantity", ["early", "diff(A(1), a)"])
def test_a_sweep_passes_from_complex_poles_to_real_ones(quantity):
    arrows = [(0, 1, "a"), (1, 2, 1), (2, 0, 1)]
    ring = derive.Model.from_arrows(arrows, initial=0, up=[0], measures={"early": "A(1)"})

    def early(a):
        return expm(np.array([[-a, a, 0], [0, -1, 1], [1, 0, -1]]))[0, 0]

    for a, value in ring.sweep(quantity, "a", [1, 4, 9]).rows:
        expected = early(a) if quantity == "early" else (early(a + 1e-4) - early(a - 1e-4)) / 2e-4
        assert value == pytest.approx(expected, rel=1e-6)


def test_a_mixed_derivative_stays_real_where_the_poles_are_complex():
    ring = derive.Model.from_arrows([(0, 1, "a"), (1, 2, 1), (2, 0, 1)], initial=0, up=[0], values={"a": 1})
    slope = ring.solve("diff(diff(A(t), t), a)")
    assert not slope.has(sympy.I)
    assert slope.subs("t", 0) == -1  # A'(0) = -a


def test_the_reliability_at_the_mean_life_needs_no_values(unit):
    assert unit.solve("R(MTTF)", symbolic=True) == sympy.exp(-1)


def test_a_sweep_of_an_integral(unit):
    rows = unit.sweep("Integral(A(t), (t, 0, t))", "t", [1, 2]).rows
    assert [float(row[1]) for row in rows] == pytest.approx([up_time(1), up_time(2)])
