"""`derive export`."""

from pathlib import Path

import click

from derive.cli.options import ModelSource, overwrite_option, symbolic_option, takes_model
from derive.cli.output import print_written


@click.command("export")
@takes_model
@click.option(
    "-o",
    "--output",
    type=click.Path(allow_dash=True, path_type=Path),
    default=".",
    metavar="PATH",
    help="A folder, a file that ends in .sm or .prism, or - to print it. Default: this folder.",
)
@symbolic_option
@overwrite_option
def command(source: ModelSource, output: Path, symbolic: bool, overwrite: bool) -> None:
    """Write a Markov model in PRISM's language."""
    from derive.formats.loading import EXPORT_FORMAT, format_of
    from derive.report.files import write_files

    text = EXPORT_FORMAT.text_of(source.load(symbolic))
    if str(output) == "-":
        click.echo(text, nl=False)
    else:
        name = source.path.stem + EXPORT_FORMAT.suffixes[0]
        path = output if format_of(output) is EXPORT_FORMAT else output / name
        print_written(write_files({path: text}, overwrite))
