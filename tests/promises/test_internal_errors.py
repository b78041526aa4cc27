"""What a command does with an error that nobody foresaw."""

import sys

import click
import pytest

import derive as package
from derive.cli.main import main
from derive.evaluation.evaluator import Evaluator
from tests.support.commands import derive, example, unguarded

WEATHER = example("weather")


@pytest.fixture
def plant(monkeypatch):
    monkeypatch.delenv("DERIVE_TRACEBACK", raising=False)

    def planted(error):
        def fail(*_):
            raise error

        monkeypatch.setattr(Evaluator, "value", fail)

    return planted


@pytest.mark.parametrize("command", [("solve", "A"), ("sweep", "A", "--over", "lambda1=1,2")])
def test_it_gives_one_line_and_status_70(plant, command):
    plant(KeyError("planted\n" * 500))
    result = unguarded(command[0], WEATHER, *command[1:])
    assert (result.exit_code, result.stdout) == (70, "")
    (line,) = result.stderr.splitlines()
    assert line.startswith("error: internal error (KeyError: 'planted")
    assert "DERIVE_TRACEBACK=1" in line
    assert len(line) < 400


def test_the_traceback_can_be_had(plant, monkeypatch):
    plant(KeyError("planted"))
    monkeypatch.setenv("DERIVE_TRACEBACK", "1")
    result = unguarded("solve", WEATHER, "A")
    assert result.exit_code == 70
    assert "Traceback (most recent call last)" in result.stderr
    assert "in fail" in result.stderr


def test_in_python_it_is_raised_as_it_is(plant):
    plant(KeyError("planted"))
    with pytest.raises(KeyError, match="planted"):
        package.load(WEATHER).solve("A")


def test_it_fails_any_test_that_runs_a_command(plant):
    plant(KeyError("planted"))
    with pytest.raises(pytest.fail.Exception, match="planted"):
        derive("solve", WEATHER, "A")


def test_too_deep_a_recursion_is_a_refusal(plant):
    plant(RecursionError())
    result = derive("solve", WEATHER, "A")
    assert result.exit_code == 3
    assert "nested too deeply" in result.stderr


def test_windows_does_not_take_a_quantity_for_a_pattern(tmp_path, monkeypatch, capsys):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(sys.modules["os"], name)

    (tmp_path / "P0").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr(click.core, "os", Windows())
    monkeypatch.setattr(sys, "argv", ["derive", "solve", str(WEATHER), "P[0]", "--json"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert '"P[0]":' in capsys.readouterr().out


@pytest.mark.parametrize("command", ["solve", "simulate"])
@pytest.mark.parametrize("quantity", ["max(sqrt(lambda1 - 5), A)", "log(A - A^2 - 1)"])
def test_a_function_outside_its_domain_is_a_refusal(command, quantity):
    assert derive(command, WEATHER, quantity).exit_code in (2, 3)
