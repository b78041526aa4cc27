"""The TOML reader agrees with tomllib on strict TOML, and knows the line of every key."""

import json
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.errors import InputError
from derive.formats.modelfile.toml import parse_document
from tests.support.commands import ROOT

TEXT = st.text(st.sampled_from("ab λé#=[]{},.'\"-> "), max_size=8)
KEY = st.text("abc_-1", min_size=1, max_size=3)
VALUE = st.recursive(
    st.integers(-(10**9), 10**9) | st.booleans() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEY, inner, max_size=3),
    max_leaves=8,
)


def written(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {written(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(written, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(KEY, VALUE, max_size=4))
def test_strict_toml_reads_as_tomllib_reads_it(data):
    text = "".join(f"{key} = {written(value)}\n" for key, value in data.items())
    assert parse_document(text, "f").data == tomllib.loads(text) == data


@pytest.mark.parametrize("path", sorted(ROOT.glob("reports/*/*.toml")), ids=lambda path: path.stem)
def test_the_examples_read_as_tomllib_reads_them(path):
    text = path.read_text(encoding="utf-8")
    assert parse_document(text, "f").data == tomllib.loads(text, parse_float=str)


@pytest.mark.parametrize(
    "text",
    [
        'a.b = 1\na."c d" = 2\n[x.y]\nz = 0x1F\n[[w]]\nk = 1_000\n[[w]]\n[w.v]\nk = true',
        'a = """\none \\\n   two\\n\\"three\\" \\u00e9"""\nb = \'\'\'\\x\'\'\'',
    ],
)
def test_the_rarer_forms_of_toml(text):
    assert parse_document(text, "f").data == tomllib.loads(text)


def test_latex_in_double_quotes_is_read_as_meant():
    latex = r"\frac{\theta}{\beta \nu} \times \rho \tau \lambda"
    assert parse_document(f'a = "{latex}"', "f").data["a"] == latex


def test_each_key_and_each_line_of_a_block_has_its_line():
    document = parse_document('\na = """\nx\n\ny"""\n[[claim]]\n[[claim]]\nsays = [1,\n2]', "f")
    assert document.numbered_lines(document.data["a"], "a") == [(3, "x"), (5, "y")]
    assert document.line("claim", 1, "says", 1) == 9
    assert document.line("claim", 0, "says") == 6


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nA = 2", "f:2: 'a' is given twice, first on line 1"),
        ('\na = """\nx', "f:2: TOML syntax: the quotes that open here are not closed"),
        ('a = ["x" "y"]', "f:1: TOML syntax: 'a' lacks a comma"),
        ("a: 1", "f:1: TOML syntax: expected key = value"),
        ("[values\na = 1", "f:1: TOML syntax: the bracket of this heading is not closed"),
    ],
)
def test_broken_syntax_is_placed(text, message):
    with pytest.raises(InputError) as caught:
        parse_document(text, "f")
    assert str(caught.value).startswith(message)
