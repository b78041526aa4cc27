"""A file as people save and type it gives the clean file's result."""

import os
import subprocess
import sys
from fractions import Fraction

import pytest

from tests.support.commands import derive

CLEAN = '''title = "Système à une unité"
initial = "état 0"
up = ["état 0"]
transitions = """
état 0 -> 1 : lambda1
1 -> état 0 : mu
"""
[values]
lambda1 = 0.0015
mu = 2
'''
AVAILABILITY = 2 / (2 + Fraction("0.0015"))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(files, encoding, ending):
    assert files.number(CLEAN.replace("\n", ending).encode(encoding), "P[état 0]") == AVAILABILITY


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        (" ", "\xa0"),
        (" ", "\t"),
        ("état 0 -> 1", "e\u0301tat  0\u200b → 1"),
        ("état 0 -> 1", '"état 0" --> "1"'),
        ("état 0", "waiting for parts in store"),
        ("état 0", "(1,0)"),
        ('"état 0"', "“état 0”"),
        ("initial", "Initial"),
        ("[values]", "[VALUES]"),
        ("title", "```toml\ntitle"),
        (": lambda1", ": λ₁"),
        (": lambda1", r": \lambda_{1}  # wear"),
        (": lambda1", ": 2·lambda1²/(3×lambda1 − lambda_1)"),
        (": lambda1", r": \frac{\lambda_1}{2}" + "\nétat 0 -> 1 : 0.5*lambda1"),
        (": mu", ": µ"),
        ("mu =", "μ ="),
        ("lambda1 =", "λ₁ ="),
        ("0.0015", '"3/2000"'),
        ("0.0015", "3/2000"),
        ("0.0015", "0,0015"),
        ("0.0015", "1.5E-3"),
        ("0.0015", '"1.5×10^-3"'),
        ("0.0015", "1.5×10⁻³"),
        ("0.0015", '"0.15%"'),
        ("0.0015", '"1.5e-1%"'),
        ("0.0015", '"1 - 99.85%"'),
        ("0.0015", r'"\frac{3}{1000\mu}"'),
    ],
)
def test_ways_of_typing(files, clean, typed):
    assert clean in CLEAN
    assert files.number(CLEAN.replace(clean, typed), "A") == AVAILABILITY


def test_states_as_bare_numbers(files):
    assert files.number(CLEAN.replace('"état 0"', "0").replace("état 0", "0"), "P[0]") == AVAILABILITY


@pytest.mark.parametrize("law", ["Erlang(2, 4)", "UNIFORM (0; 1,0)", "gamma(rate=4, shape=2)", "Exp(2)"])
@pytest.mark.parametrize("label", ["mu", "mu(t)"])
def test_distributions_of_mean_one_half(files, law, label):
    text = 'clocks = "mu"\n' + CLEAN.replace("mu = 2", f'mu = "{law}"').replace(": mu", f": {label}")
    assert files.number(text, "A") == AVAILABILITY


def test_output_spells_a_name_as_the_file_first_did(files):
    assert files.formulas(CLEAN.replace(": lambda1", ": λ₁"), "MTTF", "--symbolic") == ["1/λ₁"]


@pytest.mark.parametrize(
    "settings", [["--set", "λ1=1", "--set", "mu=3*lambda_1"], ["--set", "lambda1=0,5, mu=1.5"]]
)
def test_set_goes_over_the_values(files, settings):
    assert files.number(CLEAN, "A", *settings) == Fraction(3, 4)


def test_an_awkward_path_on_a_console_that_is_not_utf8(files):
    path = files.write(CLEAN.replace("lambda1", "λ"), "модель é 1.toml")
    command = [sys.executable, "-m", "derive", "solve", path, "MTTF", "--symbolic"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp437"})
    assert (done.returncode, done.stdout.strip()) == (0, rb"MTTF = 1/\u03bb")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"%PDF-1.7", "a PDF"), (b"PK\x03\x04", "an Office document"), (b"\x00\x00\x01\xff", "not a text file")],
)
def test_what_is_not_text_is_named(files, content, cause):
    assert cause in files.messages(content)[0]


def test_a_missing_file_and_a_folder(tmp_path):
    assert "no such file" in derive("solve", tmp_path / "none.toml").stderr
    assert "a folder" in derive("solve", tmp_path).stderr
