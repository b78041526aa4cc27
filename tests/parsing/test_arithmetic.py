"""Formulas over parameters. Each expected value is built in sympy by hand."""

import pytest
import sympy
from sympy import Rational, exp, sqrt, symbols

from derive.errors import InputError, LimitError
from derive.expressions.unevaluated import Decimal, meaning
from derive.parsing.parse import parse_chain, parse_formula
from derive.parsing.symbol_table import SymbolTable

a, b, c, lam, lam1, lam12, mu, s, t = NAMES = symbols("a b c lambda lambda1 lambda12 mu s t")


def read(text, **options):
    return parse_formula(text, SymbolTable(NAMES[:-2], open=True, quantities=False), **options)


SPELLINGS = {
    lam1: ["lambda1", "lambda_1", "λ1", "λ₁", r"\lambda_{1}", r"\lambda _1", "𝜆1", r"{{\lambda }_{1}}"],
    lam12: [r"\lambda_{12}", "λ₁₂"],
    mu: ["µ", "μ", r"\mu", r"\upmu", r"\bm{\mu}", r"\textcolor{red}{\mu}", r"$\mu$", r"\(\mu\)"],
    lam * (1 - c): [r"\lambda(1-c)", "λ(1−c)", r"\lambda\left(1-c\right)", r"\lambda\bigl[1-c\bigr]"],
    lam1 * (s + mu): ["lambda1(s + mu)", r"\lambda_1 \cdot \{s + \mu\}", "λ₁×(s+μ)", "λ1\u00a0(s\t+ μ)"],
    2 * c * lam: ["2*c*lambda", "2cλ", r"2c\lambda", "2 c λ", "2·c·λ", r"2\,c\,\lambda"],
    lam1**2 * mu: ["lambda1**2*mu", "λ₁²μ", r"\lambda_1^2\mu", r"\lambda^2_1\mu", r"{\lambda_1}^{2}\mu"],
    Rational(3, 2000): [
        "1.5e-3",
        "1.5×10^-3",
        "1.5 × 10⁻³",
        "1.5x10^-3",
        r"1.5\times10^{-3}",
        ".0015",
        "0.15%",
    ],
    Rational(1, 2): ["0.5", r"\frac12", "½", "0{,}5", r"\tfrac{1}{2}", r"{1 \over 2}", "2^-1", r"0.500\,000"],
    a / b: ["a/b", "a÷b", r"\frac ab", r"\dfrac{{a}}{{b}}", r"\nicefrac{a}{b}"],
    a * c / b: ["a/b*c", r"\frac{a}{b}c", r"\frac{a}{b}{c}"],
    a / (b * c): ["a/b/c", "a/(b c)", "a/{b c}"],
    -(a**2): ["-a^2", "-a**2", "−a²"],
    sympy.Integer(512): ["2^3^2"],
    sympy.Integer(3): [r"\log_2 8", "log10(1000)", r"\log_{10}(1000)", "log(8, 2)"],
    exp(-a * t): ["exp(-a*t)", "e^{-a t}", "e^(-a t)", r"\mathrm{e}^{-a t}", r"\exp\{-a t\}", "Exp[-a t]"],
    sqrt(a + b) * c: ["sqrt(a+b)*c", r"\sqrt{a+b}c", "√(a+b) c"],
    a ** Rational(1, 3): [r"\sqrt[3]{a}"],
    sympy.cos(2 * t) * a: [r"\text{Cos}[2t] a", r"a\cos 2t", r"\cos(2t)\,a"],
    # What a double-quoted TOML string makes of \frac and \times.
    2 * a / b: ["\frac{a}{b} \times 2"],
}


@pytest.mark.parametrize(
    ("expected", "text"), [(k, text) for k, texts in SPELLINGS.items() for text in texts]
)
def test_every_spelling_is_read(expected, text):
    assert read(text) == expected
    assert meaning(read(text, as_printed=True)).doit() == expected


@pytest.mark.parametrize("name", ["lambda", "beta", "gamma", "S", "N", "E", "I", "Q", "pi", "e"])
def test_no_name_is_reserved(name):
    symbol = sympy.Symbol(name)
    assert read(f"{name}*{name} + {name}(1 - c)") == symbol**2 + symbol * (1 - c)


def test_a_name_is_spelt_as_it_first_was():
    assert str(read(r"θ₂ + theta_2 + \theta_{2}")) == "3*θ₂"


def test_the_printed_digits_are_kept():
    assert read("0.050 + 1.50×10^-7 a", as_printed=True).atoms(Decimal) == {
        Decimal("0.050"),
        Decimal("1.50e-7"),
    }


def test_a_chain_has_all_its_sides():
    assert parse_chain(r"a = b \approx c", SymbolTable(NAMES)) == (a, b, c)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2λ", "ambiguous"),
        ("1/s(s+1)", "ambiguous"),
        ("e^-2t", "ambiguous"),
        (r"\sin^{-1}(a)", "ambiguous"),
        ("1½", "sum or a product"),
        ("0.5e-2t", "lost a sign"),
        ("(s+1)2", "sign is missing"),
        ("1 000", "sign is missing"),
        ("1,5", "with a point"),
        ("1{,}000", "out of place"),
        ("(a+b", "not closed"),
        ("(a+b]", "closes none"),
        ("a +", "missing"),
        ("", "empty"),
        ("a != b", "inequality"),
        (r"a \le b", "inequality"),
        (r"a \pm b", "cannot be read"),
        ("a = b", "is an equation"),
        ("1/(a-a)", "divides by zero"),
        (r"\left[\begin{array}{c}a\\b\end{array}\right]", "cannot read"),
        ("__import__('os')", "cannot read"),
    ],
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "2^(a*9^9)",
        "((9^999)^999)^999",
        "1e999999999",
        "99999!",
        "exp(exp(exp(99)))",
        "(a+b+c+mu)^9999",
        "(" * 5000 + "a" + ")" * 5000,
        "a^" * 5000 + "a",
        r"\sum_{i=1}^{999999999} i",
        "a+" * 200_000 + "a",
    ],
    ids=lambda text: text[:20],
)
def test_the_limits_are_kept(text):
    with pytest.raises(LimitError, match="limit"):
        read(text)
