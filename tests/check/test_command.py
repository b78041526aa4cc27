"""Files, tables, systems, exit statuses, the erratum and the Python API."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import derive as api
from tests.support.commands import derive

CLAIMS = """
[notation]
'U(t)' = "1 - A(t)"

[[claim]]
label = "(1)"
says = 'U(t) = 0.25 - 0.25 e^{-0.8 t}'

[[claim]]
label = "(2)"
says = "MTTF = 10"
set = { lambda = 0.1 }

[[claim]]
label = "(3)"
says = 'A = \\frac{\\mu}{\\lambda - \\mu}'
"""


@pytest.mark.parametrize(
    ("claims", "status"), [(["A = 0.75"], 0), (["A = x", "A = 0.5"], 1), (["A = 0.75", "A = x"], 3)]
)
def test_the_exit_status(model_file, claims, status):
    assert (
        derive("check", model_file("valued", CLAIMS), *(f"--claim={x}" for x in claims)).exit_code == status
    )


def test_the_claims_of_the_file(findings):
    found = findings("valued", more=CLAIMS)
    assert [(one["label"], one["verdict"]) for one in found] == [
        ("(1)", "holds"),
        ("(2)", "holds"),
        ("(3)", "wrong"),
    ]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('[[claim]]\nsays = "A = 1"\nlable = "x"\n', "valued.toml:12: unknown key 'lable'"),
        ('[[claim]]\nlabel = "x"\n', "valued.toml:10: a claim needs"),
        ('[[claim]]\nsays = "A = 1"\nset = { nu = 1 }\n', "valued.toml:12: "),
        ('[[claim]]\ntable = "absent.csv"\n', "absent.csv"),
        ('[notation]\nK = "P[7]"\n[[claim]]\nsays = "A = 1"\n', "valued.toml:11: "),
    ],
)
def test_a_faulty_claim_in_a_file_is_placed(model_file, more, message):
    result = derive("check", model_file("valued", more))
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    ("table", "verdict", "cause"),
    [
        ("Time,Availability,R(T)\n0,1,1\n1,0.8623,0.8187\n", "holds", None),
        ("lambda,MTTF,A (mu = 1)\n0.1,10,0.909\n0.25,4,0.8\n", "holds", None),
        ("lambda,A - 0.7\n0.257,0\n", "holds", None),
        ("t,A(t)\n1,0.8623\n2,0.8050\n", "wrong", "A(t) at t = 2 is printed as 0.8050 for 0.80047"),
        ("t,A(t)\n1,0.81873\n2,0.67032\n3,0.54881\n", "wrong", "without repair"),
        ("t,A(t)\n1,0.81873\n2,0.67032\n", "wrong", "another quantity, R(t);"),
        (
            "lambda,A,MTTF\n0.2,0.75,50\n0.4,0.6,25\n",
            "wrong",
            "it is ten times too large; MTTF",
        ),
        ("x,A\n1,0.5\n2,0.6\n", "undecided", None),
    ],
)
def test_a_table(findings, tmp_path, table, verdict, cause):
    (tmp_path / "table.csv").write_text(table)
    (found,) = findings("valued", options=["--table", tmp_path / "table.csv"])
    assert found["verdict"] == verdict
    assert cause in found["cause"] if cause else found["cause"] is None


@pytest.mark.parametrize(("sign", "verdicts"), [("+", ["holds", "holds"]), ("-", ["wrong", "holds"])])
def test_a_system_of_equations_alone(model_file, sign, verdicts):
    system = f'equations = """\nP0\' = -a*P0 {sign} b*P1\nP1\' = a*P0 - b*P1\n"""\n'
    result = derive("check", model_file("system", system), "--json")
    found = json.loads(result.stdout)["claims"]
    assert [one["verdict"] for one in found] == verdicts
    assert result.exit_code == ("wrong" in verdicts)
    assert found[0]["correct"] == (None if sign == "+" else "-a*P[0](t) + b*P[1](t)")


def test_a_condition_in_the_prose_is_applied(findings, tmp_path):
    (tmp_path / "paper.md").write_text("If $\\lambda = \\mu$, then\n$$A = 1/2$$\n")
    assert [one["verdict"] for one in findings("unit", options=["--paper", tmp_path / "paper.md"])] == [
        "holds"
    ]


def test_the_erratum_marks_the_difference_and_keeps_a_label_as_text(model_file, tmp_path):
    more = CLAIMS.replace('"(3)"', "'\\input{x} 50%'")
    result = derive("check", model_file("valued", more), "-o", tmp_path, "--engine", "typst")
    tex = (tmp_path / "valued-erratum.tex").read_text()
    assert result.exit_code == 1
    assert (tmp_path / "valued-erratum.pdf").read_bytes().startswith(b"%PDF")
    assert r"\boxed{" in tex
    assert r"\input{x}" not in tex


def test_an_audit_in_python(model_file):
    model = api.load(model_file("valued", CLAIMS))
    audit = model.check()
    assert (len(audit), audit.holds, audit["(3)"].correct) == (3, False, "mu/(lambda + mu)")
    assert r"\frac{\mu}" in audit._repr_markdown_()
    assert model.check("K = 5", notation={"K": "MTTF"}).holds


def check_with(executor, model_file):
    model = api.load(model_file("standby"))
    claims = ["MTTF = (2 + B)/(lambda*(1 - B))", "B = g_star(lambda)", "A = 0.9677", "MTTF = 7", "A = x"]
    assert model.check(claims, executor=executor).to_dict() == model.check(claims).to_dict()


def test_a_process_pool_gives_the_same_audit(model_file):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        check_with(pool, model_file)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_audit(model_file):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_with(client.get_executor(), model_file)


def test_a_correction_shows_the_helpers_that_it_uses(model_file):
    page = api.load(model_file("unit")).check(["A = lambda/D", "D = lambda + mu"])._repr_markdown_()
    corrections = page.partition("Claims that hold")[0]
    assert r"D & = \lambda + \mu" in corrections
