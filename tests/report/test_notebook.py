"""The tutorial notebook runs, and shows pictures and mathematics."""

import pytest

from tests.support.commands import ROOT


def test_the_tutorial(tmp_path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=120)
    shown = [
        output["data"] for cell in notebook.cells for output in cell.get("outputs", []) if "data" in output
    ]
    assert any("image/svg+xml" in data for data in shown)
    assert any(r"\frac{3 \lambda + \mu}{2 \lambda^{2}}" in data.get("text/latex", "") for data in shown)
    pages = [data["text/markdown"] for data in shown if "text/markdown" in data]
    assert len(pages) == 4 and all("$" in page for page in pages)
    assert (tmp_path / "out" / "parallel.pdf").is_file()
