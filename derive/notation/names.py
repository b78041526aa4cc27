"""The spelling of names: `lambda1`, `lambda_1`, `λ1`, `λ₁` and `\\lambda_{1}` are one name."""

import re
import unicodedata
from functools import lru_cache

_LOWER_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_LOWER_LETTERS = dict(zip(_LOWER_GREEK.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK = _LOWER_LETTERS | {name.capitalize(): letter.upper() for name, letter in _LOWER_LETTERS.items()}
_GREEK_NAMES = {letter: name for name, letter in GREEK.items()}


@lru_cache(maxsize=65536)
def split_name(name: str) -> tuple[str, str]:
    """A name's stem and subscript, with Greek spelt out: `λ₁` gives ("lambda", "1")."""
    bare = re.sub(r"[\\{}]", "", unicodedata.normalize("NFKC", name))
    stem, _, subscript = bare.partition("_")
    if not subscript and (numbered := re.fullmatch(r"(\D+)(\d+)", stem)):
        stem, subscript = numbered.groups()
    return _GREEK_NAMES.get(stem, stem), _GREEK_NAMES.get(subscript, subscript)


def name_key(name: str) -> str:
    """What all spellings of one name have in common."""
    stem, subscript = split_name(name)
    return f"{stem}_{subscript}" if subscript else stem


def natural_order(name: str) -> tuple[str | int, ...]:
    """A sort key that puts `D2` before `D10`."""
    return tuple(int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", name)))
