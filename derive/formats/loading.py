"""Loads a model from a file, in TOML or in PRISM's language."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from derive import advice
from derive.errors import DeriveError, InputError
from derive.formats.modelfile.reader import Statement
from derive.formats.modelfile.toml import Document, read_document
from derive.formats.tables.reader import Table, parse_table
from derive.model.model import Model
from derive.parsing.text_files import read_text


def is_prism(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".sm", ".prism", ".pm", ".nm")


@dataclass(frozen=True)
class ModelFile:
    """What a model's file holds besides the model: claims with their tables, notation and studies.

    A PRISM file has none of these. `tables` has the text of each table that could be read.
    """

    document: Document = field(default_factory=lambda: Document("", {}, {}, frozenset()))
    folder: Path = Path()
    tables: Mapping[str, str] = field(default_factory=dict)

    def table(self, name: str) -> Table:
        """A table that a claim names. One that was missing at first is looked for again."""
        source = str(Path(self.document.source).parent / name)
        try:
            text = self.tables[name] if name in self.tables else read_text(self.folder / name)
        except InputError as error:
            raise InputError(*(replace(problem, source=source) for problem in error.problems)) from None
        return parse_table(text, source)


def read_file(path: str | PathLike[str]) -> ModelFile:
    if is_prism(path):
        return ModelFile()
    document, folder, tables = read_document(path), Path(path).absolute().parent, {}
    claims = document.data.get("claim")
    for claim in claims if isinstance(claims, list) else ():
        name = claim.get("table") if isinstance(claim, dict) else None
        # What is wrong with a table is said when it is used. Only a plain file is read: a pipe could block.
        with suppress(DeriveError, OSError):
            if isinstance(name, str) and name not in tables and (folder / name).is_file():
                tables[name] = read_text(folder / name)
    return ModelFile(document, folder, tables)


def load(
    path: str | PathLike[str],
    settings: Mapping[str, object] | None = None,
    *,
    symbolic: bool = False,
    up_label: str = "up",
    partial: bool = False,
    document: Document | None = None,
) -> Model:
    """The model in a file, with `settings` over its values or, if `symbolic`, in their place.

    With `partial`, the file need not say where the model starts or which states are up. `document` is the
    TOML file, if it is already read.
    """
    settings = {str(name): value for name, value in (settings or {}).items()}
    if is_prism(path):
        from derive.formats.prism.reader import load_prism

        return load_prism(path, settings, symbolic, up_label)
    if up_label != "up":
        given = advice.option("up", "LABEL")
        raise InputError(f"{given} is for PRISM models; in {path}, list the states as up = [...]")
    return Statement(document or read_document(path), settings, symbolic, partial).model()
