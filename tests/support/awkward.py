"""Formulas, tables, figures and text that try hard to run off a page."""

import math

import sympy
from sympy import Rational, exp, oo, sqrt

from derive.derivations.steps import BarChart, Curve, Equation, Plot, PoleMap, Table, equation, step
from derive.expressions.quantities import Availability, Measure, Probability
from derive.expressions.terms import (
    AtTime,
    ClockMean,
    ClockTransform,
    Density,
    Diff,
    EmbeddedProbability,
    Member,
    Named,
    Survival,
    Transform,
    s,
    t,
)
from derive.expressions.unevaluated import Evaluated, Marked, decimal, ordered_product, ordered_sum, quotient
from derive.model.model import Model, Transition

lam, mu, c, x, i, n = sympy.symbols("lambda mu c x i n")
RATES = sympy.symbols("lambda1:13")
HOSTILE = r"""\input{x} $a$ #read("x") 100% a_b & {c} ~ ^ <b> *d* @e `f` "g" -- // /* [h] \\ ^^5c"""

TEMPLATE = """\
# Formulas

Here are {{ refs(small) }}, and {{ ref("long") }} with {{ long[0].sides[1] }}, and {{ inline(long[1]) }}.

{{ small }}

where

{{ short }}

{% for line in long %}
Then
{{ line }}
{% endfor %}

## {{ text }}

{{ text }} {{ "W" * 150 }} {{ code(text ~ "x" * 90) }}

- {{ text }} {{ long[2].sides[1] }}
- {{ strong(text) }}

{% for content in tables %}
{% call table(content, "table" ~ loop.index) %}{{ text }}{% endcall %}
{% endfor %}
{{ table(tables[0]) }}
{% for content in figures %}
{% call figure(content, "figure" ~ loop.index) %}A figure.{% endcall %}
{% endfor %}
"""


def small_formulas():
    g = ClockTransform("g", lam)
    return [
        (2 - g) / (lam * (1 - g)),
        sympy.expand((s + lam + mu) ** 2) / (s * (s + RATES[9] + RATES[1])),
        mu / (lam + mu) + lam / (lam + mu) * exp(-(lam + mu) * t),
        (Rational(52, 49) + 2 * t / 35) * exp(-t / 10) - Rational(3, 49) * exp(-4 * t / 5),
        decimal("1.50e-7") * exp(decimal("-0.25") * t) * sympy.cos(sqrt(3) * t / 2),
        sympy.Integral(exp(-s * x) * Density("g1", x) * Survival("phi_D", x), (x, 0, oo)),
        sympy.Sum(Member("alpha", i) * (1 - ClockTransform(Member("phi", i), s)), (i, 1, n)) * ClockMean("g"),
        sympy.Limit(s * Transform(Probability("D1"), s), s, 0),
        Diff(AtTime(Probability("all up"), t), t) + 2 * c * lam * Measure("busy_uv"),
        EmbeddedProbability("0", "10") * EmbeddedProbability("2", "2", "3")
        - ClockTransform("g", lam, 2) ** 2,
        sympy.Heaviside(t - 2) * sympy.gamma(1 + 1 / n) + sympy.DiracDelta(t) + sympy.Min(t, 1),
        sympy.Piecewise((t, t < 1), (1 / t, True)) + Evaluated(1 / (s + 1), s, -2),
        ordered_sum(lam, Marked(-mu * c), ordered_product(Marked(lam + mu), Availability())),
    ]


def long_formulas():
    wide = sympy.expand(sum(RATES[:5]) ** 3)
    nested = s
    for rate in RATES:
        nested = ordered_sum(rate, ordered_product(s + rate + mu, nested))
    return [
        wide / (wide + s),
        nested,
        ordered_product(quotient(wide, lam), quotient(1, wide), exp(-sum(RATES) * t), sqrt(wide)),
        sympy.Mul(*(s + rate + mu for rate in RATES)) * (wide + 1) ** 2,
        1 / (1 + lam / (1 + mu / wide)),
        Rational(7**200, 3**190),
        sympy.Symbol("w" * 120) + Marked(wide),
        sympy.Integral(wide * Survival("g", x), (x, 0, oo)),
    ]


def _diagram():
    states = ("up", "a state with a long name", "$x_1$", "F")
    transitions = (
        Transition("up", states[1], sum(RATES[:4])),
        Transition(states[1], "up", c, "g"),
        Transition(states[1], states[1], 1 - c, "g"),
        Transition(states[1], states[2], lam / (1 + mu)),
        Transition(states[2], "F", Rational(1, 8760)),
    )
    return Model(
        states, transitions, {"up": c, states[1]: 1 - c}, states[:2], states[1:2] + states[3:], ("g",)
    )


def awkward_steps(folder):
    """The steps, whose template is written into `folder`."""
    (folder / "awkward.j2").write_text(TEMPLATE, "utf-8")
    long, times = long_formulas(), [k / 10 for k in range(1, 101)]
    curves = [
        Curve(equation(lam, sympy.S(k)), times, [math.exp(-k * u / 9) for u in times]) for k in range(8)
    ]
    numbers = [[str(k), *(decimal(f"{k * 3.7**j:.6g}") for j in range(-4, 10))] for k in range(1, 4)]
    return [
        step(
            "awkward",
            text=HOSTILE,
            small=[equation(Named(f"B_{k}", s), f) for k, f in enumerate(small_formulas())],
            short=[equation(Named(f"C_{k}"), rate / mu) for k, rate in enumerate(RATES[:7])],
            long=[
                *(equation(Named("N", s), formula, label="long") for formula in long),
                Equation((long[1], long[1], decimal("0.5")), indices=(i, sympy.S.One, n), approximate=True),
            ],
            tables=[
                Table(
                    ["Claim", "Printed", "Why"], [["*1", long[1], HOSTILE * 3], ["[2]", long[0], "W" * 70]]
                ),
                Table(["k", *(equation(lam, sympy.S(j)) for j in range(14))], numbers),
                Table([t, "value"], [[sympy.S(k), decimal(f"{k / 7:.4f}")] for k in range(70)]),
            ],
            figures=[
                _diagram(),
                Plot(t, "Probability", curves, marks=[(2, 0.5)]),
                Plot(
                    lam, HOSTILE, [Curve("a", [1e-6, 1e-3, 1, 9], [1e-30, 1e-9, math.inf, 1])], (), True, True
                ),
                BarChart("Elasticity", [(lam, -0.9), (mu, 0.4), ("a long name " * 4, 0.02)]),
                PoleMap([(0, 1), (-1 + 2j, 2), (-1 - 2j, 2), (-3, 1)]),
            ],
        )
    ]
