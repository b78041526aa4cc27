import sys

import pytest
import sympy

from derive.algebra import budget
from derive.algebra.metering import metered
from derive.errors import LimitError

x = sympy.Symbol("x")


def endless():
    return sympy.expand(sum(sympy.symbols("a:z")) ** 4 * sympy.exp(x))


def test_short_work_is_done_and_charged():
    with budget.bounded():
        before = budget.steps_left()
        with metered():
            assert sympy.integrate(x**3 * sympy.exp(-7 * x), (x, 0, sympy.oo)) == sympy.Rational(6, 7**4)
        assert 0 < budget.steps_left() < before


def test_long_work_is_refused_and_tracing_ends():
    tracer = sys.gettrace()
    with pytest.raises(LimitError, match="work=10"), metered(share=0.002):
        endless()
    assert sys.gettrace() is tracer


def test_the_outer_count_goes_on_after_an_inner_refusal():
    with pytest.raises(LimitError), metered(share=0.004):
        with pytest.raises(LimitError), metered(share=0.001):
            endless()
        endless()


def test_an_import_is_not_cut_short(tmp_path, monkeypatch):
    (tmp_path / "costly.py").write_text("import sympy\nterms = [sympy.Symbol('y') + k for k in range(200)]\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(LimitError), metered(share=1e-5):
        __import__("costly")
        endless()
    assert len(sys.modules.pop("costly").terms) == 200
