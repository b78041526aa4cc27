"""`derive sweep`, `compare`, `sensitivity`, `break-even` and `optimum`."""

import re
from pathlib import Path
from typing import Any

import click

from derive.cli.options import (
    Command,
    ModelSource,
    assignments,
    json_option,
    takes_model,
    warn_unused,
    writes_pages,
)
from derive.cli.output import print_json, print_table, print_written, warn
from derive.cli.repeats import ONE_PARAMETER
from derive.errors import InputError

_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


def _study(command: Command) -> Command:
    """The options that all studies share."""
    for option in (
        json_option,
        writes_pages(None),
        click.option(
            "--csv", "csv_path", type=click.Path(dir_okay=False, path_type=Path), help="Write the table here."
        ),
        click.option(
            "--failed", multiple=True, metavar="STATE", help="Count these states as the failed ones."
        ),
    ):
        command = option(command)
    return command


def _varied(required: bool) -> Any:
    def decorate(command: Command) -> Command:
        for option in (
            click.option(
                "--jobs", type=click.IntRange(min=1), default=1, help="Spread slow points over processes."
            ),
            click.option(
                "--scenario",
                "scenarios",
                multiple=True,
                metavar="'NAME: X=1, Y=2'",
                help="A variant of the model.",
            ),
            click.option(
                "--curves", metavar="NAME=X,Y,...", help="A curve for each value of a second parameter."
            ),
            click.option(
                "--over",
                required=required,
                metavar="NAME=FIRST..LAST",
                help="The parameter, or t, and its range.",
            ),
        ):
            command = option(command)
        return command

    return decorate


_points = click.option("--points", type=int, help="How many points of the range. Default: 21.")
_log = click.option("--log", is_flag=True, default=None, help="Space the points logarithmically.")
_quantities = click.argument("quantities", nargs=-1, required=True, metavar="QUANTITY...")


@click.command("sweep")
@takes_model
@_quantities
@_varied(required=True)
@_points
@_log
@_study
def sweep(quantities: tuple[str, ...], **options: Any) -> None:
    """Tabulate and plot quantities against a parameter or time.

    --over also takes a list: --over lambda=0.1,0.2,0.5
    """
    _run("sweep", quantities, **options)


@click.command("compare")
@takes_model
@_quantities
@_varied(required=False)
@_points
@_log
@_study
def compare(quantities: tuple[str, ...], **options: Any) -> None:
    """Set scenarios side by side."""
    _run("compare", quantities, **options)


@click.command("sensitivity")
@takes_model
@click.argument("quantity")
@click.argument("parameters", nargs=-1, metavar="[PARAMETER]...")
@_study
def sensitivity(quantity: str, **options: Any) -> None:
    """Rank the parameters by their effect on a quantity."""
    _run("sensitivity", quantity, **options)


@click.command("break-even")
@takes_model
@click.argument("quantity")
@_varied(required=True)
@_study
def break_even(quantity: str, **options: Any) -> None:
    """Find where a quantity, such as profit, is zero."""
    _run("break_even", quantity, **options)


@click.command("optimum")
@takes_model
@click.argument("quantity")
@_varied(required=True)
@click.option("--minimum", is_flag=True, help="Look for the smallest value, not the largest.")
@_study
def optimum(quantity: str, minimum: bool, **options: Any) -> None:
    """Find the best value of a parameter."""
    _run("minimize" if minimum else "maximize", quantity, **options)


def _keys(
    over: str | None = None, curves: str | None = None, scenarios: tuple[str, ...] = (), **rest: Any
) -> dict[str, Any]:
    """The options as the keys of a study in a model file."""
    keys = {name: value for name, value in rest.items() if value != ()}
    varied = assignments([over] if over else [], "--over")
    if len(varied) > 1:
        raise InputError(f"--over {over}: {ONE_PARAMETER}")
    for name, values in varied.items():
        keys |= {"over": name} | (
            {"range": values.split("..")} if ".." in values else {"values": values.split(",")}
        )
    if curves:
        keys["curves"] = {
            name: values.split(",") for name, values in assignments([curves], "--curves").items()
        }
    for scenario in scenarios:
        name, colon, settings = scenario.partition(":")
        settings = settings if colon or "=" not in scenario else scenario
        if name.strip() in keys.setdefault("scenarios", {}):
            raise InputError(f"two scenarios are named '{name.strip()}'")
        keys["scenarios"][name.strip()] = assignments(
            filter(str.strip, _OUTSIDE_BRACKETS.split(settings)), "--scenario"
        )
    return keys


def _run(
    kind: str,
    quantities: Any,
    source: ModelSource,
    directory: Path | None,
    pages: dict[str, Any],
    csv_path: Path | None,
    as_json: bool,
    jobs: int = 1,
    **options: Any,
) -> None:
    from derive.executors import process_pool
    from derive.expressions.names import name_key
    from derive.report.files import write_files
    from derive.study.request import KEYS, read_request, varied_names
    from derive.study.studies import run, standalone
    from derive.study.table import as_csv, cell_text, plain_rows

    model = source.load()
    keys = _keys(**options)
    if "values" in keys and "values" not in KEYS[kind]:
        raise InputError(f"--over {options['over']}: a search needs a range, such as {keys['over']}=0.1..5")
    request = read_request(model, {kind: quantities, **keys})
    # A model may need a value for its size before it can be read at all.
    varied = varied_names(request) - {name_key(size.name) for size in model.sizes}
    scenarios = keys.get("scenarios", {}).values()
    for name in source.settings:
        if name_key(name) in varied:
            warn(f"--set {name} has no effect, since the study varies {name}")
        elif scenarios and all(name_key(name) in map(name_key, own) for own in scenarios):
            warn(f"--set {name} has no effect, since every scenario sets {name}")
    if request.axis and not request.axis.is_range and directory is None:
        warn_unused(("log",), "on a list of values, without the plot that -o writes")
    with process_pool(jobs) as executor:
        findings = run(request, executor)
        if directory is not None:
            from derive.report.build import write_report

            stem = f"{source.path.stem}-{click.get_current_context().info_name}"
            print_written(
                write_report(
                    standalone(findings, model, executor), directory, stem, title=model.title, **pages
                )
            )
    if csv_path is not None:
        print_written(write_files({csv_path: as_csv(findings)}, overwrite=pages["overwrite"]))
    if as_json:
        print_json({"columns": list(findings.columns), "rows": plain_rows(findings, infinity=None)})
    else:
        print_table(findings.columns, ([cell_text(cell, 9) for cell in row] for row in findings.rows))
