"""What can be claimed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from derive.formats.tables.reader import Table


@dataclass(frozen=True)
class Claim:
    """An equation as it is printed, or a table. `settings` are values that apply to this claim alone.

    A claim that is `from_manuscript` was found in a manuscript, and is skipped unless it speaks of the model.
    `context` is then the prose that leads up to it, headings included.
    """

    label: str
    says: str = ""
    table: Table | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    line: int | None = None
    from_manuscript: bool = False
    context: str = ""
