"""The subordinated process: how the state changes within a regeneration interval, while its clocks run on.

A time x after a regeneration in state j, the probability of state k is W_jk(x) times the survival functions
of k's clocks. That factor removes the hazard rates, and leaves linear equations for W. Without loops they
are integrated one after another. With loops, W comes from its own transform.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import sympy
from sympy import Expr

from derive import advice
from derive.algebra.exponential_polynomials import ExponentialTerm, collected
from derive.algebra.graphs import strong_components
from derive.algebra.laplace.partial_fractions import Expansion, expand
from derive.algebra.rational.factoring import factored
from derive.algebra.rational.function import RationalFunction
from derive.errors import LimitError, UnsolvableError
from derive.expressions.supplementary import Transfer
from derive.expressions.terms import Density, Survival, s
from derive.model.model import Transition
from derive.solvers.balance_equation import Balance, solved
from derive.solvers.mrgp.regeneration import RegenerativeProcess

_MOST_TERMS = 400  # Each becomes an integral, and their number can double with each state.
_MOST_STATES_IN_LOOPS = 12  # A larger loop is not factored in search of rational rates.


class SubordinatedProcess:
    """The functions W_jk from state j. `terms[k]` holds a `Transfer` where W_jk has no short formula."""

    def __init__(self, process: RegenerativeProcess, start: str) -> None:
        self.process, self.start = process, start
        self.feeding: dict[str, list[Transition]] = {start: []}
        self.gaps: list[tuple[Expr, Expr]] = []  # Rates by whose difference a term is divided.
        waiting = [start]
        while waiting:
            for transition in process.model.transitions_from[state := waiting.pop()]:
                if transition.target != state and process.continues(transition):
                    if transition.target not in self.feeding:
                        waiting.append(transition.target)
                    self.feeding.setdefault(transition.target, []).append(transition)

    @cached_property
    def terms(self) -> Mapping[str, list[ExponentialTerm]]:
        if self.has_loops:
            return self._around_loops()
        order = [state for (state,) in self._components]
        found = {self.start: [ExponentialTerm(sympy.S.One, rate=self.process.rates_out[self.start])]}
        for state in order[1:]:
            carried = (self._carried(term, a) for a in self.feeding[state] for term in found[a.source])
            found[state] = collected(
                part._replace(coefficient=factored(RationalFunction.of(part.coefficient)))
                for part in collected(itertools.chain(*carried))
            )
            if sum(map(len, found.values())) > _MOST_TERMS:
                raise LimitError(
                    f"the clock of state {self.start} runs on through too many states for a formula; give "
                    f"the rates values and the clocks distributions with {advice.setting()}"
                )
        return found

    def gain(self, transition: Transition) -> Expr:
        """The factor with which W of a transition's source feeds W of its target."""
        return self.process.survival(self.process.left_behind(transition), transition.clock)

    def _carried(self, term: ExponentialTerm, transition: Transition) -> Iterator[ExponentialTerm]:
        """The solution of W' + a W = term, fed through a transition, that starts at 0."""
        factor = ExponentialTerm(transition.weight, rest=self.gain(transition))
        coefficient, power, rate, rest = term.times(factor)
        own_rate = self.process.rates_out[transition.target]
        gap = own_rate - rate
        if rest == 1 and gap == 0:
            yield ExponentialTerm(coefficient / (power + 1), power + 1, rate)
        elif rest == 1:
            self.gaps.append((rate, own_rate))
            parts = [coefficient * math.perm(power, k) * (-1) ** k / gap ** (k + 1) for k in range(power + 1)]
            yield from (ExponentialTerm(part, power - k, rate) for k, part in enumerate(parts))
            yield ExponentialTerm(-parts[-1], 0, own_rate)
        elif isinstance(rest, Density) and gap == 0 and power == 0:
            yield ExponentialTerm(coefficient, 0, rate)
            yield ExponentialTerm(-coefficient, 0, rate, Survival(*rest.args))
        else:
            x, u = self.process.age, self.process.inner_time(rest)
            fed = ExponentialTerm(sympy.S.One, power, -gap, rest.xreplace({x: u})).at(u)
            yield ExponentialTerm(coefficient, 0, own_rate, sympy.Integral(fed, (u, 0, x)))

    @cached_property
    def _components(self) -> list[list[str]]:
        """The states that lead to each other, each class after those that feed it."""
        return strong_components({k: [a.source for a in into] for k, into in self.feeding.items()})

    @property
    def has_loops(self) -> bool:
        return len(self._components) < len(self.feeding)

    @property
    def are_implicit(self) -> bool:
        """Whether the functions are known only through their differential equations."""
        return any(isinstance(term.rest, Transfer) for term in self.terms[self.start])

    @cached_property
    def has_constant_gains(self) -> bool:
        """Whether no clock fires or is dropped while another runs on."""
        return all(self.gain(a) == 1 for into in self.feeding.values() for a in into)

    def written_out(self, formula: Expr) -> Expr:
        """A formula with each W of this interval replaced by the inverse of its transform."""
        own = {self.symbol(state).args[:2]: state for state in self.feeding}
        terms = [w for w in formula.atoms(Transfer) if type(w) is self.process.transfer and w.args[:2] in own]
        return formula.xreplace({w: self.expansions[own[w.args[:2]]].at(w.args[2]) for w in terms})

    def _around_loops(self) -> dict[str, list[ExponentialTerm]]:
        if len(self.feeding) <= _MOST_STATES_IN_LOOPS and (exponentials := self._with_rational_rates()):
            return exponentials
        return {state: [ExponentialTerm(sympy.S.One, rest=self.symbol(state))] for state in self.feeding}

    def _with_rational_rates(self) -> dict[str, list[ExponentialTerm]] | None:
        try:
            expansions = self.expansions
        except UnsolvableError:
            return None
        if any(len(factor) > 2 for expansion in expansions.values() for factor, _ in expansion.factors):
            return None
        return {
            state: collected(
                ExponentialTerm(coefficient, power, sympy.expand(-mode.rate))
                for mode in expansion.modes
                for power, coefficient in enumerate(mode.cosine)
            )
            for state, expansion in expansions.items()
        }

    def symbol(self, state: str) -> Transfer:
        return self.process.transfer(
            self.process.named(self.start), self.process.named(state), self.process.age
        )

    def slope(self, state: str) -> Expr:
        """The derivative of the `symbol` of a state in a loop."""
        gains = (a.weight * self.gain(a) * self.symbol(a.source) for a in self.feeding[state])
        return sympy.Add(*gains) - self.process.rates_out[state] * self.symbol(state)

    @cached_property
    def expansions(self) -> Mapping[str, Expansion]:
        """The partial fractions of the transform of each W, where the states form loops."""
        if not self.has_constant_gains:
            raise UnsolvableError(f"W has no closed form in the interval that starts in state {self.start}")
        balances = {}
        for k, into in self.feeding.items():
            initial = sympy.S.One if k == self.start else sympy.S.Zero
            balances[k] = Balance(s + self.process.rates_out[k], initial, {a.source: a.weight for a in into})
        return {state: expand(transform.packed()) for state, transform in solved(balances).items()}
