"""Causes name a real change, and the search for them ends."""

import pytest

from derive.solvers.mrgp.numeric.transient import Transient


def test_a_cause_inside_a_maximum_is_one_change(findings):
    (found,) = findings("valued", r"A = \max(λ,μ)/(λ+μ)")
    assert (found["verdict"], found["cause"]) == ("wrong", "a wrong symbol: lambda stands for mu")


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        ("A + MTTF/2 = mu/(lambda + mu) + 0.5/lambda + 0.001", "the term 0.001 is extra"),
        ("A = 0.5*mu/(0.5*lambda + 0.5*mu) + 0.001", "the term 0.001 is extra"),  # The 0.5s could be scaled.
        ("A + MTTF/3 = mu/(lambda + mu) + 0.333/lambda + 0.25", "0.25 should be 0"),
    ],
)
def test_a_decimal_that_should_be_zero(findings, claim, cause):
    (found,) = findings("valued", claim)
    assert (found["verdict"], found["cause"]) == ("wrong", cause)


@pytest.mark.parametrize("right", ["factorial(1e8*mu)", "factorial(100000000*mu)", "3^(9999*9999*9999*mu)"])
def test_no_vast_number_is_written_out_for_a_cause(findings, right):
    (found,) = findings("valued", f"A = {right}")
    assert found["verdict"] != "holds" and found["cause"] is None


@pytest.mark.parametrize("body", ["x^x^x", "(x^x)^x", "factorial(factorial(x))"])
@pytest.mark.parametrize("argument", ["9999", "9999.0"])
def test_a_helper_has_the_limits_of_a_formula(findings, body, argument):
    found = findings("valued", f"A = D({argument})", f"D(x) = {body}")[0]
    assert found["verdict"] == "undecided" and "limit" in found["reason"]


def test_a_helper_within_the_limits(findings):
    assert findings("valued", "A = 12/D(2)", "D(x) = x^x^x")[0]["verdict"] == "holds"


def test_renewal_equations_count_against_the_search(findings, monkeypatch):
    solved, at = [], Transient.at
    monkeypatch.setattr(Transient, "at", lambda *arguments: solved.append(1) or at(*arguments))
    counts = []
    for price in (0, 10**8):
        monkeypatch.setattr("derive.check.points._RENEWAL_STEPS", price)
        solved.clear()
        (found,) = findings("standby", "A(2) = 0.123456", options=["--set", "g=weibull(2, 1)"])
        assert found["verdict"] == "wrong"
        counts.append(len(solved))
    assert counts[1] < counts[0] / 2
