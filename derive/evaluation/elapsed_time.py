"""The densities in the elapsed time, of which the supplementary-variable equations speak.

The density of a state at elapsed time x is the rate of regeneration x earlier, times the chance that the
period has lasted that long and is now in that state.
"""

from collections import Counter
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.errors import UnsolvableError
from derive.evaluation.solved_model import SolvedModel
from derive.expressions.quantities import MissionProbability
from derive.expressions.supplementary import MissionTransfer, Transfer
from derive.expressions.terms import s
from derive.model.model import Reward
from derive.solvers.mrgp.kernel import RegenerationInterval
from derive.solvers.mrgp.regeneration import RegenerativeProcess


class ElapsedTimeDensities:
    def __init__(self, solved: SolvedModel) -> None:
        self._solved = solved

    @cached_property
    def _periods(self) -> dict[bool, dict[str, RegenerationInterval]]:
        """The periods of the model, and under True those with its failed states absorbing."""
        whole = RegenerativeProcess(self._solved.applied)
        schemes = {False: whole, True: whole.until_failure()}
        return {
            key: {entry: RegenerationInterval(one, entry) for entry in one.regeneration_states}
            for key, one in schemes.items()
        }

    def written_out(self, term: Expr) -> Expr:
        """An `ElapsedTransform` or a `Transfer`, in exponentials and survival functions."""
        if isinstance(term, Transfer):
            period = self._periods[isinstance(term, MissionTransfer)].get(term.part(0))
            if period is None:
                raise UnsolvableError(f"{term} is not defined: state {term.part(0)} is not regenerative")
            return _function(period, period.subordinated.terms.get(term.part(1), []), term.args[2])
        subject, age, point = term.args
        is_mission, point = isinstance(subject, MissionProbability), self._solved.value(point)
        parts = (
            self._regenerations(period, is_mission, point) * _function(period, period.stay(term.state), age)
            for period in self._periods[is_mission].values()
            if term.state in period.states
        )
        return sympy.Add(*parts) * sympy.exp(-point * age)

    def _regenerations(self, period: RegenerationInterval, is_mission: bool, point: Expr) -> Expr:
        """The transform of the rate at which a period starts."""
        process, entry = period.process, period.entry
        entering = [
            transition for transition in process.transitions_into[entry] if process.regenerates(transition)
        ]
        fired = {transition.source for transition in entering if transition.clock}
        rates: Counter[str] = Counter()
        for transition in (a for a in process.model.transitions if a.target == entry and not a.clock):
            # A count of jumps takes in the parallel arrows at constant rates as well.
            rates[transition.source] += transition.weight * (
                (transition in entering) - (transition.source in fired)
            )
        reward = Reward(
            {i: rate for i, rate in rates.items() if rate != 0}, {(i, entry): S.One for i in fired}
        )
        solver = self._solved.mission_solver if is_mission else self._solved.solver
        flow = (
            solver.transform(reward).xreplace({s: point})
            if point.free_symbols
            else solver.transform(reward, point)
        )
        return process.model.initial.get(entry, S.Zero) + flow


def _function(period: RegenerationInterval, pieces: list[ExponentialTerm], age: Expr) -> Expr:
    x = period.process.age
    return period.written_out(period.function(pieces)).subs(x, age)
