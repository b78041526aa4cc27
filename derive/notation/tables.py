"""A table of numbers under a header, as saved by a spreadsheet or pasted from Markdown, LaTeX or a PDF."""

import csv
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest
from os import PathLike
from typing import NamedTuple

from derive import limits
from derive.errors import DeriveWarning, InputError, LimitError, Problem
from derive.notation.cells import bare_cell, decimal_marks, is_number, printed_number
from derive.notation.text import read_text

_SERIAL_HEADER = re.compile(
    r"|\\?#|№|(?:s|sl|sr|ser|serial|row|item|case)?\W*(?:no|nr|num|number)\.?|s\W+n\.?|n[°º]"
    r"|s[nlr]\.?|id|row|index|serial|case|unnamed: 0",
    re.IGNORECASE,
)
_REMARK_HEADER = re.compile(r"(?:remark|comment|note|source|reference)s?", re.IGNORECASE)
_PERCENT_HEADER = re.compile(r"[ ,]*(?:[(\[] ?(?:in )?\\?% ?[)\]]|(?:\bin )?\\?%)$")
_UNIT = re.compile(
    r"[(\[][^()\[\]]*[)\]]|%|(?:in |per |1?/)?(?:h|hrs?|(?:hour|day|week|month|year|minute|second)s?)",
    re.IGNORECASE,
)
_SETTING = re.compile(r"[^=]+= ?[-0-9.][^=]*")
_GAPS = {"  ": re.compile(r"\s{2,}|\t"), " ": re.compile(r"\s+")}
_MARKDOWN_RULE = re.compile(r"[ \t:|+]*[-=]{2}[-= \t:|+]*|[ :|]*-[- :]*\|[- :|]*")
_TABULAR = re.compile(
    r"\\begin\{(?:tabular[x*]?|longtable|array)\}(?:\[\w\])?(?:\{(?:[^{}]|\{[^{}]*\})*\}){0,2}"
)
_LATEX_RULE = re.compile(
    r"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|cline\{[^}]*\}|cmidrule(?:\(\w*\))?\{[^}]*\})"
)
_SPANNING = re.compile(r"\\multi(column|row)\{(\d{1,2})\}\{[^{}]*\}\{(.*)\}")
_LINES_SAMPLED = 200


class Cell(NamedTuple):
    """`number` has the printed digits, as in `-0.0509` or `1.50e-7`. It is None where `text` is no number."""

    text: str
    number: str | None
    line: int


@dataclass(frozen=True)
class Table:
    """Each row is as long as the header, with None for an empty cell."""

    source: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell | None, ...], ...]


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.filled))


def read_table(path: str | PathLike[str]) -> Table:
    return parse_table(read_text(path), str(path))


def parse_table(text: str, source: str) -> Table:
    try:
        found, separator = _rows(text)
        rows = list(_within_limit(found, source))
    except csv.Error as error:
        raise InputError(Problem(f"this cannot be read as a table: {error}", source)) from None
    header, body = _header_and_body(rows, source)
    if separator in _GAPS and (short := [row.line for row in rows if _is_short(row, header)]):
        cause = "this row is shorter than the header; to leave a cell empty, part the cells by commas or tabs"
        raise InputError(Problem(cause, source, short[0]))
    marks = decimal_marks(cell.text for row in body for cell in row if cell.text)
    marks = marks or ({","} if separator == ";" else set())
    columns = [
        index for index, name in enumerate(header.cells) if _is_used(name, [row[index] for row in body])
    ]
    problems = [
        Problem(f"column {i + 1} has no header", source, header.line) for i in columns if not header.cells[i]
    ]

    def read(cell: Cell, name: str) -> Cell | None:
        try:
            number = printed_number(cell.text, marks, bool(_PERCENT_HEADER.search(name)))
        except InputError as error:
            problems.extend(error.placed(source, cell.line))
            return None
        except LimitError as error:
            raise LimitError(f"{source}:{cell.line}: {error}") from None
        return cell._replace(number=number) if cell.text else None

    cells = [tuple(read(row[index], header.cells[index]) for index in columns) for row in body]
    if problems or not any(map(any, cells)):
        raise InputError(*problems[:20] or [Problem("the table has no numbers", source)])
    names = tuple(_PERCENT_HEADER.sub("", header.cells[index]) for index in columns)
    return Table(source, names, tuple(row for row in cells if any(row)))


def _is_short(row: _Row, header: _Row) -> bool:
    is_data = row.line > header.line and row.numbers > 0 and is_number(row.cells[0])
    return is_data and len(row.cells) < len(header.cells)


def _within_limit(rows: Iterator[_Row], source: str) -> Iterator[_Row]:
    count = 0
    for row in rows:
        count += len(row.cells)
        if count > limits.TABLE_CELLS:
            raise LimitError(f"{source}: the table has more than the limit of {limits.TABLE_CELLS:,} cells")
        if row.filled:
            yield row


def _is_used(name: str, cells: list[Cell]) -> bool:
    """Not a column that is blank, that holds remarks, or that only numbers the rows."""
    if _REMARK_HEADER.fullmatch(name) and not any(is_number(cell.text) for cell in cells):
        return False
    texts = [cell.text.rstrip(".)") for cell in cells if cell.text]
    if name:
        return not (
            _SERIAL_HEADER.fullmatch(name) and all(re.fullmatch(r"(?i)\d+|\(?[ivxl]+", x) for x in texts)
        )
    if not all(text.isdecimal() and len(text) < 9 for text in texts):
        return True
    return not all(int(second) == int(first) + 1 for first, second in pairwise(texts))


def _rows(text: str) -> tuple[Iterator[_Row], str]:
    """The rows, split by the separator that finds the most numbers."""
    if "&" in text and "\\\\" in text:
        return _latex_rows(text), "&"
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return _separated(["", *lines[1:]], declared[1].replace('"', ",")), declared[1]
    sample = list(islice(filter(str.strip, lines), _LINES_SAMPLED))
    separator = max([*"\t;|&,", *_GAPS], key=lambda mark: _fit(list(_separated(sample, mark))))
    return _separated(lines, separator), separator


def _fit(rows: list[_Row]) -> tuple[bool, int]:
    """Whether a header is as wide as the rows below it, and by how much numbers outweigh other cells."""
    data = [row for row in rows if row.numbers]
    if not data:
        return False, -len(rows)
    widths = {len(row.cells) for row in data if len(row.filled) > 1}
    has_header = any(len(row.cells) in widths for row in rows if not row.numbers)
    return has_header, sum(2 * row.numbers - len(row.filled) for row in data)


def _separated(lines: list[str], separator: str) -> Iterator[_Row]:
    if separator in (*"|&", *_GAPS):
        for line, text in enumerate(map(str.strip, lines), 1):
            if not _MARKDOWN_RULE.fullmatch(text):
                inside = text.removeprefix("|").removesuffix("|") if separator == "|" else text
                cells = _GAPS[separator].split(text) if separator in _GAPS else inside.split(separator)
                yield _Row(line, _cleaned(cells, separator[0]))
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    for cells in reader:
        if not (cells and cells[0].startswith("# ") and cells[0] != "# "):
            yield _Row(reader.line_num, _cleaned(cells, separator))


def _cleaned(cells: list[str], separator: str) -> list[str]:
    """Cells without markup. One that was cut inside brackets, as p[0,1] is by a comma, is joined again."""
    groups: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth <= 0:
            groups.append([])
            depth = 0
        groups[-1].append(cell)
        depth += sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}"))
    unclosed = groups.pop() if depth > 0 else []
    return [bare_cell(cell) for cell in (*map(separator.join, groups), *unclosed)]


def _latex_rows(text: str) -> Iterator[_Row]:
    text = re.sub(r"(?<![\\0-9])%.*", "", text)
    start = found.end() if (found := _TABULAR.search(text)) else 0
    line = text.count("\n", 0, start) + 1
    for row in re.split(r"\\\\(?:\[[0-9.]+[a-z]{2}\])?", text[start:].partition("\\end{")[0]):
        content = _LATEX_RULE.sub("", row).rstrip()
        cells = []
        for cell in content.split("&"):
            if span := _SPANNING.fullmatch(cell.strip()):
                cells += [span[3]] + [""] * (int(span[2]) - 1 if span[1] == "column" else 0)
            else:
                cells.append(cell)
        yield _Row(line + content.count("\n"), list(map(bare_cell, cells)))
        line += row.count("\n")


def _header_and_body(rows: list[_Row], source: str) -> tuple[_Row, list[list[Cell]]]:
    """The header is the last row of words above the first numbers; what stands above it is a title."""
    widest = max((len(row.filled) for row in rows if row.numbers), default=0)
    if not widest:
        raise InputError(Problem("the table has no numbers", source))
    for index, (row, below) in enumerate(pairwise(rows)):
        if not row.numbers and below.numbers:
            header = _joined(rows[index - 1], row) if index and not rows[index - 1].numbers else row
            if len(header.filled) >= min(widest, 2):
                return header, list(_body(header, rows[index + 1 :], source))
    data = [row for row in rows if row.numbers]
    if all(row.cells[0] and not is_number(row.cells[0]) for row in data):
        return _turned(data)
    cause = "the table needs a header that names each column, such as t,A(t),R(t), and has no number in it"
    raise InputError(Problem(cause, source, data[0].line))


def _joined(upper: _Row, lower: _Row) -> _Row:
    """A header of two rows: names over their units, or over values such as mu = 2. Else the lower row."""
    pairs = list(zip_longest(upper.cells, lower.cells, fillvalue=""))
    if all(map(_UNIT.fullmatch, lower.filled)) and all(name for name, unit in pairs if unit):
        return _Row(upper.line, [f"{name} %" if "%" in unit else name for name, unit in pairs])
    if any(upper.cells[1:]) and any(map(_SETTING.fullmatch, lower.filled)):
        names = [name for name, _ in pairs]
        for index in range(1, len(names)):
            names[index] = names[index] or names[index - 1]
        both = zip(names, pairs, strict=True)
        return _Row(
            lower.line, [f"{x}, {low}" if _SETTING.fullmatch(low) else low or up for x, (up, low) in both]
        )
    return lower


def _body(header: _Row, rows: list[_Row], source: str) -> Iterator[list[Cell]]:
    width = len(header.cells)
    for row in rows:
        if row.filled == header.filled:
            continue
        is_note = row.cells[0].lower().startswith(("note", "source"))
        if is_note or (not row.numbers and len(row.filled) < max(len(header.filled), 2)):
            note = Problem(
                f"this line has no numbers and is left out: {' '.join(row.filled)[:60]}", source, row.line
            )
            warnings.warn(str(note), DeriveWarning, stacklevel=2)
        elif any(row.cells[width:]):
            cause = f"this row has {len(row.cells)} cells, but the header has {width}"
            raise InputError(
                Problem(f"{cause}; with decimal commas, part the cells by semicolons", source, row.line)
            )
        elif not row.numbers:
            raise InputError(
                Problem("a second header begins here; give each table its own file", source, row.line)
            )
        else:
            yield [Cell(text, None, row.line) for text in (row.cells + [""] * width)[:width]]


def _turned(rows: list[_Row]) -> tuple[_Row, list[list[Cell]]]:
    """A table whose header is its first column."""
    width = max(len(row.cells) for row in rows)
    body = [
        [Cell("".join(row.cells[index : index + 1]), None, row.line) for row in rows]
        for index in range(1, width)
    ]
    return _Row(rows[0].line, [row.cells[0] for row in rows]), body
