"""Seeded random models with general clocks, of each kind that the methods distinguish."""

import random
from dataclasses import replace

from sympy import Rational, S

from derive.model import distributions as laws
from derive.model.model import Model, Reward, Transition

PHASED = ("exponential", "erlang", "hyperexponential")
ALL_LAWS = (*PHASED, "gamma", "weibull", "lognormal", "uniform", "deterministic")


def number(rng, low=2, high=12):
    return Rational(rng.randint(low, high), 8)


def law(rng, names=ALL_LAWS):
    low = number(rng, 0, 6)
    arguments = {
        "exponential": [number(rng)],
        "erlang": [S(rng.randint(2, 3)), 2 * number(rng)],
        "hyperexponential": [number(rng, 1, 7), number(rng, 2, 5), number(rng, 8, 24)],
        "gamma": [Rational(rng.choice([1, 3, 5]), 2), number(rng, 4, 16)],
        "weibull": [Rational(rng.choice([3, 6, 8, 10]), 4), number(rng, 4, 16)],
        "lognormal": [number(rng, -4, 4), number(rng, 2, 6)],
        "uniform": [low, low + number(rng, 4, 16)],
        "deterministic": [Rational(rng.randint(40, 199), 97)],
    }
    name = rng.choice(names)
    return laws.DISTRIBUTIONS[name](*arguments[name])


def _assembled(rng, running, names, restart=False, forward=False):
    """A model in which state k runs the clocks `running[k]`, with arrows drawn at random."""
    states = [str(k) for k in range(len(running))]
    transitions = []
    for k, (state, clocks) in enumerate(zip(states, running, strict=True)):
        following = states[(k + 1) % len(states)]
        for target in (
            dict.fromkeys([following, rng.choice(states)]) if not clocks or rng.random() < 0.8 else ()
        ):
            if not (forward and int(target) < k and set(running[int(target)]) & set(clocks)):
                transitions.append(Transition(state, target, number(rng, 2, 6)))
        for clock in clocks:
            targets, share = rng.sample(states, rng.choice([1, 1, 2])), number(rng, 1, 7)
            shares = [S.One] if len(targets) == 1 else [share, 1 - share]
            transitions += [
                Transition(state, target, w, clock) for target, w in zip(targets, shares, strict=True)
            ]
    clocks = tuple(sorted({clock for clocks in running for clock in clocks}))
    first, second = rng.sample(states[:-1], 2)
    counted = {(transition.source, transition.target): S.One for transition in rng.sample(transitions, 2)}
    return Model(
        states=tuple(states),
        transitions=tuple(transitions),
        initial={"0": S.One} if rng.random() < 0.7 else {first: S.Half, second: S.Half},
        up=tuple(states[: len(states) // 2 + 1]),
        failed=(states[-1],),
        clocks=clocks,
        restart=restart,
        distributions={clock: law(rng, names) for clock in clocks},
        measures={"count": Reward(impulses=counted)},
    )


def racing(seed, names=ALL_LAWS):
    """Up to three clocks in a state, all started on entry."""
    rng = random.Random(seed)
    running = [rng.sample("fgh", rng.choice([0, 1, 2, 2, 3])) for _ in range(rng.randint(3, 4))]
    return _assembled(rng, [["f", "g"], *running[1:]], names, restart=True)


def continuing(seed, names=ALL_LAWS, forward=True):
    """One clock at a time, which runs on across jumps or is cancelled."""
    rng = random.Random(seed)
    running = [
        rng.choice(["", "g"]),
        "g",
        "g",
        *(rng.choice(["", "g", "h"]) for _ in range(rng.randint(1, 2))),
    ]
    return _assembled(rng, running, names, forward=forward)


def looping(seed, names=ALL_LAWS):
    """As `continuing`, with a loop among the states of one clock."""
    model = continuing(seed, names, forward=False)
    loop = {("1", "2"): Rational(1, 2), ("2", "1"): Rational(seed % 5 + 1, 4)}
    kept = [
        transition
        for transition in model.transitions
        if transition.clock or (transition.source, transition.target) not in loop
    ]
    return replace(model, transitions=(*kept, *(Transition(*ends, rate) for ends, rate in loop.items())))


def outliving(seed, names=ALL_LAWS, shocks=True):
    """Two units in cold standby: a life and a repair start together, and either may outlive the other."""
    rng = random.Random(seed)
    transitions = [Transition(a, b, S.One, clock) for a, b, clock in ("01f", "10g", "12f", "21g")]
    if shocks:
        transitions += [Transition(state, "3", number(rng, 1, 3)) for state in rng.sample("012", 2)]
        transitions.append(Transition("3", "0", number(rng)))
    return Model(
        states=tuple("0123" if shocks else "012"),
        transitions=tuple(transitions),
        initial={rng.choice("01"): S.One},
        up=("0", "1"),
        failed=("2",),
        clocks=("f", "g"),
        distributions={"f": law(rng, names), "g": law(rng, names)},
        measures={"count": Reward(impulses={("1", "2"): S.One, ("1", "0"): S(2)})},
    )


def overlapping(seed, names=PHASED):
    """Clocks of different ages run at once."""
    rng = random.Random(seed)
    return _assembled(rng, ["f", "fg", rng.choice(["g", "gh", "fg"]), rng.choice(["", "h", "fh"])], names)
