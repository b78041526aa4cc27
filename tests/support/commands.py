"""Runs the command line in this process, as a user would type it."""

import json
from pathlib import Path

from click.testing import CliRunner

from derive.cli.main import commands

ROOT = Path(__file__).parents[2]


def example(name):
    return ROOT / "reports" / name / f"{name}.toml"


def derive(*arguments):
    """The result has `exit_code`, `stdout`, `stderr` and `output`. A traceback fails the test."""
    return CliRunner().invoke(commands, [str(argument) for argument in arguments], catch_exceptions=False)


def json_of(*arguments):
    result = derive(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)
