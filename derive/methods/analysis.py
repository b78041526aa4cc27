"""The one table of quantities: what each term of a formula is worth in a given model."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sympy
from sympy import Expr

from derive.errors import InputError, UnsolvableError
from derive.methods.derivatives import derivative
from derive.methods.markov.solver import markov_solver
from derive.methods.solver import Solver
from derive.model.model import Model, Reward
from derive.notation.layout import meaning
from derive.notation.terms import (
    AtTime,
    Availability,
    ClockTerm,
    Diff,
    MeanTimeToFailure,
    Measure,
    MissionProbability,
    Probability,
    Reliability,
    Subject,
    Term,
    Total,
    Transform,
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
        try:
            if (whole := self._as_one_reward(formula)) is not None:
                return whole
            integrals = {part: self._integral(part) for part in _clock_integrals(formula)}
            outside = formula.xreplace({i: sympy.Dummy() for i in integrals})
            values = {term: self._term(term) for term in outer_terms(outside)} | integrals
            result = sympy.sympify(formula.xreplace({**self.values, **values}))
        except ZeroDivisionError:
            result = sympy.nan
        if result.has(sympy.nan, sympy.zoo):
            raise UnsolvableError(f"{formula} is undefined in this model: it divides by zero, or by infinity")
        return result

    def curve(self, formula: Expr, times: Sequence[Expr]) -> list[Expr]:
        """A subject, or a formula over subjects, at many times at once."""
        formula = self.spelt_out(formula)
        subjects = [term for term in outer_terms(formula) if isinstance(term, Subject)]
        for subject in subjects:
            wanted = [time for time in times if AtTime(subject, time) not in self._known]
            values = self._solver_of(subject).in_time(self.reward(subject), wanted) if wanted else []
            self._known.update(zip((AtTime(subject, time) for time in wanted), values, strict=True))
        at_times = ({subject: self._known[AtTime(subject, time)] for subject in subjects} for time in times)
        return [self.value(formula.xreplace(values)) for values in at_times]

    def reward(self, subject: Subject) -> Reward:
        """What earns a subject that is not a formula."""
        model = self.applied
        if isinstance(subject, Availability):
            return Reward.time_in(model.up)
        if isinstance(subject, Reliability):
            failed = set(model.failed)
            return Reward.time_in(state for state in model.states if state not in failed)
        if isinstance(subject, Probability | MissionProbability) and subject.part(0) in model.arrows_from:
            return Reward.time_in([subject.part(0)])
        if isinstance(subject, Measure) and isinstance(found := model.measures.get(subject.part(0)), Reward):
            return found
        raise InputError(f"the model has no {subject}")

    def _solver_of(self, subject: Subject) -> Solver:
        return self.mission_solver if isinstance(subject, Reliability | MissionProbability) else self.solver

    def spelt_out(self, formula: Expr) -> Expr:
        """A formula in which each measure that is itself a formula is replaced by it."""
        return formula.xreplace({term: self._spelt_out_term(term) for term in outer_terms(formula)})

    def _spelt_out_term(self, term: Term) -> Expr:
        if isinstance(term, Measure):
            definition = self.model.measures.get(term.part(0))
            return self.spelt_out(definition) if isinstance(definition, Expr) else term
        if isinstance(term, Diff):
            return Diff(self.spelt_out(term.args[0]), *term.args[1:])
        if not isinstance(term, AtTime | Transform | Total) or len(term.args) != 2:
            return term
        inside, point = self.spelt_out(term.args[0]), term.args[1]
        subjects = [part for part in outer_terms(inside) if isinstance(part, Subject)]
        if isinstance(term, AtTime):
            return inside.xreplace({subject: AtTime(subject, point) for subject in subjects})
        if (linear := _linear_in(inside, subjects)) is None:
            raise UnsolvableError(
                f"{term} needs a formula that is linear in the measures, and {inside} is not"
            )
        constant, weights = linear
        parts = [weight * term.func(subject, point) for subject, weight in weights.items()]
        if constant != 0:
            parts.append(constant * (point if isinstance(term, Total) else 1 / point))
        return sympy.Add(*parts)

    def _as_one_reward(self, formula: Expr) -> Expr | None:
        """The value of a difference such as 1 - A, asked of the solver as one reward.

        A floating-point solver then adds up the small probabilities, and nothing cancels.
        """
        terms = outer_terms(formula)
        if not formula.is_Add or not terms:
            return None
        subjects = [term.args[0] if isinstance(term, AtTime) else term for term in terms]
        moments = {term.args[1:] if isinstance(term, AtTime) else () for term in terms}
        if len(moments) > 1 or not all(isinstance(subject, Subject) for subject in subjects):
            return None
        linear = _linear_in(formula.xreplace(self.values), terms)
        solvers = {self._solver_of(subject) for subject in subjects}
        if not linear or len(solvers) > 1 or not all(w.is_Rational for w in [linear[0], *linear[1].values()]):
            return None
        states = dict.fromkeys(self.model.states, linear[0])
        jumps: dict[tuple[str, str], Expr] = {}
        for subject, weight in zip(subjects, linear[1].values(), strict=True):
            part = self.reward(subject)
            states.update({state: states[state] + weight * w for state, w in part.states.items()})
            jumps.update({jump: jumps.get(jump, 0) + weight * w for jump, w in part.jumps.items()})
        whole = Reward({state: weight for state, weight in states.items() if weight != 0}, jumps)
        solver, moment = solvers.pop(), moments.pop()
        return self._in_time(solver, whole, moment[0]) if moment else solver.long_run(whole)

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
        if isinstance(term, MeanTimeToFailure):
            return self.mission_solver.lifetime(self.reward(Reliability()))
        if isinstance(term, Diff):
            return derivative(self, *term.args)
        if isinstance(term, AtTime | Total | Transform) and isinstance(subject := term.args[0], Subject):
            solver, reward = self._solver_of(subject), self.reward(subject)
            if isinstance(term, Transform):
                return _transform(solver, reward, self.value(term.args[1]))
            return self._in_time(solver, reward, term.args[1], accumulated=isinstance(term, Total))
        return self._clock_terms.value(term.xreplace(self.values))

    def _in_time(self, solver: Solver, reward: Reward, moment: Expr, accumulated: bool = False) -> Expr:
        time = self.value(moment)
        if time == sympy.oo:
            return solver.lifetime(reward) if accumulated else solver.long_run(reward)
        if time.is_negative:
            raise InputError(f"time starts at 0, and {moment} is negative")
        if time.free_symbols:
            return solver.in_time(reward, [t], accumulated)[0].xreplace({t: time})
        return solver.in_time(reward, [time], accumulated)[0]


def _transform(solver: Solver, reward: Reward, point: Expr) -> Expr:
    if point == 0:
        return solver.lifetime(reward)
    if point == s or (not point.free_symbols and point.is_positive):
        return solver.transform(reward, point)
    return solver.transform(reward).xreplace({s: point})


def _linear_in(formula: Expr, terms: Sequence[Term]) -> tuple[Expr, dict[Term, Expr]] | None:
    """The constant part of a formula and the weight of each term, if it is linear in them."""
    unknowns = {term: sympy.Dummy() for term in terms}
    in_unknowns = formula.xreplace(unknowns)
    weights = {term: in_unknowns.diff(unknown) for term, unknown in unknowns.items()}
    if any(weight.has(*unknowns.values()) for weight in weights.values()):
        return None
    return in_unknowns.xreplace(dict.fromkeys(unknowns.values(), sympy.S.Zero)), weights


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
