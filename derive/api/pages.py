"""Things that can be typeset: as a PDF, or in a notebook."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from derive.api.kept import Kept
from derive.derivations.steps import Step
from derive.errors import InputError
from derive.exclusive import exclusive
from derive.pickling import Picklable
from derive.study.request import Request
from derive.study.studies import run, standalone
from derive.study.table import as_csv, plain_rows


def chosen(option: str, value: str | None, choices: Sequence[str | None]) -> Any:
    if value not in choices:
        raise InputError(f"{option} is one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


class Pages(Picklable):
    """A derivation, or anything else with typeset steps. Jupyter shows it as mathematics."""

    def __init__(self, steps: Kept[Sequence[Step]], stem: str, **front: Any) -> None:
        self._steps, self._stem, self._front = steps, stem, front

    @exclusive
    def write(
        self,
        directory: str | PathLike[str] = ".",
        name: str | None = None,
        *,
        engine: str | None = None,
        fragment: bool = False,
        two_column: bool = False,
        templates: str | PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> list[Path]:
        """Write `name`.tex and `name`.pdf into a folder, and return the paths of all that was written."""
        from derive.report.build import write_report

        return write_report(
            self._steps.get(),
            Path(directory),
            name or self._stem,
            engine=chosen("engine", engine, (None, "latex", "typst")),
            fragment=fragment,
            two_column=two_column,
            templates=None if templates is None else Path(templates),
            overwrite=overwrite,
            **self._front,
        )

    @exclusive
    def _repr_markdown_(self) -> str:
        from derive.report.markdown import to_markdown

        return to_markdown(self._steps.get())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._stem}>"


class Study(Pages):
    """A table of findings. A cell of `rows` is a float, a text, or None where nothing was found."""

    def __init__(self, request: Request, executor: Executor | None, stem: str, title: str) -> None:
        findings = self._findings = run(request, executor)
        steps = partial(standalone, findings, request.model)
        super().__init__(Kept(steps), f"{stem}-{request.kind}", title=title)
        self.columns: list[str] = list(findings.columns)
        self.rows: list[list[Any]] = plain_rows(findings)

    @exclusive
    def to_csv(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        from derive.report.files import write_files

        write_files({Path(path): as_csv(self._findings)}, overwrite)
