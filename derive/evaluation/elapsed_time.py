"""The densities in the elapsed time, of which the supplementary-variable equations speak.

The density of a state at elapsed time x is the rate of regeneration x earlier, times the chance that the
period has lasted that long and is now in that state.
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
            if (period := intervals.get(term.part(0))) is None:
                raise UnsolvableError(f"{term} is not defined: state {term.part(0)} is not regenerative")
            return _function(period, period.subordinated.terms.get(term.part(1), []), term.args[2])
        subject, age, point = term.args
        is_mission, point = isinstance(subject, MissionProbability), self._solved.value(point)
        parts = (
            self._regenerations(period, is_mission, point) * _function(period, period.stay(term.state), age)
            for period in (self._of_mission if is_mission else self._of_model).values()
            if term.state in period.states
        )
        return sympy.Add(*parts) * sympy.exp(-point * age)

    def _regenerations(self, period: RegenerationInterval, is_mission: bool, point: Expr) -> Expr:
        """The transform of the rate at which a period starts."""
        process, entry = period.process, period.entry
        entering = list(filter(process.regenerates, process.transitions_into[entry]))
        fired = {transition.source for transition in entering if transition.clock}
        rates: Counter[str] = Counter()
        for transition in (a for a in process.model.transitions if a.target == entry and not a.clock):
            if transition in entering:
                rates[transition.source] += transition.weight
            if transition.source in fired:  # The impulse reward counts this parallel transition as well.
                rates[transition.source] -= transition.weight
        impulses = {(i, entry): S.One for i in fired}
        reward = Reward({i: rate for i, rate in rates.items() if rate != 0}, impulses)
        solver = self._solved.mission_solver if is_mission else self._solved.solver
        start = process.model.initial.get(entry, S.Zero)
        if point.free_symbols:
            return start + solver.transform(reward).xreplace({s: point})
        return start + solver.transform(reward, point)


def _function(period: RegenerationInterval, pieces: list[ExponentialTerm], age: Expr) -> Expr:
    return period.written_out(period.function(pieces)).subs(period.process.age, age)
