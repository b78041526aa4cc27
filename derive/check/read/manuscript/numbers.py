"""The numbers that LaTeX gives to equations, so that a verdict can be found on the printed page."""

import re
from string import ascii_lowercase, ascii_uppercase

from derive.parsing.displays.rows import has_tag, is_unnumbered, outer_rows

_ONE_NUMBER = ("equation", "multline", "dmath")
_NUMBER_A_ROW = ("align", "alignat", "flalign", "gather", "eqnarray", "IEEEeqnarray")
_EVENT = re.compile(
    r"\\section(?=\s*[\[{])|\\appendix(?![a-z])|\\(?:begin|end)\{subequations\}"
    r"|\\setcounter\{(equation|section)\}\{(\d{1,6})\}"
)
_BY_SECTION = re.compile(r"\\(?:numberwithin|counterwithin)\{equation\}\{section\}")
_OWN_SCHEME = re.compile(
    r"\\(?:theequation|chapter|input|include)(?![a-z])|showonlyrefs"
    r"|\\(?:addto|step|refstep)counter\{(?:equation|section)\}"
    r"|\\(?:numberwithin|counterwithin)\{equation\}\{(?!section\})"
)
_LABEL = re.compile(r"\\label\{([^{}]*)\}")


class Numbering:
    """If a file has a scheme of its own, or is only a part, its \\label names stand for the numbers."""

    def __init__(self, source: str) -> None:
        self.is_known = "\\documentclass" in source and not _OWN_SCHEME.search(source)
        self.by_section = bool(_BY_SECTION.search(source))
        self.counters = {"section": 0, "equation": 0}
        self.in_appendix = False
        self.letter: int | None = None

    def follow(self, prose: str) -> None:
        for event in _EVENT.finditer(prose):
            if event[1]:
                self.counters[event[1]] = int(event[2])
            elif event[0] == r"\section":
                self.counters["section"] += 1
                if self.by_section:
                    self.counters["equation"] = 0
            elif event[0] == r"\appendix":
                self.counters["section"], self.in_appendix = 0, True
            elif event[0].startswith(r"\begin"):  # Subequations share one number.
                self.letter = 0
                self.counters["equation"] += 1
            else:
                self.letter = None

    def tagged(self, environment: str, body: str) -> str:
        """A display's body with a \\tag on each row that LaTeX numbers."""
        if environment in _ONE_NUMBER:
            return self._tagged(body)
        if environment in _NUMBER_A_ROW:
            return r"\\".join(self._tagged(row) for row, _ in outer_rows(body))
        return body

    def _tagged(self, row: str) -> str:
        if has_tag(row) or is_unnumbered(row):
            return row
        if self.letter is None:
            self.counters["equation"] += 1
        else:
            self.letter += 1
        label = _LABEL.search(row)
        tag = self._number() if self.is_known else label and label[1]
        return rf"{row}\tag{{{tag}}}" if tag else row

    def _number(self) -> str:
        section = self.counters["section"]
        prefix = f"{ascii_uppercase[(section - 1) % 26] if self.in_appendix else section}."
        suffix = ascii_lowercase[(self.letter - 1) % 26] if self.letter else ""
        return f"{prefix if self.by_section else ''}{self.counters['equation']}{suffix}"
