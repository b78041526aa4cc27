"""Text around a table bears on its verdict, and input that could be lost is named.

One unit has A = mu/(lambda + mu) and MTTF = 1/lambda. With lambda = 1, A is 0.750 at mu = 3 and 0.800 at 4.
"""

import json

import pytest

from tests.support.commands import derive

UNIT = (
    'initial = "S1"\nup = ["S1"]\ntransitions = """\nS1 -> F : lambda\n{}\n"""\n'
    "[values]\nlambda = 1\nmu = 3\n"
)
CSV = "lambda,A\n1,0.750\n"
TABULAR = "\\begin{tabular}{cc}\n$\\lambda$ & A \\\\\n1 & 0.750 \\\\\n\\end{tabular}\n"


@pytest.fixture
def run(tmp_path):
    def ran(command, *options, table=None, repair="F -> S1 : mu"):
        (tmp_path / "unit.toml").write_text(UNIT.format(repair), encoding="utf-8")
        if table:
            (tmp_path / "table.csv").write_text(table, encoding="utf-8")
            options = (*options, "--table", tmp_path / "table.csv", "--json")
        return derive(command, tmp_path / "unit.toml", *options)

    return ran


def finding(run, table):
    return json.loads(run("check", table=table).stdout)["claims"][0]


@pytest.mark.parametrize("cell", ["0.750", "0.800"])
@pytest.mark.parametrize(
    "note", ["mu = 4", "mu: 4", "μ = 4*lambda", "mu = 3 x 10^-1", "mu = 3.01", "t = 2", "repair rate 4.0"]
)
def test_another_value_in_a_note_leaves_the_cells_unjudged(note, cell, run):
    for text, line in [
        (f"{note}\n{CSV}", 1),
        (f"lambda,A,Remark\n1,0.750,{note}", 2),
        (f"\n\\begin{{table}}\\caption{{For ${note}$}}\n{TABULAR}", 2),
    ]:
        found = finding(run, text.replace("0.750", cell))
        assert found["verdict"] == "undecided" and f"line {line}" in found["reason"]


@pytest.mark.parametrize("note", ["MTTF = 7", "Long run: 0.61", "Note: at lambda = 2 A = 0.750"])
def test_a_wrong_number_in_a_footer(note, run):
    found = finding(run, CSV + note)
    assert found["verdict"] == "undecided" and "line 3" in found["reason"]


@pytest.mark.parametrize(
    "text",
    [
        f"A 2-unit system (mu = 3 per hour)\n{CSV}",
        f"mu = 3*lambda\n{CSV}Note: at lambda = 2 A = 0.600",
        "lambda,A,Notes\n2,0.600,MTTF = 0.50\n1,0.750,as printed in Section 4.2",
        f"\\renewcommand{{\\arraystretch}}{{1.2}}\n\\caption{{For $\\mu=3$}}\\label{{t:1.5}}\n{TABULAR}",
        TABULAR.replace("\\\\\n1", "\\tabularnewline\\endhead\n\\rowcolor{gray!20} 1"),
        "lambda (1/h),MTTF (hours)\n2,0.500",
        "# lambda A\n1 0.750",
        "   lambda  A\n0  1  0.750\n1  2  0.600",
        "lambda,A\n(1),(2)\n1*,0.750*",
        "Case,lambda,A\nlow,1,0.750\nhigh,2,0.600",
    ],
)
def test_ordinary_tables_hold_only_when_right(text, run):
    assert finding(run, text)["verdict"] == "holds"
    assert finding(run, text.replace("0.750", "0.712").replace("0.500", "0.512"))["verdict"] != "holds"


def test_mixed_units_are_not_judged(run):
    assert finding(run, "lambda (1/h),MTTF (days)\n2,0.0208")["verdict"] == "undecided"


def test_two_spellings_of_a_state(run):
    result = run("solve", "A", repair="F -> S₁ : mu")
    assert "3/4" in result.stdout and "'S₁' is taken as the same state as 'S1' on line 4" in result.stderr
    assert "spellings of one state" in run("solve", "A", repair="S1 -> S₁ : mu").stderr


def test_a_line_separator_in_a_comment_among_the_arrows(run):
    result = run("solve", "A", repair="F -> S1 : mu # once\u2028F -> S1 : 5")
    assert "3/4" in result.stdout and "line separator" in result.stderr


def test_a_setting_that_is_overridden(run):
    result = run("solve", "A", "--set", "mu=1", "--set", "μ=4")
    assert "4/5" in result.stdout and "twice" in result.stderr
    assert "no effect" in run("check", "--set", "lambda=5", table=CSV).stderr
    scenarios = ("--scenario", "a: mu=1", "--scenario", "b: mu=2")
    assert "every scenario" in run("compare", "A", "--set", "mu=5", *scenarios).stderr


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Table 1: mu = 1\nmu,A\n3,0.750", "no row has that value"),
        ("Table 1: mu = 3\nmu,A\n4,0.800", "no row has that value"),
        ("lambda,A,lambda\n1,0.750,2", "two columns"),
        ("lambda,lambda,A\n2,1,0.750", "two columns"),
        ("lambda,lambda,A\n1,2,0.750", "two columns"),
    ],
)
def test_inputs_that_contradict_each_other(text, reason, run):
    found = finding(run, text)
    assert found["verdict"] == "undecided" and reason in found["reason"]


@pytest.mark.parametrize(
    "text",
    [
        "Table 1: mu = 4\nmu,A\n4,0.800",
        "Around the base case mu = 3\nmu,A\n1,0.500\n4,0.800",
        "lambda,A,lambda\n1,0.750,1",
        "lambda,A,lambda,A\n1,0.750,2,0.600",
    ],
)
def test_inputs_that_are_given_twice_alike(text, run):
    assert finding(run, text)["verdict"] == "holds"


@pytest.mark.parametrize(
    ("note", "cell", "verdict"),
    [
        ("MTTF: 7 hours", "0.750", "undecided"),
        ("MTTF: 1 hour", "0.750", "holds"),
        ("Table 1. For MTTR = 24", "0.750", "undecided"),
        ("Table 1. A repair rate of 5 per hour", "0.750", "undecided"),
        ("Table 1. The results for 2 pumps", "0.750", "holds"),
        ("Table 1. Availability in percent", "75.0", "undecided"),
        ("Table 1. Availability (×10⁻³)", "750", "undecided"),
        ("Table 1. Availability", "75.0", "wrong"),
        ("Results (lambda = 1, mu = 3)", "0.750", "holds"),
    ],
)
def test_whole_numbers_and_scales_in_a_title(note, cell, verdict, run):
    assert finding(run, f"{note}\nlambda,A\n1,{cell}\n")["verdict"] == verdict


@pytest.mark.parametrize(
    ("head", "verdict"),
    [
        ("lambda,MTTF\n[1/h],[years]", "undecided"),
        ("Table 1: MTTF in years; rates per hour\nlambda,MTTF", "undecided"),
        ("lambda,MTTF\n[1/h],[hours]", "holds"),
    ],
)
def test_a_table_may_name_only_one_unit_of_time(head, verdict, run):
    assert finding(run, f"{head}\n2,0.5\n")["verdict"] == verdict


@pytest.mark.parametrize(
    ("table", "verdict"),
    [
        ("lambda,MTTF\n1.142E-04,8760.0\n", "undecided"),
        ("lambda,MTTF\n1.142E-04,8790.0\n", "wrong"),
        ("lambda,MTTF\n0.125,8.01\n", "wrong"),
        ("mu,lambda,A\n,1,0.800\n4,4,0.500\n", "undecided"),
    ],
)
def test_inputs_that_are_rounded_or_centred_on_their_group(table, verdict, run):
    assert finding(run, table)["verdict"] == verdict


@pytest.mark.parametrize(
    ("row", "verdict"),
    [("0.00003,33300", "undecided"), ("0.00003,33400", "wrong"), ("4,0", "undecided"), ("400,0", "holds")],
)
def test_whole_numbers_that_may_be_rounded(row, verdict, run):
    assert finding(run, f"lambda,MTTF\n{row}\n")["verdict"] == verdict
