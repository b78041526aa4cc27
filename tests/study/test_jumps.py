"""Searches and plots over functions with jumps, against the closed form of a periodically tested unit."""

import math

import pytest

import derive
from derive.study.request import read_request
from derive.study.studies import run

RATE = 0.01


@pytest.fixture(autouse=True)
def coarse_scan(monkeypatch):
    monkeypatch.setattr("derive.study.search.SCAN_POINTS", 9)


def periodic(**values):
    """A failure stays hidden until the next test, so 1 - A(t) = 1 - exp(-RATE*(t mod tau))."""
    transitions = [("ok", "hidden", RATE), ("ok", "ok", "T"), ("hidden", "ok", "T")]
    values = {"T": "deterministic(tau)", "tau": 10, **values}
    return derive.Model.from_arrows(transitions, initial="ok", up=["ok"], clocks=["T"], values=values)


def lost(age):
    return -math.expm1(-RATE * age)


def plotted(model, **keys):
    [part] = run(read_request(model._definition, keys)).step("study", None).facts["parts"]
    [curve] = part["plot"].curves
    return list(zip(curve.x, curve.y, strict=True)), part["is_dotted"]


@pytest.mark.parametrize("cycles", [3, 8])  # With 8, every point of the even grid lies on a jump.
def test_the_peaks_of_a_sawtooth_lie_just_before_its_jumps(cycles):
    rows = periodic().optimum("1 - A(t)", "t", (0, 10 * cycles)).rows
    assert [row[0] for row in rows] == [10 * k for k in range(1, cycles + 1)]
    assert [row[1] for row in rows] == pytest.approx([lost(10)] * cycles, rel=1e-10)
    assert {row[2] for row in rows} == {f"maximum, one of {cycles}, just before a jump or kink"}


def test_a_search_over_the_delay_follows_the_jumps():
    rows = periodic().optimum("1 - A(24)", "tau", (7, 15)).rows
    assert [row[:2] for row in rows] == [pytest.approx([x, lost(x)], rel=1e-9) for x in (12, 8)]


def test_zeros_are_told_from_jumps_past_zero():
    age = -math.log(0.95) / RATE
    rows = periodic().break_even("A(t) - 0.95", "t", (0, 19)).rows
    assert [row[0] for row in rows] == pytest.approx([age, 10, 10 + age])
    assert [row[2] for row in rows] == ["zero 1 of 2", "jumps past zero", "zero 2 of 2"]


def test_a_search_over_too_many_jumps_is_refused():
    with pytest.raises(derive.UnsolvableError, match="may jump too often"):
        periodic().optimum("1 - A(t)", "t", (0, 64_000))
    with pytest.raises(derive.UnsolvableError, match="not linear"):
        periodic(T="deterministic(tau^2)").optimum("1 - A(24)", "tau", (2, 4))


def test_a_delay_that_starts_at_a_random_time_causes_no_jump():
    values = {"g": "deterministic(1)"}
    model = derive.Model.from_arrows([(0, 1, 1), (1, 0, "g")], initial=0, up=[0], clocks=["g"], values=values)
    [[time, _, finding]] = model.break_even("R(t) - 1/2 + A(t)*exp(-100*t)", "t", (0.5, 600)).rows
    assert (time, finding) == (pytest.approx(math.log(2)), "the only zero")


def test_a_plot_has_every_tooth():
    points, is_dotted = plotted(periodic(), sweep="1 - A(t)", over="t", range=[0, 200], points=3)
    assert not is_dotted
    assert [y for _, y in points] == pytest.approx([lost(x % 10) for x, _ in points], abs=1e-9)
    assert sum(y > 0.999 * lost(10) for _, y in points) == 20


def test_a_plot_with_too_many_teeth_has_dots_and_says_so():
    study = periodic().sweep("1 - A(t)", "t", [5, 5005, 10_005])
    assert "Dots are the computed points alone" in study._repr_markdown_()
    points, _ = plotted(periodic(), sweep="1 - A(t)", over="t", values=[5, 5005, 10_005])
    assert [math.isnan(y) for _, y in points] == [False, True] * 3


def test_an_optimum_lies_in_the_deepest_valley_between_kinks():
    def cost(tau):
        cycles, rest = divmod(40, tau)
        return sum(count * (age - lost(age) / RATE) for count, age in [(cycles, tau), (1, rest)]) + 9 / tau

    best = min((5 + k / 500 for k in range(7501)), key=cost)
    study = periodic().optimum("total(P[hidden], 40) + 9/tau", "tau", (5, 20), minimum=True)
    assert [float(x) for x in study.rows[0][:2]] == pytest.approx([best, cost(best)], rel=1e-3)
