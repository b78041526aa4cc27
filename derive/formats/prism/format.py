"""PRISM's language as a model format. The modules behind it are slow to import, so they wait until needed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from derive import limits
from derive.errors import LimitError
from derive.formats.reader import Options, Reader
from derive.model.model import Model
from derive.model.problems import Problems
from derive.parsing.text_files import plain_text


class PrismReader(Reader):
    suffixes = ".sm", ".prism", ".pm", ".nm"
    has_labels = True

    def __init__(self, text: str, source: str) -> None:
        from derive.formats.prism.program import read_program

        super().__init__("", source)
        if re.search("[\r\n]", text):  # Beside ordinary line ends, Unicode's other ones do not end a comment.
            text = re.sub("[\x85\u2028\u2029]", " ", text)
        with self._refusing_deep_expressions():
            self.program = read_program(plain_text(text), source)

    def build(self, options: Options, problems: Problems) -> Model:
        from derive.formats.prism.reader import model_of

        with self._refusing_deep_expressions():
            return model_of(self.program, options, problems)

    @contextmanager
    def _refusing_deep_expressions(self) -> Iterator[None]:
        try:
            yield
        except RecursionError:
            levels = f"{limits.PRISM_OPERATORS + limits.FORMULA_NESTING} levels of operators and brackets"
            raise LimitError(f"{self.document.source}: an expression is past the limit of {levels}") from None

    @staticmethod
    def text_of(model: Model) -> str:
        from derive.formats.prism.writer import prism_text

        return prism_text(model)
