"""The choice of method, and what happens when the work is too much."""

import itertools
import signal
import subprocess
import sys
from fractions import Fraction
from types import SimpleNamespace

import pytest

from benchmarks import families
from derive import progress
from tests.support.commands import ROOT, derive, json_of

LONG_CHAIN = """
initial = "0"
up = ["{i} for i in 0..2"]
transitions = '''
{i} -> {i+1} : a   for i in 0..n-1
{i+1} -> {i} : 2   for i in 0..n-1
'''
values = { n = 2500, a = 1 }
"""


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "model.toml").write_text(text)
        return tmp_path / "model.toml"

    return write


def test_a_large_model_goes_to_floating_point_and_says_so(written):
    path = written(LONG_CHAIN)
    results = json_of("solve", path, "A", "MTTF", "P[2000]", "A(t)")["results"]
    for name, expected in {"A": 7 / 8, "MTTF": 1 + 3 + 7}.items():
        assert abs(results[name]["value"] - expected) <= results[name]["error"] < 1e-10
        assert results[name]["formula"] is None
        assert "floating-point" in results[name]["note"]
    assert results["P[2000]"]["digits"].startswith("4.35490490")  # 2**-2001
    assert results["A(t)"]["formula"] is results["A(t)"]["value"] is None
    assert "A(5)" in results["A(t)"]["reason"]
    lines = derive("solve", path, "A", "MTTF").stdout.splitlines()
    assert [line.split()[0] for line in lines] == ["A", "MTTF", "note:"]
    assert "error about" in lines[0]


def test_a_number_falls_back_to_floating_point_where_exact_work_is_dear(written):
    path = written(families.pools(5, {"l1": "0.1", "l2": "0.2", "m1": "1", "m2": "2"}))
    rough, exact = (json_of("solve", path, "A(5)", "--work", w)["results"]["A(5)"] for w in (0.02, 1))
    assert "note" not in exact
    assert abs(rough["value"] - exact["value"]) <= rough["error"]


@pytest.mark.parametrize("quantity", ["A", "A(s)"])
def test_fourteen_states_all_connected_are_refused(written, quantity):
    result = derive("solve", written(families.complete(14)), quantity)
    assert (result.exit_code, result.stdout) == (3, "")
    assert all(word in result.stderr for word in ("--set", "r0x1", "--work"))


def test_the_flag_moves_the_limit(written):
    path = written(families.pools(3))
    assert [derive("solve", path, "A(s)", "--work", work).exit_code for work in (0.001, 0.1)] == [3, 0]


def test_a_power_of_a_large_result_is_refused(written):
    assert derive("solve", written(families.priority(4)), "A^3").exit_code == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_ends_a_long_call_into_flint():
    program = """
from flint import fmpz_mpoly_ctx
from derive.algebra import budget
from derive.interrupts import abrupt_interrupts
large = (1 + sum(fmpz_mpoly_ctx.get(("x", 9), "lex").gens())) ** 11
with abrupt_interrupts(), budget.long_call(budget.LONG_CALL):
    print(flush=True)
    large * large
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, cwd=ROOT) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(20) == -signal.SIGINT
        finally:
            process.kill()


def test_slow_work_shows_progress_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=itertools.count(step=0.3).__next__))
    assert list(progress.tracked(range(2), "Quick")) == [0, 1]
    assert list(progress.tracked(range(9), "Slow")) == list(range(9))
    shown = capsys.readouterr().err
    assert "Slow" in shown
    assert "Quick" not in shown


def test_a_derivative_past_the_range_of_floats_keeps_its_digits(written):
    """With r = a/2, the last of n + 1 states has the probability (1 - r) r**n, all but exactly."""
    path = written(LONG_CHAIN.replace("2500", "1200"))
    (result,) = json_of("solve", path, "diff(P[1200], a)", "--work", "0.1")["results"].values()
    assert abs(Fraction(result["digits"]) * 2**1201 / 1199 - 1) < 1e-6


@pytest.mark.parametrize("factor", ["inf", "nan"])
def test_the_limit_on_work_cannot_be_switched_off(written, factor):
    result = derive("simulate", written(LONG_CHAIN.replace("2500", "3")), "--work", factor)
    assert result.exit_code == 2
    assert "finite" in result.stderr
