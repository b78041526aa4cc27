"""Advice is spelt for the one who asked."""

import re

import pytest

import derive as package
from tests.support.commands import derive

UNIT = "initial = 0\nup = [0]\ntransitions = '0 -> 1 : a'"


def test_a_command_advises_options_and_python_advises_calls(tmp_path):
    path = tmp_path / "unit.toml"
    path.write_text(UNIT)
    assert "--set NAME=VALUE" in derive("simulate", path, "MTTF").stderr
    with pytest.raises(package.InputError, match=r"with_values\(\{'NAME': VALUE\}\)"):
        package.load(path).simulate("MTTF")
    with pytest.raises(package.InputError, match=r"values\['b'\]: the model has no parameter"):
        package.load(path, {"b": 1})


CLOCKS = "initial = 0\nup = [0]\nclocks = ['g']\ntransitions = '''\n0 -> 1 : a\n1 -> 0 : g\n'''\n"
VALUED = CLOCKS + "values = { a = 1, g = 'weibull(1.5, 2)' }"
OPTION = re.compile(r"(?<![\w-])--?[a-z]+\b|`derive ")
PYTHON = re.compile(r"\bModel\.|with_values|\b(work|values|overwrite|method)=")


@pytest.mark.parametrize(
    ("text", "command", "call"),
    [
        (CLOCKS, "solve A(t)", lambda model: model.solve("A(t)")),
        (CLOCKS, "solve A --work 1e-9", lambda model: model.solve("A", work=1e-9)),
        (VALUED, "solve A(1) --work 1e-9", lambda model: model.solve("A(1)", work=1e-9)),
        (VALUED, "simulate A(s)", lambda model: model.simulate("A(s)")),
        (VALUED, "simulate A(1) --work 1e-9", lambda model: model.simulate("A(1)", work=1e-9)),
        (VALUED, "sensitivity A --work 1e-9", lambda model: model.sensitivity("A", work=1e-9)),
        (VALUED, "report --work 1e-9", lambda model: model.derivation(work=1e-9).write()),
        (VALUED, "sweep A --over a=1,2 --csv m.toml", lambda m: m.sweep("A", "a", [1, 2]).to_csv("m.toml")),
    ],
)
@pytest.mark.filterwarnings("ignore::derive.DeriveWarning")
def test_no_advice_is_meant_for_the_other_caller(text, command, call, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(text)
    name, *rest = command.split()
    printed = derive(name, "m.toml", *rest).output
    with pytest.raises(package.DeriveError) as caught:
        call(package.load("m.toml"))
    assert OPTION.search(printed) and not PYTHON.search(printed)
    assert PYTHON.search(str(caught.value)) and not OPTION.search(str(caught.value))
