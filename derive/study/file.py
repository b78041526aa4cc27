"""The `[[study]]` sections of a model file."""

import warnings
from collections.abc import Mapping
from functools import partial

from derive.derivations.steps import Step
from derive.errors import DeriveWarning, InputError, Problem, UnsolvableError
from derive.formats.document import Document
from derive.model.model import Model
from derive.study.allowance import allowance
from derive.study.request import read_request
from derive.study.studies import run


def study_steps(document: Document, model: Model) -> list[Step]:
    """Runs the file's studies under one limit on work. Their mistakes are reported before any is run."""
    sections = document.data.get("study", [])
    sections = [sections] if isinstance(sections, Mapping) else sections
    if not isinstance(sections, list) or not all(isinstance(section, Mapping) for section in sections):
        raise InputError(document.problem("write each study as a [[study]] section", "study"))

    def problem(number: int, cause: str) -> Problem:
        return document.problem(cause, "study", number)

    requests, problems = [], list[Problem]()
    for number, section in enumerate(sections):
        try:
            requests.append(read_request(model, section, partial(problem, number)))
        except InputError as error:
            problems += error.placed(document.source, document.line("study", number))
    if problems:
        raise InputError(*problems)
    steps = []
    with allowance():
        for number, request in enumerate(requests):
            try:
                steps.append(run(request).step(f"study{number + 1}", None))
            except InputError as error:
                raise InputError(*error.placed(document.source, document.line("study", number))) from None
            except UnsolvableError as error:
                omission = problem(number, f"the report leaves out this study: {error}")
                warnings.warn(str(omission), DeriveWarning, stacklevel=2)
    return steps
