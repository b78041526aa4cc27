"""Takes the displayed equations from a manuscript in LaTeX, Markdown or plain text."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from derive.check.claims import Claim
from derive.check.manuscript_lines import plain_rows
from derive.check.manuscript_numbers import Numbering
from derive.check.manuscript_source import expanded, visible
from derive.errors import DeriveWarning, InputError, LimitError, Problem
from derive.notation.display import Printed, equations_in
from derive.notation.rows import NUMBER, RELATION, Row, rows_of
from derive.notation.text import read_text

_ENVIRONMENTS = (
    "equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|dmath|IEEEeqnarray|aligned|empheq"
)
_OPENING = re.compile(
    rf"\\begin\s*\{{(?P<environment>(?:{_ENVIRONMENTS})\*?)\}}"
    r"(?:(?<=at\})\{\d+\}|(?<=at\*\})\{\d+\}|(?<=array\})\{[rcl]+\}|(?<=array\*\})\{[rcl]+\}"
    r"|(?<=empheq\})(?:\[[^\]]*\])?\{[a-z*]+\})?"
    r"|(?P<mark>\$\$|\\\[|^ *```+ *math *$)|\\[\\$]|\$(?:[^$\\\n]|\\.|\n(?!\s*\n)){1,2000}+\$(?!\$[^$])",
    re.IGNORECASE | re.MULTILINE,
)
_CLOSING = {"$$": r"\$\$", "\\[": r"(?<!\\)\\\]"}
# A number after the display, on its last line or alone on the next.
_NUMBER_AFTER = re.compile(rf"[ \t.,]*\n?\s{{0,80}}(?:<sup>)?{NUMBER}(?:</sup>)?[ \t]*$", re.MULTILINE)
_HEADING = re.compile(
    r"\\(?:chapter|(?:sub)*section|paragraph)\*?\{((?:[^{}]|\{[^{}]*\})*)\}|^#+ +(.+)"
    r"|^(\d+(?:\.\d+)*\.? +[A-Z][^.\n]{2,120})$",
    re.MULTILINE,
)
_WHERE = re.compile(r"\s*(?i:where|with|here)\b(?:[\s,:]|and\b|\$[^$]+\$)+")
_INLINE = re.compile(r"\$([^$]+)\$")


def read_manuscript(path: Path, lines: tuple[int, int] | None = None) -> list[Claim]:
    """Every displayed equation that starts within `lines`, in order, whether it can be read or not."""
    source = read_text(path)
    if lines and lines[0] > source.count("\n") + 1:
        raise InputError(Problem(f"the file ends before line {lines[0]}", str(path)))
    is_tex = path.suffix.lower() in (".tex", ".ltx", ".latex") or source.lstrip().startswith(
        "\\documentclass"
    )
    source = visible(source, is_tex)
    try:
        text = expanded(source)
    except LimitError as error:
        raise LimitError(f"{path}: {error}") from None
    for name in re.findall(r"\\(?:input|include)\s*\{([^{}]*)\}", text.partition(r"\begin{document}")[2]):
        warnings.warn(f"{path}: '{name}' is a file of its own and was not read", DeriveWarning, stacklevel=2)
    found = list(_with_context(_parts(text, is_tex, Numbering(source)), is_tex))
    labels = [f"({printed.tag}), " * bool(printed.tag) + f"line {printed.line}" for printed, _ in found]
    totals, seen = Counter(labels), Counter[str]()
    claims = []
    for label, (printed, context) in zip(labels, found, strict=True):
        seen[label] += 1
        if not lines or lines[0] <= printed.line <= lines[1]:
            part = f", part {seen[label]}" if totals[label] > 1 else ""
            claims.append(
                Claim(label + part, printed.text, line=printed.line, incidental=True, context=context)
            )
    return claims


def _with_context(parts: Iterator[list[Row] | str], is_tex: bool) -> Iterator[tuple[Printed, str]]:
    """Each equation with its heading, and the prose since the display before."""
    heading, prose, rows = "", [""], list[Row]()
    for part in (*parts, "."):
        if isinstance(part, list):
            rows += part
        elif part.strip():
            if rows:
                context = "\n".join([heading, *prose]).strip()
                yield from ((printed, context) for printed in equations_in(rows, is_tex))
                prose, rows = [], []
            for found in _HEADING.finditer(part):
                heading = found[1] or found[2] or found[3] or ""
            prose.append(part.strip())


def _parts(text: str, is_tex: bool, numbering: Numbering) -> Iterator[list[Row] | str]:
    """The manuscript in order: prose as text, and each display as its rows."""
    position, line = 0, 1
    for start, first, last, end, environment in _displays(text):
        prose = text[position:start]
        yield from _prose(prose, line, is_tex, follows_display=position > 0)
        numbering.follow(prose)
        line += text.count("\n", position, first)
        number = _NUMBER_AFTER.match(text, end)
        body = numbering.tagged(environment, text[first:last])
        if not is_tex:
            body = re.sub(r"(?m)^ *>|^ *%.*|(?<=\s)% .*", "", body)
        rows = rows_of(body, line)
        yield [replace(row, tag=row.tag or number[1]) for row in rows] if number else rows
        position = number.end() if number else end
        line += text.count("\n", first, position)
    yield from _prose(text[position:], line, is_tex, follows_display=position > 0)


def _displays(text: str) -> Iterator[tuple[int, int, int, int, str]]:
    """Where each display and its body start, where the body and the display end, and the environment."""
    position, unclosed = 0, set()
    while found := _OPENING.search(text, position):
        position, environment = found.end(), found["environment"] or ""
        if not (environment or found["mark"]):
            continue
        closer = (
            rf"\\end\s*\{{{re.escape(environment)}\}}" if environment else _CLOSING.get(found["mark"], "```")
        )
        if closer not in unclosed and (end := re.compile(closer).search(text, position)):
            yield found.start(), position, end.start(), end.end(), environment
            position = end.end()
        else:
            unclosed.add(closer)


def _prose(prose: str, line: int, is_tex: bool, follows_display: bool) -> Iterator[list[Row] | str]:
    """The "where $D = ...$" after a display belongs to it, although it is set in the line."""
    if follows_display and (where := _WHERE.match(prose)):
        for inline in _INLINE.finditer(where[0]):
            if re.search(RELATION, inline[1]):
                yield "where"
                yield rows_of(inline[1], line + prose.count("\n", 0, inline.start()))
        yield where[0]
        prose, line = prose[where.end() :], line + where[0].count("\n")
    yield from [prose] if is_tex else plain_rows(prose, line)
