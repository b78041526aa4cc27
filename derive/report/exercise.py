"""A problem sheet and its solution, from the steps of a lesson.

A step is a problem if there is a template of the same name under `exercise/`. It is given the step's facts.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from derive.methods.steps import Step, step
from derive.report.build import write_report
from derive.resources import shipped


def write_exercise(steps: Sequence[Step], directory: Path, stem: str, title: str, **pages: Any) -> list[Path]:
    folders = [folder for folder in (pages.get("templates"), shipped("templates")) if folder]
    opening, *rest = steps
    sheet, solution = [opening, step("exercise/sheet")], [opening]
    for answer in rest:
        name = f"exercise/{answer.template}"
        if any((Path(folder) / f"{name}.j2").is_file() for folder in folders):
            problem = Step(name, {**answer.facts, "problem": len(sheet) - 1})
            sheet.append(problem)
            solution.append(problem)
        solution.append(answer)
    return [
        *write_report(sheet, directory, f"{stem}-problems", title=f"{title}: problems", **pages),
        *write_report(solution, directory, f"{stem}-solutions", title=f"{title}: solutions", **pages),
    ]
