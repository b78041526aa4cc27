"""Runs every example in the README and in docs/.

A block whose first line is a comment with a file's name is saved under that name. In a `console` block, each
`$ derive` line is run, and the lines below it must appear in its output, in order; `...` stands for any text.
The `python` blocks of a page run as one program, and `>>>` examples in them as doctests.
"""

import doctest
import importlib.util
import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support.commands import ROOT, derive

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|%|//) ([\w./-]+\.\w+)\n")
NEEDS = {"prism.md": "stormpy"}


def run_console(block):
    for command, expected in re.findall(
        r"^\$ derive (.*)\n((?:(?!\$ ).*\n)*)", block.replace("\\\n", ""), re.M
    ):
        if "--engine latex" in command and not shutil.which("pdflatex"):
            continue
        result = derive(*shlex.split(command, comments=True))
        assert result.exit_code == 0 or expected.strip(), f"derive {command}\n{result.output}"
        output, position = " ".join(result.output.split()), 0
        for piece in re.split(r"\.\.\.|\n", expected):
            position = output.find(" ".join(piece.split()), position)
            assert position >= 0, f"derive {command}\ndid not print: {piece}\n{result.output}"


def run_python(block, names, page):
    if ">>>" not in block:
        exec(block, names)
        return
    examples = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples, clear_globs=False).failed == 0
    names.update(examples.globs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    if page.name in NEEDS and not importlib.util.find_spec(NEEDS[page.name]):
        pytest.skip(f"{NEEDS[page.name]} is not installed")
    shutil.copytree(ROOT / "reports", tmp_path / "reports")
    shutil.copytree(ROOT / "benchmarks" / "models", tmp_path / "benchmarks" / "models")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "console":
            run_console(block)
        elif language == "python":
            run_python(block, names, page)
        elif named := FILE_NAME.match(block):
            Path(named[1]).parent.mkdir(exist_ok=True)
            Path(named[1]).write_text(block[named.end() :] if language == "csv" else block, encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []
