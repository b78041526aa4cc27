"""The densities in the elapsed time, of which the supplementary-variable equations speak.

The density of a state at elapsed time x is the rate of regeneration x earlier, times the chance that the
regeneration interval has lasted that long and is now in that state.
"""

from collections import Counter

import sympy
from sympy import Expr, S

from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.errors import UnsolvableError
from derive.evaluation.solved_model import SolvedModel
from derive.expressions.quantities import MissionProbability
from derive.expressions.supplementary import MissionTransfer, Transfer
from derive.expressions.terms import s
from derive.model.model import Reward
from derive.solvers.mrgp.kernel import RegenerationInterval, intervals_of
from derive.solvers.mrgp.regeneration import RegenerativeProcess


class ElapsedTimeDensities:
    def __init__(self, solved: SolvedModel) -> None:
        self._solved, whole = solved, RegenerativeProcess(solved.applied)
        self._of_model, self._of_mission = intervals_of(whole), intervals_of(whole.until_failure())

    def written_out(self, term: Expr) -> Expr:
        """An `ElapsedTransform` or a `Transfer`, in exponentials and survival functions."""
        if isinstance(term, Transfer):
            intervals = self._of_mission if isinstance(term, MissionTransfer) else self._of_model
            if (interval := intervals.get(term.part(0))) is None:
                raise UnsolvableError(f"{term} is not defined: state {term.part(0)} is not regenerative")
            return _function(interval, interval.subordinated.terms.get(term.part(1), []), term.args[2])
        subject, age, point = term.args
        is_mission, point = isinstance(subject, MissionProbability), self._solved.value(point)
        intervals = self._of_mission if is_mission else self._of_model
        parts = (
            self._regenerations(each, is_mission, point) * _function(each, each.stay(term.state), age)
            for each in intervals.values()
            if term.state in each.states
        )
        return sympy.Add(*parts) * sympy.exp(-point * age)

    def _regenerations(self, interval: RegenerationInterval, is_mission: bool, point: Expr) -> Expr:
        """The transform of the rate at which an interval starts."""
        process, start = interval.process, interval.start
        entering = list(filter(process.regenerates, process.transitions_into[start]))
        fired = {transition.source for transition in entering if transition.clock}
        rates: Counter[str] = Counter()
        for transition in (a for a in process.model.transitions if a.target == start and not a.clock):
            if transition in entering:
                rates[transition.source] += transition.weight
            if transition.source in fired:  # The impulse reward counts this parallel transition as well.
                rates[transition.source] -= transition.weight
        impulses = {(i, start): S.One for i in fired}
        reward = Reward({i: rate for i, rate in rates.items() if rate != 0}, impulses)
        solver = self._solved.mission_solver if is_mission else self._solved.solver
        initial = process.model.initial.get(start, S.Zero)
        if point.free_symbols:
            return initial + solver.transform(reward).xreplace({s: point})
        return initial + solver.transform(reward, point)


def _function(interval: RegenerationInterval, terms: list[ExponentialTerm], age: Expr) -> Expr:
    return interval.written_out(interval.function(terms)).subs(interval.process.age, age)
