"""The values of what a formula says about the clocks and the kernel: g*, integrals, p[i,j] and m[i]."""

import itertools
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra.ratio import pack
from derive.errors import InputError, LimitError, UnsolvableError
from derive.methods.clocks.solver import RegenerativeSolver
from derive.methods.clocks.values import with_distributions
from derive.model.model import Model, Reward
from derive.notation.terms import ClockTerm, StepMean, StepProbability

_MOST_VIA = 6
_ELSEWHERE = " "  # No state has this name.


class ClockTerms:
    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def _solver(self) -> RegenerativeSolver:
        return RegenerativeSolver(self.model)

    def value(self, term: Expr) -> Expr:
        if isinstance(term, ClockTerm | sympy.Integral):
            return with_distributions(term, self.model.distributions)
        if not isinstance(term, StepMean | StepProbability):
            raise UnsolvableError(f"{term} is not defined for this model")
        entry, *others = map(term.part, range(len(term.args)))
        if unknown := [state for state in (entry, *others) if state not in self.model.arrows_from]:
            raise InputError(f"{term}: the model has no state {unknown[0]}")
        if entry not in self._solver.exact.periods:
            raise UnsolvableError(
                f"{term} is not defined: state {entry} is not regenerative, or is never entered"
            )
        if isinstance(term, StepMean):
            return self._mean(entry)
        return (
            self._passing(entry, others[0], set(others[1:]))
            if others[1:]
            else _step(self._solver, entry, others[0])
        )

    def _mean(self, entry: str) -> Expr:
        solver = self._solver
        period = solver.exact.periods[entry]
        if not period.exits:
            return S.Infinity
        return solver.either(
            lambda: pack(solver.exact.value(entry, period.lasting())),
            lambda: solver.numeric.in_period(entry, Reward.time_in(period.states)),
            entries=[entry],
        )

    def _passing(self, entry: str, target: str, via: set[str]) -> Expr:
        """The chance of a step through all the states `via` and no other, by inclusion and exclusion."""
        if len(via) > _MOST_VIA:
            raise LimitError(f"a passage may name up to {_MOST_VIA} states")
        scheme, parts = self._solver.exact.scheme, []
        period = scheme.model.arrows_from
        own = [arrow for state in self._solver.exact.periods[entry].states for arrow in period[state]]
        for size in range(len(via) + 1):
            for allowed in itertools.combinations(sorted(via), size):
                # What leaves the allowed states ends the period elsewhere.
                arrows = tuple(
                    replace(a, target=_ELSEWHERE)
                    if scheme.continues(a) and a.target not in (*allowed, a.source)
                    else a
                    for a in own
                )
                states = (*self.model.states, _ELSEWHERE)
                narrowed = replace(self.model, states=states, arrows=arrows, initial={entry: S.One})
                parts.append((-1) ** (len(via) - size) * _step(RegenerativeSolver(narrowed), entry, target))
        return pack(sympy.Add(*parts))


def _step(solver: RegenerativeSolver, entry: str, target: str) -> Expr:
    if target not in solver.exact.periods[entry].exits:
        return S.Zero
    return solver.either(
        lambda: pack(solver.exact.row(entry).get(target, S.Zero)),
        lambda: solver.numeric.in_period(entry, target),
        entries=[entry],
    )
