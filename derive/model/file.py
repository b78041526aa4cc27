"""Loads a model from a file, in TOML or in PRISM's language."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from derive.errors import InputError
from derive.model.document import Document, read_document
from derive.model.model import Model
from derive.model.statement import Statement

__all__ = ["Document", "is_prism", "load", "read_document"]


def is_prism(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".sm", ".prism", ".pm", ".nm")


def load(
    path: str | PathLike[str],
    settings: Mapping[str, object] | None = None,
    *,
    symbolic: bool = False,
    up_label: str = "up",
    partial: bool = False,
) -> Model:
    """The model in a file, with `settings` over its values or, if `symbolic`, in their place.

    With `partial`, the file need not say where the model starts or which states are up.
    """
    settings = {str(name): value for name, value in (settings or {}).items()}
    if is_prism(path):
        from derive.model.prism.reader import load_prism

        return load_prism(path, settings, symbolic, up_label)
    if up_label != "up":
        raise InputError(f"--up names a label of a PRISM model; in {path}, list the states as up = [...]")
    return Statement(read_document(path), settings, symbolic, partial).model()
