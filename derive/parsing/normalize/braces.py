"""Takes out the braces that group nothing. MathType and Word write {{P}_{0}}^{*}(s) for P_0^*(s)."""

import re

from derive.expressions.names import GREEK
from derive.parsing.brackets import BRACED

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|[{}]|[^\\{}]+|\\")
_LETTER = rf"(?:\\(?:{'|'.join(GREEK)})(?![A-Za-z])|[^\W\d_])"
_STEM = rf"(?:{_LETTER}|\\(?:overline|bar|(?:wide)?(?:tilde|hat)|dot|mathrm|text) ?(?:{BRACED}|{_LETTER}))"
_NAME = re.compile(rf"{_STEM}(?: ?(?:_ ?(?:{BRACED}|\d+|{_LETTER})|\^ ?(?:[*']|\{{[*' ]+\}})|'))*")
_TAKES_TWO = (r"\frac", r"\binom")
_STANDS_ALONE = re.compile(rf"\\(?:{'|'.join(GREEK)}|[{{}}])")
_LONGEST_NAME = 60  # Longer groups are not matched with _NAME, which keeps the time linear.


def without_idle_braces(text: str) -> str:
    # For each open brace: the parts before it, whether it holds an argument, and whether another follows.
    stack: list[tuple[list[str], bool, bool]] = []
    parts: list[str] = []
    awaits = False
    for token in _TOKEN.findall(text):
        if token == "{":
            before = next((part.rstrip() for part in reversed(parts) if part.strip()), "")
            stack.append((parts, awaits or _takes_argument(before), before in _TAKES_TWO))
            parts, awaits = [], False
        elif token == "}" and stack:
            inside, is_one_group = "".join(parts).strip(), [p[:1] for p in parts if p.strip()] == ["{"]
            parts, is_argument, awaits = stack.pop()
            is_name = not is_argument and len(inside) < _LONGEST_NAME and _NAME.fullmatch(inside)
            group = inside if is_one_group else f"{{{inside}}}"
            parts.append(f" {inside} " if is_name else group)
        else:
            parts.append(token)
            awaits = awaits and token.isspace()
    return "{".join("".join(level) for level in [*(before for before, _, _ in stack), parts])


def _takes_argument(before: str) -> bool:
    is_command = before.startswith("\\") and not _STANDS_ALONE.fullmatch(before)
    return is_command or before.endswith(("_", "^", "√")) or bool(re.search(r"√ ?\[[^\]]*\]$", before[-20:]))
