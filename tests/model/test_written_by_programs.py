"""Valid TOML means what tomllib says it means, and LaTeX between double quotes still opens."""

import json
import random
import tomllib

import numpy as np
import pytest
import sympy
import tomli_w

import derive
from derive.errors import DeriveWarning
from derive.formats.modelfile.toml import parse_document
from tests.support.commands import ROOT, json_of
from tests.support.commands import derive as run

FAULTS = ROOT / "tests" / "cases" / "faults"
# After \n, \t or \r, each of these makes a LaTeX command.
STATES = [
    "u",
    "u1",
    "u_2",
    "e",
    "eq",
    "eg",
    "abla",
    "o",
    "o1",
    "au",
    "an",
    "ag",
    "ext",
    "external",
    "ho",
    "m",
]
STATES += ["new", "two", "both", "failed", "repair", "up", "état", "故障", "🔧"]
PARAMETERS = ["u", "e", "au", "o", "ho", "m", "an", "tau", "beta", "λ", "f", "b"]
COMMENTS = ["", " # first failure", '\t# "quoted"', " # a -> b : 1", r" # rate \nu", " # naïve ’ 😀", " # “”"]


def as_json(data, ascii_only):
    def written(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{written(key)} = {written(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(written, value)) + "]"
        return json.dumps(value, ensure_ascii=ascii_only)

    return "".join(f"{key} = {written(value)}\n" for key, value in data.items())


WRITERS = {
    "tomli_w": tomli_w.dumps,
    "tomli_w, multi-line": lambda data: tomli_w.dumps(data, multiline_strings=True),
    "json": lambda data: as_json(data, False),
    "json, ASCII": lambda data: as_json(data, True),
}


def random_model(seed):
    """The data of a file, and its A and MTTF by linear algebra."""
    rng = random.Random(seed)
    states = rng.sample(STATES, rng.randint(2, 5))
    values = {name: rng.randint(1, 40) / 8 for name in rng.sample(PARAMETERS, 2)}
    size = len(states)
    pairs = [(i, (i + 1) % size) for i in range(size)] + [rng.sample(range(size), 2) for _ in range(2)]
    gap, indent, end = (
        rng.choice([" ", "\t"]),
        rng.choice(["", "", "\t"]),
        rng.choice(["\n", "\n", "\r\n", "\r"]),
    )
    generator, lines = np.zeros((size, size)), []
    for number, (i, j) in enumerate(pairs):
        name, factor = list(values)[number % 2], rng.randint(1, 3)
        generator[i, j] += factor * values[name]
        generator[i, i] -= factor * values[name]
        label = name if factor == 1 else f"{factor}{gap}*{gap}{name}"
        lines.append(indent + gap.join([states[i], "->", states[j], ":", label]) + rng.choice(COMMENTS))
    availability = 1 - np.linalg.solve(np.vstack([generator.T[1:], np.ones(size)]), np.eye(size)[-1])[-1]
    mean = np.linalg.solve(-generator[:-1, :-1], np.ones(size - 1))[0]
    first, second = values
    data = {
        "title": f"A model\n{states[0]} comes first",
        "initial": states[0],
        "up": states[:-1],
        "transitions": lines if seed % 7 == 0 else end.join(lines),
        "states": {state: f"The state\n{state}" for state in states},
        "values": values,
        "measures": {"gain": f"A *\n{first} +\t{second}"},
    }
    return data, [availability, mean, availability * values[first] + values[second]]


@pytest.mark.filterwarnings("ignore::derive.DeriveWarning")
@pytest.mark.parametrize("writer", WRITERS)
def test_random_models_have_the_values_of_their_generators(writer, files):
    for seed in range(25):
        data, expected = random_model(seed)
        path = files.write(WRITERS[writer](data))
        results = json_of("solve", path, "A", "MTTF", "gain")["results"].values()
        assert [result["value"] for result in results] == pytest.approx(expected, rel=1e-10), seed
        assert set(derive.load(path).states) == set(data["states"]), seed


def test_a_new_line_before_the_state_u1(files):
    found = files.formulas((FAULTS / "escaped-newline.toml").read_text(), "A", "MTTF")
    beta, rate, mu = sympy.symbols("b l m")
    named = [text.replace("lambda", "l").replace("beta", "b").replace("mu", "m") for text in found]
    expected = [(2 * rate + mu) / (beta + 2 * rate + mu), (2 * rate + mu) / (beta * mu)]
    assert all(sympy.cancel(sympy.sympify(x) - y) == 0 for x, y in zip(named, expected, strict=True))


@pytest.mark.parametrize("writer", WRITERS)
def test_claims_notation_and_studies(writer, files):
    files.write("u,A\n1,0.75\n", "größe.csv")
    data = {
        "initial": "0",
        "up": ["0"],
        "transitions": "0 -> 1 : u\n1 -> 0 : au",
        "values": {"u": 1, "au": 3},
        "notation": {"D": "au +\nu"},
        "claim": [{"says": "A =\tau/D"}, {"says": "MTTF = 1/\nu"}, {"table": "größe.csv"}],
        "study": [{"title": "One\nu", "sweep": "A*\nu"}],
    }
    text = WRITERS[writer](data)
    assert [x["verdict"] for x in json_of("check", files.write(text))["claims"]] == ["holds"] * 3
    assert parse_document(text, "f").data["study"] == data["study"]


@pytest.mark.parametrize(
    "text",
    [
        'a = "“”"\nb = """x"""',
        "a = 0xdead_beef",
        '[study]\nset = { Mu = 1 }\n[study.curves]\nC = [1]\n[[claim]]\nset = { Mu = "x" }',
        r'title = "one\nu two"',
        'a = """\\nx"""',
    ],
)
def test_the_corners_of_valid_toml(text):
    assert parse_document(text, "f").data == tomllib.loads(text)


def test_a_unicode_line_end_does_not_end_a_comment(files):
    model = 'initial = 0\nup = [0]\ntransitions = "0 -> 1 : 4"\ntitle = "a\u2028b" # was\u2028failed = [0]'
    assert files.number(model, "MTTF") == 0.25


@pytest.mark.parametrize(
    ("arrows", "name"),
    [
        (r"0 -> 1 : 2*\nu", "nu"),
        (r"0 -> 1 : 2*\tau", "tau"),
        (r"0 -> 1 : 2*\rho", "rho"),
        (r"0 \to 1 : 2 \times \theta", "theta"),
        (r"0 \rightarrow 1 : 2*\beta", "beta"),
        (r"0 -> u1 : 2*\nu\nu1 -> 0 : 1", "nu"),
        (r"0 -> u1 : 2*\lambda\nu1 -> 0 : 1", "lambda"),
        (r"0 -> u : 2*\lambda\n\nu -> 0 : 1", "lambda"),
        (r"0 -> \nu : 2*x\n\nu -> 0 : 1", "x"),
        (r"0 -> \rho : 2*x\n\rho -> 0 : 1", "x"),
        (r"0 -> \tau : 2*\mu\n\tau -> 0 : 1", "mu"),
    ],
)
def test_latex_where_the_strict_reading_is_no_model(arrows, name, files):
    model = f'initial = 0\nup = [0]\ntransitions = "{arrows}"\nvalues = {{ {name} = 4 }}'
    assert files.number(model, "MTTF") == 0.125
    assert files.messages(model, "MTTF", status=0) == []


def test_a_state_named_u_is_no_parameter(files):
    model = 'initial = "u"\nup = ["u"]\ntransitions = "u -> d : nu"\n[[claim]]\nsays = "MTTF = 1/\\nu"'
    assert run("check", files.write(model)).exit_code == 0


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ('transitions = "0 -> 1 : \\theta"', "LaTeX"),
        ('transitions = "0 -> 1 : u*nu"\nmeasures.x = "2*\\nu"', "a new line and 'u'"),
        ('title = "The rate \\theta"', "a tab and 'heta'"),
    ],
)
def test_what_can_be_read_both_ways_gets_a_warning(text, reading):
    with pytest.warns(DeriveWarning, match=f"is read as {reading}"):
        parse_document(text, "f")
