"""What a run leaves on the disk, also when it fails."""

import os
from pathlib import Path

import pytest

from derive.errors import InputError
from derive.report.files import write_files
from tests.support.commands import derive
from tests.support.pages import made_by_typst, needs_poppler, text_of


@pytest.fixture
def report(tmp_path):
    model = tmp_path / "unit.toml"
    model.write_text("initial = '0'\nup = ['0']\ntransitions = '0 -> 1 : a'\n")
    return lambda *options: derive("report", model, "-o", tmp_path / "out", *options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_users_file_is_kept_unless_told(report, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "unit.tex").write_text("my paper")
    refused = report("--engine", "typst")
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr
    assert contents(tmp_path / "out") == {"unit.tex": b"my paper"}
    assert report("--engine", "typst", "--overwrite").exit_code == 0
    assert report("--engine", "typst", "--style", "lesson").exit_code == 0


@pytest.mark.parametrize("name", ["a.tex", "a.svg", "a.csv"])
def test_own_output_is_replaced_until_it_is_edited(name, tmp_path):
    path = tmp_path / name
    write_files({path: "first\n"})
    write_files({path: "second\n"})
    path.write_text(path.read_text() + "a remark\n")
    with pytest.raises(InputError, match="edited"):
        write_files({path: "third\n"})
    assert "second" in path.read_text()


def test_an_interrupted_run_leaves_the_earlier_output_whole(tmp_path, monkeypatch):
    paths = [tmp_path / "a.tex", tmp_path / "b.tex"]
    write_files(dict.fromkeys(paths, "old\n"))
    before, write, calls = contents(tmp_path), Path.write_bytes, []

    def interrupted(path, data):
        calls.append(write(path, data[: -len(calls) or None]))
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_files(dict.fromkeys(paths, "new\n"))
    assert contents(tmp_path) == before


@pytest.mark.skipif(os.name == "nt", reason="the stand-in for TeX is a shell script")
@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo '! LaTeX Error: File tikz.sty not found.' > report.log; exit 1", "tikz.sty not found"),
        ("exit 0", "no PDF"),
    ],
)
def test_a_failing_tex_gives_way_to_typst(script, cause, report, tmp_path, monkeypatch):
    program = tmp_path / "pdflatex"
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = report()
    assert result.exit_code == 0 and cause in result.stderr
    assert made_by_typst(tmp_path / "out" / "unit.pdf")


def test_without_tex_there_is_still_a_pdf_and_a_tex(report, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = report()
    assert result.exit_code == 0 and "warning" not in result.stderr
    assert made_by_typst(tmp_path / "out" / "unit.pdf")
    assert r"\begin{document}" in (tmp_path / "out" / "unit.tex").read_text("utf-8")


@needs_poppler
def test_the_problem_sheet_gives_no_answers(report, tmp_path):
    assert report("--exercise", "--engine", "typst", "--set", "a=0.125").exit_code == 0
    problems, solutions = (
        text_of(tmp_path / "out" / f"unit-{part}.pdf") for part in ("problems", "solutions")
    )
    assert problems.count("Problem ") == solutions.count("Solution.") >= 8
    assert "MTTF = 8" in solutions and "MTTF =" not in problems
