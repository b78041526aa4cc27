"""What `Model.check` returns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from derive.api.kept import Kept
from derive.api.pages import Pages
from derive.check import audit
from derive.check.erratum import erratum, title_of
from derive.check.findings import Finding
from derive.exclusive import exclusive
from derive.model.model import Model


class Audit(Pages):
    """The findings, in the order of the claims. Jupyter shows the erratum, and `write` makes its PDF.

    A finding has `label`, `verdict`, `correct`, `cause` and `counterexample`, as in the JSON of `derive
    check`.
    """

    def __init__(self, found: audit.Audit, model: Model, stem: str) -> None:
        super().__init__(Kept(partial(erratum, found, model)), f"{stem}-erratum", title=title_of(model, stem))
        self._found = found

    @property
    def holds(self) -> bool:
        """Whether no claim is wrong or undecided."""
        return self._found.exit_status == 0

    @property
    def skipped(self) -> tuple[str, ...]:
        """The labels of a manuscript's equations that do not speak of the model."""
        return self._found.skipped

    @exclusive
    def to_dict(self) -> dict[str, Any]:
        """What `derive check --json` prints."""
        return self._found.as_json()

    def __len__(self) -> int:
        return len(self._found.findings)

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._found.findings)

    def __getitem__(self, key: int | str) -> Finding:
        """A finding by its place or its label."""
        findings = self._found.findings
        return {one.label: one for one in reversed(findings)}[key] if isinstance(key, str) else findings[key]

    def __repr__(self) -> str:
        return f"<Audit: {self._found.tally}>"
