"""One class is all that a new quantity needs."""

import pytest
import sympy

import derive as package
from derive.expressions import quantities
from derive.expressions.quantities import Availability, Quantity, Subject


class Breakdowns(Subject):
    names = ("breakdowns",)

    def impulse_rewards(self, model):
        return {(up, down): sympy.S.One for up in model.up for down in model.failed}


class MeanUpTime(Quantity):
    names = ("MUP",)

    def definition(self):
        return Availability() / Breakdowns()


@pytest.fixture
def unit(monkeypatch):
    monkeypatch.setattr(quantities, "QUANTITIES", [*quantities.QUANTITIES, Breakdowns, MeanUpTime])
    return package.Model.from_arrows([(0, 1, "a"), (1, 0, "b")], initial=0, up=[0], values={"a": 2, "b": 3})


def test_it_is_solved(unit):
    a, b = unit.parameters
    assert sympy.cancel(unit.solve("breakdowns", symbolic=True) - a * b / (a + b)) == 0
    assert unit.solve("M.U.P.", symbolic=True) == 1 / a
    assert unit.solve("breakdowns(0)") == 2
    assert unit.solve("diff(MUP, a)") == sympy.Rational(-1, 4)


def test_it_is_checked_swept_and_simulated(unit):
    assert [finding.verdict for finding in unit.check(["MUP = 1/a", "MUP = 1/b"])] == ["holds", "wrong"]
    assert [float(row[1]) for row in unit.sweep("MUP", "a", [1, 4]).rows] == [1, 0.25]
    estimate = unit.simulate("MUP", confidence=0.999)
    assert estimate.low < 0.5 < estimate.high


def test_it_is_suggested_for_a_misspelt_name(unit):
    with pytest.raises(package.InputError, match="did you mean 'breakdowns'"):
        unit.solve("brekdowns")


def test_it_gives_way_to_a_name_of_the_user(unit):
    own = package.Model.from_arrows([(0, 1, "MUP")], initial=0, up=[0], measures={"breakdowns": "7"})
    assert own.solve("MUP*MTTF + breakdowns") == 8
