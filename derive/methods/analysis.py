"""The one table of quantities: what each term of a formula is worth in a given model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from derive.algebra.factoring import shortened
from derive.errors import InputError, UnsolvableError
from derive.methods.evaluation.derivatives import derivative
from derive.methods.evaluation.measures import spelt_out, subjects_in_time, with_time
from derive.methods.markov.solver import markov_solver
from derive.methods.solver import Solver
from derive.model.model import Model, Reward
from derive.notation.domain import in_domain
from derive.notation.layout import meaning
from derive.notation.quantities import (
    Measure,
    Quantity,
    Subject,
)
from derive.notation.terms import (
    AtTime,
    ClockTerm,
    Diff,
    Term,
    Total,
    Transform,
    linear_in,
    outer_terms,
    s,
    t,
)

if TYPE_CHECKING:
    from derive.methods.clocks.terms import ClockTerms


class Analysis:
    """Gives values to formulas over a model's quantities. Each system is solved once, on demand."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.applied = model.applied()
        self.values = {name: v.xreplace(model.values) for name, v in model.fixed.items()} | dict(model.values)
        self._known: dict[Term, Expr] = {}

    @cached_property
    def solver(self) -> Solver:
        return _solver_for(self.applied)

    @cached_property
    def mission_solver(self) -> Solver:
        """The solver of the model with its failed states absorbing."""
        mission = self.applied.until_failure()
        return self.solver if mission.arrows == self.applied.arrows else _solver_for(mission)

    @cached_property
    def _clock_terms(self) -> "ClockTerms":
        from derive.methods.clocks.terms import ClockTerms

        return ClockTerms(self.applied)

    @property
    def notes(self) -> list[str]:
        """What the solvers used so far have to say about their accuracy."""
        used = (vars(self).get(name) for name in ("solver", "mission_solver"))
        return list(dict.fromkeys(solver.note for solver in used if solver and solver.note))

    def value(self, formula: Expr) -> Expr:
        """A formula with its terms and the model's values put in. It may hold packed and numeric leaves."""
        formula = self.spelt_out(meaning(formula))
        if bound := sorted(map(str, _bound_variables(formula) & self.values.keys())):
            raise UnsolvableError(
                f"{bound[0]} has a value, and so cannot be the variable of {formula}; "
                f"for another value, use --set {bound[0]}=VALUE"
            )
        try:
            if (whole := self._as_one_reward(formula)) is not None:
                return whole
            integrals = {part: self._integral(part) for part in _clock_integrals(formula)}
            outside = formula.xreplace({i: sympy.Dummy() for i in integrals})
            values = {term: self._term(term) for term in outer_terms(outside)} | integrals
            with in_domain():
                result = sympy.sympify(formula.xreplace({**self.values, **values}))
        except ZeroDivisionError:
            result = sympy.nan
        if result.has(sympy.nan, sympy.zoo):
            raise UnsolvableError(f"{formula} is undefined in this model: it divides by zero, or by infinity")
        return result

    def curve(self, formula: Expr, times: Sequence[Expr]) -> list[Expr]:
        """A subject, or a formula over subjects, at many times at once."""
        function = self.spelt_out(AtTime(formula, t))
        subjects = [term.args[0] for term in subjects_in_time(function)]
        for subject in subjects:
            wanted = [time for time in times if AtTime(subject, time) not in self._known]
            values = self._solver_of(subject).in_time(self.reward(subject), wanted) if wanted else []
            self._known.update(zip((AtTime(subject, time) for time in wanted), values, strict=True))

        def at(time: Expr) -> Expr:
            terms = (AtTime(subject, time) for subject in subjects)
            return self.value(with_time(function, time).xreplace({term: self._known[term] for term in terms}))

        return list(map(at, times))

    def reward(self, subject: Subject) -> Reward:
        """The reward structure of a built-in quantity, or of a measure that is not a formula."""
        model = self.applied
        if isinstance(subject, Measure):
            if isinstance(found := model.measures.get(subject.part(0)), Reward):
                return found
        elif (rates := subject.rate_rewards(model)).keys() <= model.arrows_from.keys():
            return Reward(rates, subject.impulse_rewards(model))
        raise InputError(f"the model has no {subject}")

    def _solver_of(self, subject: Subject) -> Solver:
        return self.mission_solver if subject.ends_at_failure else self.solver

    def spelt_out(self, formula: Expr) -> Expr:
        """A formula in which each measure that is itself a formula is replaced by it."""
        return spelt_out(formula, self.model.measures)

    def _as_one_reward(self, formula: Expr) -> Expr | None:
        """The value of a difference such as 1 - A, asked of the solver as one reward.

        A floating-point solver then adds up the small probabilities, and nothing cancels.
        """
        terms = outer_terms(formula)
        if not formula.is_Add or not terms:
            return None
        subjects = [term.args[0] if isinstance(term, AtTime | Total) else term for term in terms]
        moments = {
            (isinstance(term, Total), term.args[-1] if isinstance(term, AtTime | Total) else sympy.oo)
            for term in terms
        }
        if len(moments) > 1 or not all(isinstance(subject, Subject) for subject in subjects):
            return None
        linear = linear_in(formula.xreplace(self.values), terms)
        solvers = {self._solver_of(subject) for subject in subjects}
        if not linear or len(solvers) > 1 or not all(w.is_Rational for w in [linear[0], *linear[1].values()]):
            return None
        is_total, moment = moments.pop()
        length = moment.xreplace(self.values) if is_total else sympy.S.One
        if not (length.is_Rational and length > 0):
            return None
        states = dict.fromkeys(self.model.states, linear[0] / length)
        jumps: dict[tuple[str, str], Expr] = {}
        for subject, weight in zip(subjects, linear[1].values(), strict=True):
            part = self.reward(subject)
            states.update({state: states[state] + weight * w for state, w in part.states.items()})
            jumps.update({jump: jumps.get(jump, 0) + weight * w for jump, w in part.jumps.items()})
        whole = Reward({state: weight for state, weight in states.items() if weight != 0}, jumps)
        return self._in_time(solvers.pop(), whole, moment, is_total)

    def _integral(self, integral: sympy.Integral) -> Expr:
        others = {term: self._term(term) for term in outer_terms(integral) if not isinstance(term, ClockTerm)}
        return self._clock_terms.value(integral.xreplace({**self.values, **others}))

    def _term(self, term: Term) -> Expr:
        if term not in self._known:
            self._known[term] = self._computed(term)
        return self._known[term]

    def _computed(self, term: Term) -> Expr:
        if isinstance(term, Subject):
            return self._solver_of(term).long_run(self.reward(term))
        if isinstance(term, Quantity):
            return self.value(term.definition())
        if isinstance(term, Diff):
            return derivative(self, *term.args)
        if isinstance(term, AtTime | Total | Transform) and isinstance(subject := term.args[0], Subject):
            solver, reward = self._solver_of(subject), self.reward(subject)
            if isinstance(term, Transform):
                return _transform(solver, reward, self.value(term.args[1]))
            return self._in_time(solver, reward, term.args[1], accumulated=isinstance(term, Total))
        if isinstance(term, AtTime) and isinstance(term.args[0], Diff):
            return self.value(term.args[0]).xreplace({t: self._time(term.args[1])})
        return self._clock_terms.value(term.xreplace(self.values))

    def _time(self, moment: Expr) -> Expr:
        time = shortened(self.value(moment))
        if time.is_extended_negative:
            raise InputError(f"time starts at 0, and {moment} is negative")
        if time.is_extended_real is False:
            raise InputError(f"{moment} is not a real number, and so no time")
        return time

    def _in_time(self, solver: Solver, reward: Reward, moment: Expr, accumulated: bool = False) -> Expr:
        time = self._time(moment)
        if time == sympy.oo:
            return solver.lifetime(reward) if accumulated else solver.long_run(reward)
        if time.free_symbols:
            return solver.in_time(reward, [t], accumulated)[0].xreplace({t: time})
        return solver.in_time(reward, [time], accumulated)[0]


def _transform(solver: Solver, reward: Reward, point: Expr) -> Expr:
    if point == 0:
        return solver.lifetime(reward)
    if point == s or (not point.free_symbols and point.is_positive):
        return solver.transform(reward, point)
    return solver.transform(reward).xreplace({s: point})


def _bound_variables(formula: Expr) -> set[Expr]:
    limits = {limit.args[1] for limit in formula.atoms(sympy.Limit)}
    return limits.union(*(part.variables for part in formula.atoms(sympy.Integral, sympy.Sum)))


def _clock_integrals(formula: Expr) -> list[sympy.Integral]:
    """The outermost integrals of densities and survival functions."""
    if isinstance(formula, Term) or not formula.has(ClockTerm):
        return []
    if isinstance(formula, sympy.Integral):
        return [formula]
    return [integral for part in formula.args for integral in _clock_integrals(part)]


def _solver_for(model: Model) -> Solver:
    if not model.clocks:
        return markov_solver(model)
    from derive.methods.clocks.solver import clock_solver  # Slow to import, and Markov models do without it.

    return clock_solver(model)
