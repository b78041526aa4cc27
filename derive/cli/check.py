"""`derive check`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from derive.cli.options import ModelSource, json_option, takes_model, writes_pages
from derive.cli.output import print_json, warn, write_pages
from derive.errors import InputError

if TYPE_CHECKING:
    from derive.check.findings import Finding

_LONGEST_LINE = 400  # characters; JSON always has the whole of it
_MOST_CELLS = 20  # wrong cells listed for one table, so that it fits on a screen
_COLOURS = {"holds": "green", "wrong": "red", "undecided": "yellow"}


@click.command("check")
@takes_model
@click.option("--claim", "texts", multiple=True, metavar="TEXT", help="An equation, plain or in LaTeX.")
@click.option("--table", "tables", multiple=True, metavar="CSV", help="A table of inputs and claimed values.")
@click.option("--paper", metavar="FILE", help="A manuscript (.tex, .md, .txt) with displayed equations.")
@click.option("--lines", metavar="A-B", help="Only these lines of the manuscript.")
@writes_pages(None)
@json_option
def command(
    source: ModelSource,
    texts: tuple[str, ...],
    tables: tuple[str, ...],
    paper: str | None,
    lines: str | None,
    directory: Path | None,
    pages: dict[str, Any],
    as_json: bool,
) -> None:
    """Judge printed formulas, numbers and tables against a model.

    Without --claim, --table or --paper, the claims are those of the model file; if it has none, its
    `equations` are checked for conservation of probability. The exit status is 1 if a claim is wrong, and
    else 3 if one is undecided. With -o, an erratum is written.
    """
    from derive.check import job

    given = job.given_claims(texts, tables, paper, _line_range(lines, paper))
    audit, model = job.check(
        lambda partial: source.load(partial=partial), source.file.document, given, settings=source.settings
    )
    if as_json:
        print_json(audit.as_json())
    else:
        for finding in audit.findings:
            _print(finding)
        click.echo(audit.tally)
    if not audit.findings and paper:
        warn("nothing was checked: no equation speaks of the model")
    elif not audit.findings:
        warn("nothing was checked: give --claim, --table or --paper, or add a [[claim]]")
    if directory is not None:
        from derive.check.erratum import erratum, title_of

        stem = source.path.stem
        write_pages(erratum(audit, model), directory, f"{stem}-erratum", title=title_of(model, stem), **pages)
    raise click.exceptions.Exit(audit.exit_status)


def _line_range(text: str | None, paper: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not paper:
        raise InputError("--lines needs --paper")
    found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|–|\.\.|:)\s*(\d{1,9}))?\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise InputError(f"--lines {text}: write the first and the last line, as in 73-122")
    return int(found[1]), int(found[2] or found[1])


def _print(finding: "Finding") -> None:
    verdict = click.style(f"{finding.verdict:<9}", fg=_COLOURS[finding.verdict])
    number = "" if finding.name == finding.label else f"{finding.name}: "
    click.echo(f"{verdict}  {number}{_shortened(finding.label)}")
    for name, text in _details(finding):
        click.echo(f"{'':11}{name}{_shortened(text)}")


def _details(finding: "Finding") -> Iterator[tuple[str, str]]:
    from derive.check.formulas import in_words

    if finding.read and finding.read.replace(" ", "") != finding.label.replace(" ", ""):
        yield "read as: ", finding.read
    if finding.evidence:
        yield "", in_words(finding.evidence)
    if finding.corrected:
        yield "correct: ", finding.correction
    yield from (("cause: ", in_words(cause)) for cause in finding.causes)
    yield from (("", in_words(cell.remark)) for cell in finding.cells[:_MOST_CELLS])
    if finding.cells[_MOST_CELLS:]:
        yield "", f"and {len(finding.cells) - _MOST_CELLS} more; --json lists them all"
    if finding.witness and not finding.cells:
        yield "counterexample: ", in_words(finding.witness.remark)


def _shortened(text: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _LONGEST_LINE else f"{text[: _LONGEST_LINE - 60]} ... {text[-50:]}"
