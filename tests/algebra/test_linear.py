"""Each algorithm for linear systems, against sympy's own solution at a point."""

import random

import pytest
import sympy

from derive.algebra.linalg import solve
from derive.algebra.linalg.elimination import null_vector_by_elimination
from derive.algebra.linalg.minors import null_vector_by_minors, plan_minors
from derive.algebra.rational.function import Field
from derive.errors import UnsolvableError, VerificationError

a, b = sympy.symbols("a b")
FIELD = Field((a, b))
ONE = FIELD.context.constant(1)


def by_minors(rows, one):
    return null_vector_by_minors(rows, plan_minors(rows, 10**6), one)


@pytest.mark.parametrize("algorithm", [by_minors, null_vector_by_elimination])
@pytest.mark.parametrize("seed", range(8))
def test_null_vectors(algorithm, seed):
    draw, size = random.Random(seed), 2 + seed
    matrix = sympy.Matrix(size, size + 1, lambda i, j: 99 + a if i == j else 0)
    for i in range(size):
        for j in {size, *draw.sample(range(size), 2)} - {i}:
            matrix[i, j] = draw.choice([a, -b, 2 * a + b, 3])
    rows = [{j: FIELD.element(x).numerator for j, x in enumerate(row) if x} for row in matrix.tolist()]
    vector = sympy.Matrix([int(entry(3, 5)) for entry in algorithm(rows, ONE)])
    (expected,) = matrix.xreplace({a: 3, b: 5}).nullspace()
    assert vector / vector[-1] == expected / expected[-1]


def solved(matrix, right):
    rows = [{j: FIELD.element(sympy.S(x)) for j, x in enumerate(row)} for row in matrix]
    return solve.solve_linear(rows, [FIELD.element(sympy.S(x)) for x in right])


def test_a_singular_system_is_refused():
    with pytest.raises(UnsolvableError, match="no unique solution"):
        solved([[a, b], [2 * a, 2 * b]], [1, 1])


def test_a_wrong_solution_is_withheld(monkeypatch):
    monkeypatch.setattr(solve, "null_vector_by_minors", lambda rows, plan, one: [one] * 3)
    with pytest.raises(VerificationError):
        solved([[a, b], [1, a]], [1, 1])
