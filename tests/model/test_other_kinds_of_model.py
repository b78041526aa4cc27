"""A discrete-time chain, or rates that vary with time, are not taken for a Markov model in silence."""

import pytest

from tests.support.commands import ROOT

FAULTS = ROOT / "tests" / "cases" / "faults"


def model(arrows, rest=""):
    lines = arrows.replace(";", "\n")
    return f'initial = 0\nup = [0]\ntransitions = """\n{lines}\n"""\n{rest}'


def test_the_discrete_standby_system(files):
    (warning,) = files.messages((FAULTS / "discrete.toml").read_text(), "R(2)", status=0)
    assert warning.startswith("5: ") and "add up to 1" in warning and "discrete-time chain" in warning


@pytest.mark.parametrize(
    ("arrows", "rest"),
    [
        ("0 -> 0 : 0.9; 0 -> 1 : 0.1; 1 -> 0 : 1", ""),
        ("0 -> 0 : 1 - p; 0 -> 1 : p", ""),
        ("0 -> 0 : 1 - p; 0 -> 1 : p; 1 -> 0 : r", ""),
        ("0 -> 0 : q; 0 -> 1 : p; 1 -> 1 : 1", "values = { p = 0.1, q = 0.9 }"),
        ("0 -> 0 : q; 0 -> 1 : p; 1 -> 1 : b; 1 -> 0 : a", ""),
        ("0 -> 0 : 0.33; 0 -> 1 : 0.33; 0 -> 2 : 0.33; 1 -> 0 : 1", ""),
        ("0 -> 1 : p; 0 -> 2 : 1 - p; 1 -> 0 : r; 1 -> 2 : 1 - r; 2 -> 0 : 1", ""),
    ],
)
def test_probabilities_get_a_warning(arrows, rest, files):
    (warning,) = files.messages(model(arrows, rest), "A", status=0)
    assert "discrete-time chain" in warning


@pytest.mark.parametrize(
    ("arrows", "rest"),
    [
        ("0 -> 1 : 1; 1 -> 0 : 1", ""),
        ("0 -> 1 : 0.3; 0 -> 2 : 0.7; 1 -> 0 : 1; 2 -> 0 : 1", ""),
        ("0 -> 1 : c; 0 -> 2 : 1 - c; 1 -> 0 : mu; 2 -> 0 : mu", ""),
        ("0 -> 0 : c*a; 0 -> 1 : (1 - c)*a; 1 -> 0 : mu", ""),
        ("0 -> 0 : c*a; 0 -> 1 : (1 - c)*a; 1 -> 0 : mu", "values = { c = 0.9, a = 1, mu = 0.5 }"),
        ("0 -> 0 : v; 0 -> 1 : a; 1 -> 1 : v; 1 -> 0 : mu", ""),
        ("0 -> 0 : p*g; 0 -> 1 : (1 - p)*g; 1 -> 0 : 1", 'clocks = ["g"]'),
    ],
)
def test_rates_get_none(arrows, rest, files):
    assert files.messages(model(arrows, rest), "A", status=0) == []


@pytest.mark.parametrize(
    "text",
    [
        (FAULTS / "rate-in-t.toml").read_text(),
        model("0 -> 1 : a", 'values = { a = "2*t" }'),
        "initial = 0\nup = [0]\nequations = '''\nP0' = -t*P0\nP1' = t*P0\n'''",
    ],
)
def test_a_rate_cannot_depend_on_time(text, files):
    message = files.messages(text)[0]
    assert "a rate cannot depend on time" in message and "clocks = " in message and "rename" not in message
