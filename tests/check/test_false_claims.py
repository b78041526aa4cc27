"""False claims that agree with the model at most points, and the true claims that resemble them."""

from math import exp

import pytest

UNIT = 'initial = "0"\nup = ["0"]\n'
DELAYED = (
    UNIT + 'clocks = ["g"]\ntransitions = "0 -> 1 : lambda\\n1 -> 0 : g"\n'
    '[values]\nlambda = 0.2\ng = "deterministic(24)"\n'
)


@pytest.mark.parametrize("claim", ["A(t) = exp(-lambda*t)", "A(t) = exp(-0.2*t)", "A(t)^2 = R(t)^2"])
def test_times_reach_past_a_fixed_delay(findings, claim):
    (found,) = findings("delayed", claim, more=DELAYED)
    assert found["verdict"] == "wrong"
    assert found["counterexample"]["at"]["t"] > 24


def test_times_reach_before_the_fastest_scale_with_clocks(findings):
    found = findings("delayed", "R(t) = exp(-lambda*t) + exp(-1000*t)", "R(t) = exp(-lambda*t)", more=DELAYED)
    assert [one["verdict"] for one in found] == ["wrong", "holds"]


def test_a_general_claim_is_tested_at_the_given_values(findings):
    values = "[values]\nlambda = 1e-5\nmu = 0.6\n"
    (found,) = findings("unit", "MTTF = 1/lambda + exp(-100000*lambda)", more=values)
    assert found["counterexample"]["right"] == pytest.approx(1e5 + exp(-1), abs=1e-2)


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("MTTF = min(1/lambda, 8760)", "wrong"),
        ("R(t) = exp(-lambda*min(t, 10))", "wrong"),
        ("R(t) = exp(-0.2*min(t, 1000))", "wrong"),
        ("R(t) = exp(-lambda*t)*Heaviside(5000 - t)", "wrong"),
        ("MTTF = 1000 - abs(1000 - 1/lambda)", "wrong"),
        ("1/lambda = min(MTTF, 8760)", "undecided"),
        ("MTTF = min(1/lambda, 8760) + max(1/lambda, 8760) - 8760", "holds"),
        ("R(t) = exp(-lambda*abs(t))*Heaviside(t)", "holds"),
        (r"A(t) = A(\infty)", "wrong"),
        ("R(t) = R(oo)", "wrong"),
        ("A(t) = A_{ss}", "wrong"),
        (r"P_1(t) = \pi_1", "wrong"),
        ("A(s) = A(oo)", "wrong"),
        (r"A(t) = A(\infty) + (1 - A(\infty)) e^{-(\lambda+\mu)t}", "holds"),
        (r"P_0 = \pi_0 + \pi_1 e^{-(\lambda+\mu)t}", "holds"),
        (r"P_1(t) = \pi_1 (1 - e^{-(\lambda+\mu)t})", "holds"),
        (r"A_{ss} = \pi_0 = A(\infty) = 0.75", "holds"),
        ("MTTF = 1/0.1", "wrong"),
        ("A = 0.3 + 0.3", "undecided"),
        ("A = 0.3 + 0.401", "undecided"),
        ("A = 0.6/(0.2 + 0.6)", "holds"),
        ("A = 1/1.3", "holds"),
        ("A(1) = 0.75 + 0.11", "holds"),
    ],
)
def test_switches_steady_states_and_short_decimals(findings, claim, verdict):
    assert findings("valued", claim)[0]["verdict"] == verdict


def test_the_digits_of_a_time_are_not_taken_for_a_state(findings):
    (found,) = findings("valued", "R(0.5) = 2*exp(-lambda/2)")
    assert "2 is extra" in found["cause"]


def test_a_sawtooth_has_no_limit(findings):
    tested = DELAYED.replace("1 -> 0 : g", "1 -> 0 : g\\n0 -> 0 : g")
    claim = r"\lim_{t \to \infty} A(t) = A"
    assert findings("tested", claim, more=tested)[0]["verdict"] == "undecided"
    assert findings("delayed", claim, more=DELAYED)[0]["verdict"] == "holds"


def test_a_time_in_a_claim_is_tried_with_the_given_distributions(findings):
    tested = UNIT + 'clocks = ["g"]\ntransitions = "0 -> 1 : lambda\\n1 -> 0 : g\\n0 -> 0 : g"\n'
    tested += '[values]\nlambda = 2e-6\ng = "deterministic(8760)"\n'
    claims = "A(8000) = A", "A(1000) = A(700)", "A(700) = R(700)", "A(8000) + P[1](8000) = 1"
    found = findings("yearly", *claims, more=tested)
    assert [one["verdict"] for one in found] == ["wrong", "wrong", "holds", "holds"]


def test_tiny_values_do_not_agree_for_being_tiny(findings):
    rare = DELAYED.replace("lambda = 0.2", "lambda = 2e-12")
    false, true = findings("rare", "1 - A(20) = 2*P[1](20)", "1 - A(20) = P[1](20)", more=rare)
    assert false["verdict"] != "holds" and true["verdict"] == "holds"
