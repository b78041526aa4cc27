"""A symbol that [notation] defines as A(oo) is a number, and no function of time."""

import pytest

from derive import Model

UNIT = Model.from_arrows("0 -> 1 : a\n1 -> 0 : b", initial=0, up=[0])


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("V = b/(a + b)", "holds"),
        ("V = b/(a + b) + (a/(a + b)) exp(-(a + b) t)", "wrong"),
        ("A = V + (1 - V) exp(-(a + b) t)", "holds"),
        ("A(t) = V + (1 - V) exp(-(a + b) t)", "holds"),
        (r"V = \lim_{s \to 0} s V^*(s)", "holds"),
    ],
)
def test_a_steady_state_symbol_takes_no_implied_argument(claim, verdict):
    assert [found.verdict for found in UNIT.check([claim], notation={"V": "A(oo)"})] == [verdict]
