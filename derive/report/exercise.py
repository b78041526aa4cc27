"""A problem sheet and its solution, from the steps of a lesson.

A step is a problem if there is a template of the same name under `exercise/`. It is given the step's facts.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from derive.derivations.steps import Step, step
from derive.report.build import report_files
from derive.report.files import write_files
from derive.report.templating import Loader


def write_exercise(
    steps: Sequence[Step], directory: Path, stem: str, title: str, overwrite: bool = False, **pages: Any
) -> list[Path]:
    folders = Loader(pages.get("templates")).folders
    opening, *rest = steps
    sheet, solution = [opening, step("exercise/sheet")], [opening]
    for answer in rest:
        name = f"exercise/{answer.template}"
        if any((folder / f"{name}.j2").is_file() for folder in folders):
            problem = Step(name, {**answer.facts, "problem": len(sheet) - 1})
            sheet.append(problem)
            answer = replace(answer, preface=(problem, step("exercise/solution")))
        solution.append(answer)
    files = report_files(sheet, directory, f"{stem}-problems", title=f"{title}: problems", **pages)
    files |= report_files(solution, directory, f"{stem}-solutions", title=f"{title}: solutions", **pages)
    return write_files(files, overwrite)
