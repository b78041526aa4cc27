"""`derive diagram`."""

from pathlib import Path

import click

from derive.cli.options import ModelSource, overwrite_option, takes_model
from derive.cli.output import print_written

_FORMATS = ("tikz", "dot", "svg")


@click.command("diagram")
@takes_model
@click.option(
    "--format",
    "formats",
    type=click.Choice(_FORMATS, case_sensitive=False),
    multiple=True,
    help="Write only this format. Default: all three.",
)
@click.option(
    "-o",
    "--output",
    "directory",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="Write the files here. Default: this folder.",
)
@overwrite_option
def command(source: ModelSource, formats: tuple[str, ...], directory: Path, overwrite: bool) -> None:
    """Write the transition diagram as TikZ, DOT and SVG."""
    from derive.report.diagram_files import FORMATS
    from derive.report.files import write_files

    model = source.load()
    files = {directory / f"{source.path.stem}.{name}": FORMATS[name](model) for name in formats or _FORMATS}
    print_written(write_files(files, overwrite))
