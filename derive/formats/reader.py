"""The interface of every model format. A new one is a subclass of `Reader`, listed in `loading.FORMATS`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

from derive import advice
from derive.errors import InputError
from derive.expressions.names import name_key
from derive.formats.document import Document
from derive.model.model import Model
from derive.model.problems import Problems
from derive.model.validation import warn_of_hidden_quantities


@dataclass(frozen=True)
class Options:
    """What the caller asks of a model."""

    settings: Mapping[str, object] = field(default_factory=dict)  # values that go over the file's
    symbolic: bool = False  # leave out the file's own values
    up_label: str = "up"
    partial: bool = False  # the initial state and the up states may be missing
    is_rebuilt: bool = False  # for other sizes, so the warnings have been given


class Reader(ABC):
    """One file, parsed once. `document` has its claims, notation and studies, where the format has them."""

    suffixes: ClassVar[tuple[str, ...]] = ()
    has_labels: ClassVar[bool] = False  # whether the up states can be chosen by a label

    def __init__(self, text: str, source: str) -> None:
        """`text` is decoded, and otherwise as saved. `source` names the file in messages."""
        self.text, self.document = text, Document(source)

    @abstractmethod
    def build(self, options: Options, problems: Problems) -> Model:
        """The model. Its mistakes, and the places of its parts, are noted in `problems`."""

    def model(self, options: Options) -> Model:
        """The validated model, which can be built again for other values of its sizes."""
        source = self.document.source
        if options.up_label != "up" and not self.has_labels:
            given = advice.option("up", "LABEL")
            raise InputError(f"{given} is for PRISM models; in {source}, list the states as up = [...]")
        problems = Problems(source or None)
        model = self.build(options, problems)
        problems.settle()
        if not options.is_rebuilt:
            warn_of_hidden_quantities(model, problems)
        return replace(model, rebuild=partial(self._resized, options)) if model.sizes else model

    def _resized(self, options: Options, sizes: Mapping[str, object]) -> Model:
        changed = set(map(name_key, sizes))
        kept = {name: value for name, value in options.settings.items() if name_key(name) not in changed}
        return self.model(replace(options, settings={**kept, **sizes}, is_rebuilt=True))
