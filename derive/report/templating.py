"""Finding and running templates. They run in Jinja's sandbox, since a user may supply them."""

import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from derive.errors import InputError, Problem
from derive.parsing.text_files import read_text
from derive.resources import shipped


class Loader(jinja2.BaseLoader):
    """Prefers the user's folder to the built-in templates. `prepared` may rewrite each source."""

    def __init__(self, overrides: Path | None, prepared: Callable[[str], str] = str) -> None:
        if overrides is not None and not Path(overrides).is_dir():
            raise InputError(Problem("there is no such folder of templates", str(overrides)))
        self.prepared = prepared
        self.folders = [*([Path(overrides)] if overrides is not None else []), shipped("templates")]

    def get_source(self, environment: jinja2.Environment, template: str) -> tuple[str, str, None]:
        for folder in self.folders:
            path = folder.joinpath(*jinja2.loaders.split_template_path(template))
            if path.is_file():
                return self.prepared(read_text(path)), str(path), None
        raise jinja2.TemplateNotFound(template, f"there is no template {template}")


def page_source(name: str, overrides: Path | None, **facts: Any) -> str:
    """A template of templates/page/. Braces belong to TeX and Typst there, so tags are <% %> and << >>."""
    environment = SandboxedEnvironment(
        "<%", "%>", "<<", ">>", "<#", "#>",
        trim_blocks=True, undefined=jinja2.StrictUndefined, loader=Loader(overrides),
    )  # fmt: skip
    with reported_as_input(overrides):
        return re.sub(r"\n{3,}", "\n\n", environment.get_template(f"page/{name}.j2").render(facts))


@contextmanager
def reported_as_input(overrides: Path | None) -> Iterator[None]:
    """Whatever goes wrong in a user's template is a fault of the input, at that file and line."""
    try:
        yield
    except (jinja2.TemplateError, ArithmeticError, LookupError, TypeError, ValueError, RecursionError) as e:
        if overrides is None:
            raise
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(e.__traceback__)]
        source, line = next((p for p in reversed(places) if p[0].endswith(".j2")), (str(overrides), None))
        raise InputError(Problem(getattr(e, "message", None) or str(e), source, line)) from None
