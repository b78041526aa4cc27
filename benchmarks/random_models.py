"""Seeded random models with the structures, sizes and rates that the literature has."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

Transition = tuple[object, object, str]


@dataclass
class RandomModel:
    """Names that start with `lambda` are rates of failure, `mu` of repair, `g` are clocks and `c` shares."""

    transitions: list[Transition]
    up: list[object]
    family: str = ""
    restart: bool = False
    values: dict[str, str] = field(default_factory=dict)

    @property
    def states(self) -> list[object]:
        return list(dict.fromkeys(state for transition in self.transitions for state in transition[:2]))

    @property
    def names(self) -> list[str]:
        words = (
            word.strip("()") for *_, label in self.transitions for word in label.replace("*", " ").split()
        )
        return list(dict.fromkeys(word for word in words if word[0].isalpha()))

    @property
    def clocks(self) -> list[str]:
        return [name for name in self.names if name.startswith("g")]

    def toml(self) -> str:
        transitions = self.family or "\n".join(f"{a} -> {b} : {label}" for a, b, label in self.transitions)
        first, second, _ = self.transitions[0]
        lines = [
            f'initial = "{first}"',
            f"up = {[str(state) for state in self.up]}",
            f"clocks = {self.clocks}",
            f"restart = {str(self.restart).lower()}",
            f'transitions = """\n{transitions}\n"""',
            "[measures]",
            f"busy = {{ states = {[str(state) for state in self.states[1:6]]} }}",
            f'calls = {{ transitions = ["{first} -> {second}"] }}',
            'profit = "1000*A - 50*busy - 120*calls"',
            "[values]",
            *(f'{name} = "{value}"' for name, value in self.values.items()),
        ]
        return "\n".join(lines) + "\n"


def random_model(random: Random) -> RandomModel:
    size = random.choice([2, 3, 4, 5, 6, 6, 8, 8, 10, 12, 16, 20, 30, 40, random.randint(41, 200)])
    model = random.choice(_STRUCTURES)(random, size, "mu" if random.random() < 0.55 else "g")
    model.restart = bool(model.clocks) and random.random() < 0.2
    given = random.choice([1, 1, 1, 1, 1, 0.7, 0])
    repair = random.uniform(-3, 3)
    failure = max(-8, repair - random.choice([0, 1, 1, 2, 2, 3, 4, 6, 9]))
    irrational = random.choice([0, 0, 0.3])
    for name in model.names:
        if random.random() >= given:
            continue
        if name.startswith("c"):
            model.values[name] = random.choice(["0.9", "0.95", "0.999", "0.6", "1/3"])
        elif name.startswith("g"):
            model.values[name] = _distribution(random, -repair + 2 * name.startswith("gT"))
        else:
            rate = decimal(random, failure if name.startswith("lambda") else repair)
            model.values[name] = f"{rate}*{random.choice(_FACTORS)}" if random.random() < irrational else rate
    return model


_FACTORS = ["sqrt(2)", "exp(-0.7)", "exp(1)", "2^0.3", "1.2^1.5", "log(3)", "exp((1 + log(2)^2)^(1/2))"]


def decimal(random: Random, magnitude: float) -> str:
    """A number of one to four digits, within a factor of 4 of 10^magnitude."""
    return f"{10 ** (magnitude + random.uniform(-0.6, 0.6)):.{random.randint(1, 4)}g}"


def _distribution(random: Random, magnitude: float) -> str:
    time, rate = decimal(random, magnitude), decimal(random, -magnitude)
    shape = random.choice(["0.5", "0.8", "1.4", "2", "2.5", "3.44"])
    return random.choice(
        [
            f"exponential({rate})",
            f"erlang({random.choice([2, 3, 5, 12])}, {rate})",
            f"gamma({shape}, {rate})",
            f"weibull({shape}, {time})",
            f"lognormal({magnitude * math.log(10):.2f}, {random.choice([0.25, 0.6, 1.2])})",
            f"uniform({time}, {random.choice([1.5, 4])}*{time})",
            f"deterministic({time})",
            f"hyperexponential(0.8, {rate}, {decimal(random, -magnitude - 1)})",
        ]
    )


def _standby(random: Random, size: int, repair: str) -> RandomModel:
    """Cold or warm spares, as a family."""
    last, is_warm = size - 1, random.random() < 0.5
    transitions: list[Transition] = []
    for i in range(last):
        transitions += [(i, i + 1, "lambda" + f" + {last - 1 - i}*lambda1" * is_warm), (i + 1, i, repair)]
    family = (
        f"{{i}} -> {{i+1}} : lambda{f' + ({last - 1} - i)*lambda1' * is_warm} for i in 0..{last - 1}\n"
        f"{{i}} -> {{i-1}} : {repair} for i in 1..{last}"
    )
    return RandomModel(transitions, list(range(last)), family)


def _k_out_of_n(random: Random, size: int, repair: str) -> RandomModel:
    """Like units, perhaps with imperfect coverage and a common cause."""
    last = max(1, size - 3)
    units, crews = last + random.randint(0, 3), random.randint(1, 3) if repair == "mu" else 1
    is_covered, has_common_cause = random.random() < 0.5, random.random() < 0.5
    transitions: list[Transition] = []
    for i in range(last):
        transitions += [(i, i + 1, f"{units - i}*lambda" + "*c" * (not is_covered))]
        transitions += [(i + 1, i, f"{min(i + 1, crews)}*mu" if crews > 1 else repair)]
        transitions += [(i, "reboot", f"{units - i}*lambda*(1 - c)")] * (not is_covered)
        transitions += [(i, "common", "lambda1")] * has_common_cause
    transitions += [("reboot", 0, "mu1")] * (not is_covered) + [
        ("common", 0, f"{repair}2")
    ] * has_common_cause
    return RandomModel(transitions, list(range(last)))


def _inspection(random: Random, size: int, repair: str) -> RandomModel:
    """Stages of wear, which a periodic inspection finds."""
    stages, timer = max(1, size // 2), "muT" if repair == "mu" else "gT"
    transitions: list[Transition] = []
    for i in range(stages):
        transitions += [(i, i + 1, f"lambda{i % 4}"), (i, f"I{i}", timer)]
        transitions += [(f"I{i}", i if i < stages // 2 else 0, random.choice(["mu1", f"{repair}2"]))]
    return RandomModel([*transitions, (stages, 0, random.choice([repair, timer]))], list(range(stages)))


def _series(random: Random, size: int, repair: str) -> RandomModel:
    """A plant whose subsystems fail wholly or by way of a reduced state."""
    transitions: list[Transition] = []
    up: list[object] = [0]
    for i in range(max(1, min(size, 40) * 2 // 3)):
        if random.random() < 0.4:
            up.append(f"R{i}")
            transitions += [
                (0, f"R{i}", f"2*lambda{i}"),
                (f"R{i}", 0, f"mu{i}"),
                (f"R{i}", f"F{i}", f"lambda{i}"),
            ]
        else:
            transitions += [(0, f"F{i}", f"lambda{i}")]
        transitions += [(f"F{i}", 0, f"{repair}{i % 3}")]
    return RandomModel(transitions, up)


def _unlike_units(random: Random, size: int, repair: str) -> RandomModel:
    """Units with rates of their own, and one repairer who takes them by priority."""
    units = max(1, size.bit_length() - 1)
    states = ["".join(bits) for bits in itertools.product("uf", repeat=units)]
    transitions: list[Transition] = []
    for state in states:
        for i, unit in enumerate(state):
            if unit == "u":
                transitions.append((state, f"{state[:i]}f{state[i + 1 :]}", f"lambda{i}"))
            elif i == state.index("f"):
                transitions.append((state, f"{state[:i]}u{state[i + 1 :]}", f"{repair}{i}"))
    spare = random.randrange(units)
    return RandomModel(transitions, [state for state in states if state.count("f") <= spare])


def _irregular(random: Random, size: int, repair: str) -> RandomModel:
    """A diagram with no pattern, in which clocks may race."""
    labels = {}
    for i in range(1, size):
        labels[random.randrange(max(0, i - 4), i), i] = f"lambda{random.randrange(5)}"
        labels[i, random.randrange(i)] = f"{random.choice([repair, 'mu'])}{random.randrange(3)}"
    for _ in range(size // 3):
        labels.setdefault(tuple(random.sample(range(size), 2)), random.choice(["mu3", "lambda1"]))
    if repair == "g" and random.random() < 0.5:
        labels[0, 1] = "gT"
    return RandomModel([(*pair, label) for pair, label in labels.items()], list(range(max(1, size * 2 // 3))))


_STRUCTURES: list[Callable[[Random, int, str], RandomModel]] = [
    _standby,
    _k_out_of_n,
    _inspection,
    _series,
    _unlike_units,
    _irregular,
]
