"""`derive invert`."""

from pathlib import Path
from typing import Any

import click

from derive.cli.options import assignments, json_option, takes_work, writes_pages
from derive.cli.output import print_results, write_pages


# A formula may begin with a minus sign.
@click.command("invert", context_settings={"ignore_unknown_options": True})
@click.argument("formula")
@click.option("--at", "times", multiple=True, metavar="T", help="Also give the value at this time.")
@click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Give a symbol a value.")
@takes_work
@writes_pages(None)
@json_option
def command(
    formula: str,
    times: tuple[str, ...],
    settings: tuple[str, ...],
    directory: Path | None,
    pages: dict[str, Any],
    as_json: bool,
) -> None:
    """Invert a Laplace transform, and say whether it has a final value.

    With -o, write the inversion as a lesson, with every step shown.
    """
    from derive.derivations.inversion.given_transform import read_inversion

    inversion, moments = read_inversion(formula, times, assignments(settings))
    results = {"f(t)": inversion.function(), "final": inversion.final()}
    results |= {f"f({text})": inversion.at(time) for text, time in moments.items()}
    if not moments and not as_json:
        results |= {f"f({text})": value for text, value in inversion.samples().items()}
    if directory is not None:
        steps = inversion.steps(list(moments.values()))
        write_pages(steps, directory, "inverse", title="An inverse Laplace transform", **pages)
    print_results(results, as_json)
