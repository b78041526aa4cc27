"""The choice between exact and floating-point solution of a Markov model."""

from derive.methods.markov.exact import ExactSolver
from derive.methods.solver import Solver
from derive.model.model import Model


def markov_solver(model: Model) -> Solver:
    return ExactSolver(model)
