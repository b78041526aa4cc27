"""Kolmogorov equations in a file, and the smallest repair of those that leak."""

import pytest
import sympy

SOUND = """P0' = -(a + c)*P0 + b*P1
P1' = a*P0 - (b + d)*P1
P2' = c*P0 + d*P1"""


def model(equations, quotes="'''"):
    return f"initial = 0\nup = [0, 1]\nequations = {quotes}\n{equations}\n{quotes}\n"


@pytest.mark.parametrize("quotes", ["'''", '"""'])
@pytest.mark.parametrize(
    "equations",
    [
        "P0' = -theta*P0 + beta*P1\nP1' = theta*P0 - beta*P1",
        "dP0/dt + θP0 = βP1   (1)\ndP₁(t)/dt = θP₀(t) − βP₁(t) ... (2.2)",
        "p0′(t) = -theta p0(t) + beta p1(t); p1’(t) = theta p0(t) - beta p1(t) % repair",
        r"\frac{dp_0(t)}{dt} = -\theta p_0(t) + \beta p_1(t) \\ \frac{dp_1}{dt} = \theta p_0 - \beta p_1",
        r"""\begin{align}
        \left[\frac{d}{dt} + \theta\right] P_{0}(t) &= \beta P_1(t) \label{first} \\
        \dot{P}_1 &= \theta P_0 \\
        & - \beta P_1
        \end{align}""",
    ],
)
def test_ways_to_write_equations(files, equations, quotes):
    assert files.number(model(equations, quotes), "4*P[0]", "--set", "theta=1,beta=3") == 3


def test_states_named_by_letters_and_rates_named_like_quantities(files):
    text = "initial = 'W'\nup = ['W']\nequations = '''\nPW' = -A*PW + R*PF\ndPF/dt = A*PW - R*PF'''"
    assert files.number(text, "4*P[W]", "--set", "A=1,R=3") == 3


def test_equations_give_the_textbook_mttf(files):
    a, b, c, d = sympy.symbols("a:d")
    (mttf,) = files.formulas(model(SOUND), "MTTF")
    assert sympy.simplify(sympy.sympify(mttf) - (a + b + d) / (a * d + c * (b + d))) == 0


def test_p_and_q_conserve_probability_if_their_values_add_up_to_one(files):
    text = model("P0' = -a*P0\nP1' = p*a*P0 - b*P1\nP2' = q*a*P0 + b*P1") + "[values]\np = 0.25\nq = 0.75\n"
    assert files.number(text, "MTTF", "--set", "a=2,b=0.5") == 1
    assert "not conserved" in files.messages(text.replace("0.75", "0.7"))[0]


@pytest.mark.parametrize(
    ("right", "wrong", "line", "trouble", "repair"),
    [
        ("+ b*P1", "- b*P1", 4, "state 1 leaks it at the rate 2*b", "P0, change the sign of -b*P1"),
        ("- (b + d)", "+ (b + d)", 5, "state 1 creates it", "P1, change the sign of +(b + d)*P1"),
        ("+ d*P1", "+ d*P0", 6, "state 0 creates it at the rate d", "write +d*P1 for +d*P0"),
        ("(a + c)", "a", 4, "state 0 creates it at the rate c", "P0, add the missing term -c*P0"),
        ("= a*P0", "= d*P0", 5, "state 0 leaks it at the rate a - d", "write +a*P0 for +d*P0"),
        ("(b + d)", "(b + d + k)", 5, "state 1 leaks it at the rate k", "add the missing absorbing state"),
    ],
)
def test_the_smallest_repair(files, right, wrong, line, trouble, repair):
    (found,) = files.messages(model(SOUND.replace(right, wrong)))
    assert found.startswith(f"{line}: probability is not conserved: {trouble}")
    assert repair in found


def test_two_slips_are_repaired_without_a_negative_rate(files):
    equations = "P0' = -(m - a)*P0 + k*P1\nP1' = -k*P1 + m*P0\nP2' = -b*P2 + a*P1\nP3' = b*P2"
    sign, subscript = files.messages(model(equations))
    assert "P0, change the sign of +a*P0" in sign
    assert "P2, change the subscript: write +a*P0 for +a*P1" in subscript


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("P0(0) = 1", "the initial condition is a key of its own"),
        ("P0 + P1 + P2 = 1", "an equation needs the first derivative"),
        ("P2' = 0", "state 2 already has an equation"),
        ("P3' = a*P0*P1", "the equation is not linear"),
        ("P3' = a", "has no state's probability in it"),
        ("P3' = t*P0", "varies with time"),
    ],
)
def test_what_is_no_kolmogorov_equation(files, extra, message):
    (found,) = files.messages(model(f"{SOUND}\n{extra}"))
    assert found.startswith("7: ")
    assert message in found
