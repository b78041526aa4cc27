"""A new format is one class and one entry in the list, and then every command reads it."""

import pickle
from dataclasses import replace
from fractions import Fraction

import pytest
import sympy

import derive as package
from derive.errors import DeriveWarning
from derive.formats import loading
from derive.formats.reader import Reader
from derive.model.assign import assign
from derive.model.model import Model, Transition
from tests.support.commands import derive


class UnitReader(Reader):
    """One repairable unit: its failure rate, its repair rate, and a claim on each further line."""

    suffixes = (".unit",)

    def __init__(self, text, source):
        super().__init__(text, source)
        claims = [{"says": line} for line in text.splitlines()[1:]]
        self.document = replace(self.document, data={"claim": claims})

    def build(self, options, problems):
        rates = self.text.splitlines()[0].split()
        if len(rates) != 2:
            problems.add(1, "expected two rates")
        failure, repair = map(sympy.Symbol, (rates[0], rates[-1]))
        transitions = Transition("0", "1", failure), Transition("1", "0", repair)
        model = Model(("0", "1"), transitions, {"0": sympy.S.One}, up=("0",), failed=("1",))
        return assign(model, options.settings)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setattr(loading, "FORMATS", [*loading.FORMATS, UnitReader])


def test_a_new_format_is_solved(files):
    assert files.number("a b", "A", "--set", "a=1,b=3", name="pump.UNIT") == Fraction(3, 4)
    model = pickle.loads(pickle.dumps(package.load(files.write("a b", "pump.unit"), {"a": 4})))
    assert model.solve("MTTF") == sympy.Rational(1, 4)


def test_its_claims_are_checked(files):
    assert derive("check", files.write("a b\nA = b/(a + b)", "right.unit")).exit_code == 0
    assert derive("check", files.write("a b\nA = a/(a + b)", "wrong.unit")).exit_code == 1


def test_its_mistakes_are_placed(files):
    assert files.messages("a b c", name="pump.unit") == ["1: expected two rates"]
    assert "is for PRISM models" in files.messages("a b", "--up", "on", name="pump.unit")[0]


def test_a_command_reads_its_file_once(files, monkeypatch):
    read, decoded_text = [], loading.decoded_text
    monkeypatch.setattr(loading, "decoded_text", lambda path: read.append(path) or decoded_text(path))
    assert derive("check", files.write("a b\nMTTF = 1/a", "pump.unit")).exit_code == 0
    assert len(read) == 1


UNIT = 'initial = 0\nup = [0]\ntransitions = ["0 -> 1 : {}", "1 -> 0 : 3"]\n'


@pytest.mark.parametrize(
    ("name", "text", "notice", "other", "value"),
    [
        ("m.toml", UNIT.format("A") + "[values]\nA = 1", "5: A means the parameter", "availability", "3/4"),
        ("m.toml", UNIT.format("R") + "[values]\nR = 1", "5: R means the parameter", "reliability", "0"),
        ("m.toml", UNIT.format(4) + "[measures]\nMTTF = 7", "5: MTTF means the measure", "MTSF", "1/4"),
        ("m.unit", "MTSF b", " MTSF means the parameter", "MTTF", "1/MTSF"),
    ],
)
def test_a_name_that_hides_a_quantity_is_warned_of(files, name, text, notice, other, value):
    warning = f"{notice} in results; ask for the quantity as {other}"
    assert files.messages(text, other, status=0, name=name) == [warning]
    assert files.formulas(text, other, name=name) == [value]


def test_it_is_warned_of_in_python_with_a_name_that_is_free():
    with pytest.warns(DeriveWarning, match="A means the parameter .* as Availability"):
        model = package.Model.from_arrows([(0, 1, "A"), (1, 0, "availability")], initial=0, up=[0])
    assert model.with_values({"A": 1, "availability": 3}).solve("Availability") == sympy.Rational(3, 4)
