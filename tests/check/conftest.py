import json

import pytest

from tests.support.commands import derive

MODELS = {
    "unit": '''initial = "0"
up = ["0"]
transitions = """
0 -> 1 : lambda
1 -> 0 : mu
"""
''',
    "pair": '''initial = "0"
up = ["0", "1"]
transitions = """
0 -> 1 : 2*c*lambda
0 -> 2 : 2*(1 - c)*lambda
1 -> 0 : mu
1 -> 2 : lambda
2 -> 1 : mu
"""
[measures]
busy = { states = ["1", "2"] }
[values]
lambda = 0.1
mu = 1
c = 0.9
''',
    "standby": '''initial = "0"
up = ["0", "1"]
clocks = ["g"]
transitions = """
0 -> 1 : lambda
1 -> 0 : g
1 -> 2 : lambda
2 -> 1 : g
"""
[values]
lambda = 0.1
g = "exponential(0.5)"
''',
    "parallel": '''initial = "0"
up = ["{i} for i in 0..n-1"]
transitions = """
{i} -> {i+1} : (n - i)*lambda for i in 0..n-1
{i+1} -> {i} : (i + 1)*mu for i in 0..n-1
"""
[values]
n = 2
lambda = 0.1
mu = 1
''',
}
MODELS["valued"] = MODELS["unit"] + "[values]\nlambda = 0.2\nmu = 0.6\n"


@pytest.fixture
def model_file(tmp_path):
    def write(name, more=""):
        path = tmp_path / f"{name}.toml"
        path.write_text(MODELS.get(name, "") + more, encoding="utf-8")
        return path

    return write


@pytest.fixture
def findings(model_file):
    """The JSON of `derive check` for claims about one of the models."""

    def run(name, *claims, more="", options=()):
        given = [part for claim in claims for part in ("--claim", claim)]
        return json.loads(derive("check", model_file(name, more), *given, *options, "--json").stdout)[
            "claims"
        ]

    return run
