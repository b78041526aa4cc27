"""Advice is spelt for the one who asked."""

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
