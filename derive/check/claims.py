"""A claim as it is given to the checker."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from derive.formats.tables.reader import Table


@dataclass(frozen=True)
class Claim:
    """An equation as it is printed, or a table. `settings` are values that apply to this claim alone.

    A claim `from_manuscript` is skipped unless it speaks of the model. Its `context` is the prose that leads
    up to it, headings included.
    """

    label: str
    says: str = ""
    table: Table | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    line: int | None = None
    from_manuscript: bool = False
    context: str = ""
