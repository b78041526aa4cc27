"""Floating-point work is counted: a solution that has begun is finished, and the next one is refused."""

import math

import pytest
import sympy

from derive.algebra import budget
from derive.errors import LimitError
from derive.formats.python_objects import from_arrows
from derive.model.assign import assign
from derive.model.model import Reward
from derive.solvers.ctmc.numeric.solver import SparseSolver
from derive.solvers.mrgp.numeric.solver import NumericSolver

UP = Reward.time_in(["0"])


def unit(repair, **values):
    transitions = ["0 -> 1 : 1", f"1 -> 0 : {repair}"]
    return assign(from_arrows(transitions, initial="0", up=["0"], clocks=list(values)), values).applied()


def at(time):
    return lambda solver: solver.transient(UP, [sympy.Integer(time)])[0]


@pytest.mark.parametrize(
    ("solver", "model", "ask", "expected"),
    [
        (SparseSolver, unit(3), lambda solver: solver.steady_state(UP), 0.75),
        (SparseSolver, unit(3), at(1), 0.75 + math.exp(-4) / 4),
        (NumericSolver, unit("g", g="gamma(1, 3)"), lambda solver: solver.steady_state(UP), 0.75),
        (NumericSolver, unit("g", g="gamma(1, 3)"), at(1), 0.75 + math.exp(-4) / 4),
    ],
)
def test_the_solution_after_the_account_is_used_up_is_refused(solver, model, ask, expected):
    with budget.bounded() as outer:
        outer.floating_left = 10_000
        with budget.bounded():
            assert float(ask(solver(model))) == pytest.approx(expected)
        with pytest.raises(LimitError, match="too many numerical solutions"):
            ask(solver(model))
