"""Each limit is documented, and input past it is refused with exit status 3."""

import re

import pytest

from derive import limits
from derive.errors import LimitError
from derive.formats.tables.reader import parse_table
from tests.support.commands import ROOT


def test_the_manual_gives_every_limit_and_no_other():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([A-Z_]+)` \| ([0-9,]+) \|", page, re.MULTILINE)
    stated = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert {name: int(value.replace(",", "")) for name, value in rows} == stated


def model(arrows, rest=""):
    return f'initial = 0\nup = [0]\ntransitions = """\n{arrows}\n"""\n{rest}'


def doubling(section, name):
    lines = [f'{name}{i} = "{name}{i + 1}*(1 + {name}{i + 1})"' for i in range(50)]
    return "\n".join([f"[{section}]", *lines])


TOO_LARGE = {
    "bytes": lambda: " " * (limits.FILE_BYTES + 1),
    "lines": lambda: "\n" * (limits.FILE_LINES + 1),
    "lists": lambda: "up = " + "[" * 10_000,
    "brackets": lambda: model("0 -> 1 : " + "(" * 5_000 + "a" + ")" * 5_000),
    "long line": lambda: model("0 -> 1 : a" + " + a" * 100_000),
    "long name": lambda: model(f"0 -> {'x' * 10_000}{{i}} : a  for i in 1..100000"),
    "tower": lambda: model("0 -> 1 : 9^9^9^9"),
    "tower by values": lambda: model("0 -> 1 : a^b", '[values]\na = 9\nb = "9^9"'),
    "digits": lambda: model("0 -> 1 : 1e999999"),
    "family": lambda: model("{i} -> {i+1} : a  for i in 0..10^12"),
    "nested families": lambda: model("{i} -> {j} : a  for i in 0..999 for j in 0..999"),
    "many families": lambda: model("{i} -> {i+1} : a  for i in 0..150000\n" * 10),
    "equations": lambda: 'initial = 0\nup = [0]\nequations = "P{i}\' = 0  for i in 0..100000"',
    "values that double": lambda: model("0 -> 1 : a0", doubling("values", "a")),
    "measures that double": lambda: model("0 -> 1 : a", doubling("measures", "x") + '\nx50 = "A"'),
    "shape": lambda: model("0 -> 1 : g", 'clocks = ["g"]\n[values]\ng = "erlang(10^9, 1)"'),
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_what_is_past_a_limit_is_refused(files, kind):
    (message,) = files.messages(TOO_LARGE[kind](), status=3)
    assert "limit" in message


@pytest.mark.parametrize("limit", ["STATES", "TRANSITIONS", "FILE_ENTRIES"])
def test_the_counts_are_limited(files, monkeypatch, limit):
    text = model("\n".join(f"{i} -> {i + 1} : 1" for i in range(30))).replace("[0]", str(list(range(30))))
    assert files.number(text, "MTTF") == 30
    monkeypatch.setattr(limits, limit, 20)
    assert "limit of 20 " in files.messages(text, status=3)[0]


def test_the_cells_of_a_table_are_limited(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 20)
    with pytest.raises(LimitError, match="limit of 20 cells"):
        parse_table("t,A\n" + "1,0.5\n" * 10, "f")
