"""The values of what a formula says about the clocks and the kernel: g*, integrals, q_ij, p_ij and m_i."""

import itertools
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr, S

from derive.algebra.exponential_polynomials import ExponentialTerm
from derive.algebra.rational.function import pack
from derive.errors import InputError, LimitError, UnsolvableError
from derive.expressions.regenerative import KernelDensity, KernelMoment, KernelTerm, KernelTransform
from derive.expressions.terms import ClockTerm, EmbeddedProbability, MeanSojourn
from derive.model.model import Model, Reward
from derive.solvers.mrgp.closed_forms import with_distributions
from derive.solvers.mrgp.solver import RegenerativeSolver

_MOST_VIA = 6  # Each subset of them costs a kernel of its own.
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
        if not isinstance(term, MeanSojourn | EmbeddedProbability | KernelTerm):
            raise UnsolvableError(f"{term} is not defined for this model")
        states = term.states if isinstance(term, KernelTerm) else map(term.part, range(len(term.args)))
        start, *others = states
        if unknown := [state for state in (start, *others) if state not in self.model.transitions_from]:
            raise InputError(f"{term}: the model has no state {unknown[0]}")
        if (interval := self._solver.exact.intervals.get(start)) is None:
            raise UnsolvableError(
                f"{term} is not defined: state {start} is not regenerative, or never entered"
            )
        if isinstance(term, MeanSojourn):
            return self.in_interval(start, Reward.time_in(interval.states))
        target, *via = others
        return self._via(term, start, target, set(via)) if via else self._step(term, start, target)

    def in_interval(self, start: str, reward: Reward | str) -> Expr:
        """The expected reward in one regeneration interval, or the probability that it ends in a state."""
        solver = self._solver
        if (interval := solver.exact.intervals.get(start)) is None:
            raise UnsolvableError(f"state {start} is not regenerative, or never entered")
        if isinstance(reward, str) and reward not in interval.successors:
            return S.Zero
        if isinstance(reward, str) and len(interval.successors) == 1:
            return S.One
        if not interval.successors:
            rate = interval.function(interval.reward_rate(reward))
            return S.Zero if rate == 0 else rate * S.Infinity
        return solver.either(
            lambda: pack(solver.exact.value(start, interval.reward_rate(reward))),
            lambda: solver.numeric.in_interval(start, reward),
            starts=[start],
        )

    def _step(self, term: Expr, start: str, target: str) -> Expr:
        if isinstance(term, EmbeddedProbability):
            return self.in_interval(start, target)
        exact = self._solver.exact
        interval = exact.intervals[start]
        terms = interval.reward_rate(target)
        if isinstance(term, KernelMoment):
            return exact.value(start, [part.times(ExponentialTerm(S.One, power=1)) for part in terms])
        if isinstance(term, KernelTransform):
            return exact.value(start, terms, term.args[0])
        assert isinstance(term, KernelDensity)
        density = interval.written_out(interval.function(terms))
        return with_distributions(
            density.xreplace({exact.process.age: term.args[0]}), self.model.distributions
        )

    def _via(self, term: Expr, start: str, target: str, via: set[str]) -> Expr:
        """The part of a step that passes all the states `via` and no other, by inclusion and exclusion."""
        if len(via) > _MOST_VIA:
            raise LimitError(f"a passage may name up to {_MOST_VIA} states")
        process, parts = self._solver.exact.process, []
        states = self._solver.exact.intervals[start].states
        own = [a for state in states for a in self.model.transitions_from[state]]
        for size in range(len(via) + 1):
            for allowed in itertools.combinations(sorted(via), size):
                # What leaves the allowed states ends the interval elsewhere.
                transitions = tuple(
                    replace(a, target=_ELSEWHERE)
                    if process.continues(a) and a.target not in (*allowed, a.source)
                    else a
                    for a in own
                )
                wider = (*self.model.states, _ELSEWHERE)
                narrowed = replace(self.model, states=wider, transitions=transitions, initial={start: S.One})
                parts.append((-1) ** (len(via) - size) * ClockTerms(narrowed)._step(term, start, target))
        return sympy.Add(*parts)
