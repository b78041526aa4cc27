"""Each distribution against scipy's."""

import math

import pytest
import sympy
from scipy import integrate, stats

from derive.model.values import read_distribution
from derive.parsing.symbol_table import SymbolTable

LAWS = {
    "exponential(0.5)": [(1, stats.expon(scale=2))],
    "erlang(3, 2)": [(1, stats.gamma(3, scale=0.5))],
    "gamma(2.5, 2)": [(1, stats.gamma(2.5, scale=0.5))],
    "weibull(1.5, 3)": [(1, stats.weibull_min(1.5, scale=3))],
    "lognormal(-1, 0.5)": [(1, stats.lognorm(0.5, scale=math.exp(-1)))],
    "uniform(1, 4)": [(1, stats.uniform(1, 3))],
    "hyperexponential(0.3, 1, 4)": [(0.3, stats.expon()), (0.7, stats.expon(scale=0.25))],
}


@pytest.mark.parametrize("text", LAWS)
def test_a_distribution(text):
    law, time = read_distribution(text, "g", SymbolTable()), sympy.Rational(3, 2)

    def mixed(function, *arguments):
        return sum(share * getattr(part, function)(*arguments) for share, part in LAWS[text])

    assert float(law.mean) == pytest.approx(mixed("mean"))
    assert float(law.density(time)) == pytest.approx(mixed("pdf", 1.5))
    assert float(law.survival(time)) == pytest.approx(mixed("sf", 1.5))
    if (transform := law.transform(time)) is not None:
        integral, _ = integrate.quad(lambda x: math.exp(-1.5 * x) * mixed("pdf", x), *map(float, law.support))
        assert float(transform) == pytest.approx(integral)
