"""Runs the command line in this process, as a user would type it."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from derive.cli.main import commands
from derive.errors import BUG_STATUS

ROOT = Path(__file__).parents[2]


def example(name):
    return ROOT / "reports" / name / f"{name}.toml"


def derive(*arguments):
    """The result has `exit_code`, `stdout`, `stderr` and `output`. An internal error fails the test."""
    result = unguarded(*arguments)
    if result.exit_code == BUG_STATUS or "internal error" in result.stderr:
        pytest.fail(f"{result.stderr}\nRun the test with DERIVE_TRACEBACK=1 for the traceback.")
    return result


def unguarded(*arguments):
    """For the tests of what an internal error does."""
    return CliRunner().invoke(commands, [str(argument) for argument in arguments], catch_exceptions=False)


def json_of(*arguments):
    result = derive(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)
