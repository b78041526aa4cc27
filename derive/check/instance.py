"""The evaluator of a model in which everything has a value, for formulas with an author's helpers."""

from contextlib import nullcontext

from flint import arb
from sympy import Expr, Integral, S

from derive.algebra.balls import Numeric, ball_of, precision
from derive.algebra.metering import metered
from derive.algebra.rational.function import pack
from derive.check.guards import one_value
from derive.check.opaque_helpers import OpaqueHelper
from derive.evaluation.evaluator import Evaluator
from derive.evaluation.solved_model import Point

BITS = 512


class BallEvaluator(Evaluator):
    def ball(self, formula: Expr, at: Point) -> arb:
        with one_value():
            value = self.value(formula, at)
            # An integral may have become a quadrature, which is only made now.
            with precision(BITS), metered() if formula.has(Integral) else nullcontext():
                return arb("inf") if value == S.Infinity else ball_of(value)

    def function(self, formula: Expr) -> Expr:
        """A formula as a function of its variables, with no term left."""
        with one_value():
            return self.value(formula)

    def _part(self, part: Expr, at: Point) -> Expr:
        if not isinstance(part, OpaqueHelper):
            return super()._part(part, at)
        helper = OpaqueHelper(part.args[0], *(self.value(argument, at) for argument in part.args[1:]))
        if helper not in self._known:
            value = self.value(helper.opened())
            is_long = value.args and not value.free_symbols
            self._known[helper] = Numeric(lambda: ball_of(value)) if is_long else pack(value)
        return self._known[helper]
