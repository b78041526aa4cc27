"""The `derive` command: finds the subcommands, and turns errors into messages and exit statuses."""

import importlib
import io
import os
import sys
import warnings
from typing import Any

import click

from derive.errors import DeriveError, DeriveWarning

_COMMANDS = {
    "report": "report:command",
    "solve": "solve:command",
    "check": "check:command",
    "invert": "invert:command",
    "simulate": "simulate:command",
    "sweep": "study:sweep",
    "compare": "study:compare",
    "sensitivity": "study:sensitivity",
    "break-even": "study:break_even",
    "optimum": "study:optimum",
    "diagram": "diagram:command",
    "export": "export:command",
    "new": "new:command",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, name = _COMMANDS[cmd_name].split(":")
        return getattr(importlib.import_module(f"derive.cli.{module}"), name)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DeriveWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except DeriveError as error:
                lines, status = str(error).splitlines(), error.exit_status
            except KeyboardInterrupt:
                lines, status = ["interrupted"], 130
            except MemoryError:
                lines, status = ["out of memory; give values to more parameters, or use a smaller model"], 3
            except BrokenPipeError:
                raise  # click ends quietly when the reader of a pipe has gone.
            except OSError as error:
                lines, status = [f"{error.filename or 'a file'}: {error.strerror or error}"], 2
        for line in lines:
            click.echo(line if line.startswith(" ") else f"error: {line}", err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="derive-laplace", prog_name="derive")
def commands() -> None:
    """Solve a reliability model exactly, verify the solution, and typeset the derivation."""


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # On a busy machine its threads only spin.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console that is not UTF-8 must not stop a run.
    commands(prog_name="derive")
