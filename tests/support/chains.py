"""Random Markov chains, and their quantities from a matrix exponential in high-precision ball arithmetic."""

import functools
import random
from dataclasses import dataclass

import sympy
from flint import arb, arb_mat, ctx, fmpq
from sympy import Rational

from derive.algebra.balls import enclose
from derive.model.model import Model, Transition

FOR_EVER = Rational(10) ** 150
KINDS = ("plain", "stiff", "reducible", "repeated", "cyclic", "symmetric")


@dataclass
class Chain:
    size: int
    rates: dict
    initial: dict
    up: list

    def model(self):
        states = tuple(map(str, range(self.size)))
        transitions = tuple(Transition(str(i), str(j), sympy.S(rate)) for (i, j), rate in self.rates.items())
        up = tuple(map(str, self.up))
        initial = {str(state): sympy.S(share) for state, share in self.initial.items()}
        return Model(states, transitions, initial, up, tuple(state for state in states if state not in up))

    def mission(self):
        rates = {(i, j): rate for (i, j), rate in self.rates.items() if i in self.up}
        return Chain(self.size, rates, self.initial, self.up)

    def at(self, values):
        rates = {ends: sympy.S(rate).xreplace(values) for ends, rate in self.rates.items()}
        return Chain(self.size, rates, self.initial, self.up)

    @property
    def down(self):
        return [state for state in range(self.size) if state not in self.up]

    def expected(self, states, time, accumulated=False, discount=0):
        """The probability of some states at a time, or its integral, discounted at a rate, up to then."""
        with ctx.workprec(1400):
            counted = tuple(states) if accumulated else ()
            moved = _exponential(self.size, tuple(self.rates.items()), time, discount, counted)
            ends = [self.size] if accumulated else states
            return sum((ball(p) * moved[i, j] for i, p in self.initial.items() for j in ends), arb(0))

    def mean_life(self, horizon=FOR_EVER):
        mean = self.mission().expected(self.up, horizon, accumulated=True)
        return sympy.oo if mean**10 > ball(horizon) ** 7 else mean


@functools.lru_cache(maxsize=8)
def _exponential(size, rates, time, discount, counted):
    """The last column collects the time spent in the states that are counted."""
    generator = arb_mat(size + 1, size + 1)
    for (i, j), rate in rates:
        generator[i, j] += ball(rate)
        generator[i, i] -= ball(rate)
    for state in range(size):
        generator[state, state] -= ball(discount)
        generator[state, size] = int(state in counted)
    return (generator * ball(time)).exp()


def ball(number):
    number = Rational(number)
    return arb(fmpq(number.p, number.q))


def agrees(value, expected, digits=25):
    """Whether a result's ball holds the expected value, and gives it to this many digits."""
    if value.is_infinite or expected is sympy.oo:
        return value is expected
    found = enclose(value, digits)
    with ctx.workprec(300):
        slack = arb("1e-250")
        is_sharp = found.rad() <= abs(expected) * 10.0**-digits + slack
        return bool(is_sharp and abs(found.mid() - expected) <= found.rad() + abs(expected) * 1e-60 + slack)


def random_chain(kind, seed, most_states=7):
    """Any kind may have zero rates, unreachable states and an initial distribution."""
    draw = random.Random(f"{kind} {seed}")
    size = draw.randint(3, most_states)

    def rate():
        if kind in ("repeated", "symmetric"):
            return Rational(draw.choice([1, 1, 1, 2]))
        spread = {"stiff": 9, "cyclic": 0}.get(kind, 1)
        return draw.randint(0, 12) * Rational(10) ** draw.randint(-spread, spread) / 7

    ring = [(k, (k + 1) % size) for k in range(size)]
    extra = [tuple(draw.sample(range(size), 2)) for _ in range(2 * size)]
    pairs = {
        "reducible": extra[: size + 1],
        "repeated": ring[:-1] + [tuple(sorted(pair)) for pair in extra[:2]],
        "cyclic": ring + extra[:1],
    }.get(kind, ring + extra)
    rates = {pair: rate() for pair in pairs}
    if kind == "symmetric":  # The last two states become mirror images.
        swap = {size - 1: size - 2, size - 2: size - 1}
        for (i, j), value in list(rates.items()):
            rates[i, j] = rates[swap.get(i, i), swap.get(j, j)] = value
    shares = {0: 1} if draw.random() < 0.6 else {k: draw.randint(1, 3) for k in draw.sample(range(size), 3)}
    initial = {state: Rational(share, sum(shares.values())) for state, share in shares.items()}
    return Chain(size, rates, initial, [0, *draw.sample(range(1, size), draw.randint(0, size - 2))])
