"""The limit on the work of a whole study."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import derive
from derive import limits
from tests.support import commands
from tests.support.running import WEIBULL

UNIT = """
initial = 0
up = [0]
transitions = '''
0 -> 1 : a
1 -> 0 : b
'''
values = { a = 1, b = 3 }
[[study]]
title = "Costly"
break_even = "A(2) - 0.7"
over = "b"
range = [0.5, 5]
[[study]]
title = "Cheap"
sweep = "A"
over = "a"
values = [1, 2]
"""


@pytest.fixture
def unit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "STUDY_STEPS", 500_000)  # about ten solutions of this model
    (path := tmp_path / "unit.toml").write_text(UNIT)
    return path


def test_a_search_is_refused_alike_with_an_executor(unit):
    model, refusal = derive.load(unit), "the study takes too many solutions.*work=10"
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            with pytest.raises(derive.UnsolvableError, match=refusal):
                model.break_even("A(2) - 0.7", "b", (0.5, 5), executor=executor)
    [[b, _, _]] = model.break_even("A(2) - 0.7", "b", (0.5, 5), work=100).rows
    assert (b + math.exp(-2 - 2 * b)) / (1 + b) == pytest.approx(0.7)


@pytest.mark.usefixtures("unit")
def test_floating_point_counts_against_a_sensitivity():
    with pytest.raises(derive.UnsolvableError, match=r"too many .*solutions"):
        derive.load(WEIBULL).sensitivity("A(1)")


def test_a_sweep_has_all_its_points_and_its_plot_falls_back_on_them(unit):
    study = derive.load(unit).sweep("A(2)", "b", range(1, 31))
    assert [row[1] for row in study.rows] == pytest.approx(
        [(b + math.exp(-2 - 2 * b)) / (1 + b) for b in range(1, 31)]
    )
    options = ["--over", "b=1..2", "--points", 3, "-o", unit.parent, "--engine", "typst"]
    assert commands.derive("sweep", unit, "A(2)", *options).exit_code == 0


def test_a_report_loses_only_the_study_that_cannot_be_had(unit):
    with pytest.warns(derive.DeriveWarning, match=r"unit.toml:9: the report leaves out this study"):
        pages = derive.load(unit).derivation()._repr_markdown_()
    assert "Cheap" in pages
    assert "Costly" not in pages
