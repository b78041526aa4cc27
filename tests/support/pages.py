"""Looking at PDFs: their words, and any ink outside the margins."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler-utils is not installed")
ENGINES = ["typst", pytest.param("latex", marks=needs_latex)]

_DOTS_PER_MM = 50 / 25.4
_TOLERANCE_MM = 1.1


def text_of(pdf: Path) -> str:
    found = subprocess.run(
        ["pdftotext", "-layout", "-enc", "UTF-8", pdf, "-"], capture_output=True, check=True
    )
    return " ".join(found.stdout.decode().split())


def made_by_typst(pdf: Path) -> bool:
    return b"Typst" in pdf.read_bytes()


def _pages(pdf: Path):
    data = subprocess.run(["pdftoppm", "-r", "50", "-gray", pdf], capture_output=True, check=True).stdout
    start = 0
    while header := re.compile(rb"P5\s(\d+) (\d+)\s255\s").match(data, start):
        wide, tall = int(header[1]), int(header[2])
        start = header.end() + wide * tall
        yield np.frombuffer(data[header.end() : start], np.uint8).reshape(tall, wide) < 225


def ink_outside_margins(pdf: Path, two_column: bool = False) -> list[str]:
    """Where there is ink that should not be, as "page 3: right". The page number may stand below the text."""
    side, top = (20, 24) if two_column else (25, 25)
    across, down = (round((margin - _TOLERANCE_MM) * _DOTS_PER_MM) for margin in (side, top - 1))
    faults, pages = [], list(_pages(pdf))
    assert pages
    for number, ink in enumerate(pages, 1):
        middle, digits = ink.shape[1] // 2, round(5 * _DOTS_PER_MM)
        regions = {
            "left": ink[:, :across],
            "right": ink[:, -across:],
            "top": ink[:down],
            "bottom": np.delete(ink[-down:], np.s_[middle - digits : middle + digits], axis=1),
        }
        faults += [f"page {number}: {name}" for name, region in regions.items() if region.any()]
    return faults


def overfull_lines(tex: Path) -> list[str]:
    """Compiles a file as its user would, and gives the lines that TeX found wider than their column."""
    command = ["pdflatex", "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", tex.name]
    log = subprocess.run(command, cwd=tex.parent, capture_output=True, check=True).stdout.decode("latin-1")
    return [found[0] for found in re.finditer(r"Overfull \\hbox \(([\d.]+)pt.*", log) if float(found[1]) > 2]
