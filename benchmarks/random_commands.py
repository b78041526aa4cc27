"""Seeded random command lines, for a model or for a transform."""

from random import Random

from benchmarks.random_models import decimal


def model_commands(random: Random, path: str, parameters: list[str]) -> list[list[str]]:
    """One use of each command, and several of `solve` and `report`."""

    def time() -> str:
        return random.choice(["1e-6", "0.5", "10", "100", "8760", "1e6", "1e9"])

    def quantity() -> str:
        return random.choice(["A", "MTTF", "profit", "1 - A", f"A({time()})", f"R({time()})"])

    name = random.choice(parameters or ["t"])
    over = ["--over", f"{name}={'0.5..0.99' if name == 'c' else random.choice(['0.001..0.1', '0.1..10'])}"]
    report = ["report", "--engine", "typst"]
    lines = [
        ["solve"],
        ["solve", "--symbolic", random.choice(["A", "MTTF", "profit"])],
        ["solve", *["--symbolic"] * (random.random() < 0.3), random.choice(["A(s)", "R(s)", "A(t)", "R(t)"])],
        ["solve", f"A({time()})", f"1 - R({time()})"],
        ["solve", random.choice([f"total(busy, {time()})", f"diff(MTTF, {name})", "R(s)", "A(t)"]), "--json"],
        report,
        [*report, *random.choice([["--style", "lesson"], ["--exercise"], ["--two-column"]])],
        [*report, "--method", random.choice(["supplementary", "regenerative"])],
        ["check", "--claim", f"{quantity()} = {random.choice(['0.987', f'1/(1 + {name})', 'exp(-2)'])}"],
        ["simulate", quantity()],
        ["sweep", quantity(), *over, "--points", "5"],
        ["sweep", random.choice(["A(t)", "R(t)"]), "--over", f"t=0..{time()}"],
        ["compare", quantity(), "--scenario", "usual:", "--scenario", f"other: {name}=0.25"],
        ["sensitivity", quantity()],
        ["break-even", random.choice(["profit - 900", "MTTF - 1000", f"R({time()}) - 0.9"]), *over],
        ["optimum", f"{quantity()} - {name}/10", *over],
        ["diagram"],
        ["export"],
    ]
    return [[command, path, *rest] for command, *rest in lines]


def inversion_command(random: Random) -> list[str]:
    def number() -> str:
        measured = decimal(random, random.randint(-6, 3))
        return random.choice(["1", "2", "3", "a", "b", "sqrt(2)", "pi", measured])

    def factor() -> str:
        shapes = [
            "s",
            f"(s + {number()})",
            f"(s + {number()})^{random.choice([2, 3, 8, 20])}",
            f"(s^2 + {number()}*s + {number()})^{random.choice([1, 1, 2, 4])}",
            f"(s^2 + {number()})",
            f"(s^{random.randint(3, 9)} + {number()}*s + {number()})",
        ]
        return random.choice(shapes)

    above = random.choice(["1", "1", factor(), f"(1 - exp(-{number()}*s))^{random.randint(1, 4)}"])
    awkward = ["exp(-sqrt(s))", "log(1 + 1/s)", "1/sqrt(s^2 + 1)", "1/(1 + exp(-s))", "s^(-0.3)", "atan(1/s)"]
    if random.random() < 0.25:
        above = random.choice(awkward)
    below = "*".join(factor() for _ in range(random.randint(1, 4)))
    pages = ["-o", ".", "--engine", "typst"] * (random.random() < 0.5)
    return ["invert", f"{above}/({below})", "--at", random.choice(["0.001", "2", "50", "1e6"]), *pages]
