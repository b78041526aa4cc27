"""Periodic proof tests and extreme gamma times, against explicit sums."""

import math

import pytest
from scipy import integrate, special, stats

from tests.solvers.test_time_scales import PARTIAL, RESTARTED, YEAR, YEARLY, assert_is, ball, model_of


def down_after_test(failure, shape, rate, tests, x):
    """1 - A at a short time x after so many years. Each of k gamma repairs has put off the later tests."""
    found = -math.expm1(-failure * YEAR)

    def repaired(k, y):
        return special.gammainc(k * shape, rate * y) if k else 1

    def failed_since(k, y):
        def density(u):
            return failure * math.exp(-failure * (y - u)) * repaired(k, u)

        return integrate.quad(density, 0, y, epsabs=0, epsrel=1e-12, points=[x / 2, min(y, 100)])[0]

    def tested_late(k):
        return failed_since(k, YEAR + x) - (1 - found) * failed_since(k, x) - found * repaired(k + 1, x)

    return sum(
        stats.binom.pmf(k, tests, found) * failed_since(k, x)
        + stats.binom.pmf(k, tests - 1, found) * tested_late(k)
        for k in range(tests + 1)
    )


@pytest.mark.parametrize(
    ("failure", "shape", "rate", "tests", "accuracy"),
    [(1e-5, 0.5, 0.05, 1, 1e-10), (1e-8, 0.2, 0.01, 10, 1e-8), (1e-6, 1, 60, 2, 1e-10)],
)
def test_the_error_estimate_holds_just_after_a_test(failure, shape, rate, tests, accuracy):
    model = model_of(RESTARTED, "0", "cg", a=failure, c=YEARLY, g=f"gamma({shape}, {rate})")
    found = ball(model, f"1 - A({tests * YEAR}.01)")
    error = float(found) - down_after_test(failure, shape, rate, tests, 0.01)
    assert abs(error) <= float(found.rad()) < accuracy


def test_staggered_tests_of_two_channels():
    """One channel is tested at 2000, 10760, ... hours, and the other at 8760, 17520, ..."""
    transitions = []
    for due, clock, after in (("0", "p", "1"), ("1", "q", "0")):
        transitions += [f"{due}u{other} -> {due}f{other} : a" for other in "uf"]
        transitions += [f"{due}{other}u -> {due}{other}f : b" for other in "uf"]
        for state in ("uu", "uf", "fu", "ff"):
            tested = f"u{state[1]}" if due == "0" else f"{state[0]}u"
            transitions.append(f"{due}{state} -> {after}{tested} : {clock}")
    transitions = "; ".join(transitions).replace("0uu", "0")
    up = ["0", "0uf", "0fu", "1uu", "1uf", "1fu"]
    model = model_of(transitions, up, "pq", a=1e-5, b=2e-5, p="deterministic(2000)", q="deterministic(6760)")

    def both_failed(time):
        return math.expm1(-1e-5 * ((time - 2000) % YEAR)) * math.expm1(-2e-5 * (time % YEAR))

    for time in (5000, 9000, 1_000_000):
        assert_is(model, f"1 - A({time})", both_failed(time))
    mean = integrate.quad(both_failed, 0, YEAR, points=[2000], epsabs=0)[0] / YEAR
    assert_is(model, "1 - A", mean)


def test_matrix_powers_have_no_limit_on_regeneration_states(monkeypatch):
    monkeypatch.setattr("derive.limits.RENEWAL_STATES", 2)
    model = model_of(PARTIAL, "0", "pc", a=1e-5, b=1e-6, p="deterministic(2190)", c=YEARLY)
    assert_is(model, "1 - A(12000)", -math.expm1(-1e-5 * (12000 % 2190) - 1e-6 * (12000 % YEAR)))


def test_a_gamma_time_of_a_large_shape():
    model = model_of("0 -> 1 : g; 1 -> 2 : a", "0", "g", a=1, g="gamma(900.5, 90)")
    assert_is(model, "MTTF", 900.5 / 90)
    assert_is(model, "R(10.5)", special.gammaincc(900.5, 945))
