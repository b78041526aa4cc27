"""A bug is never a verdict, and one audit leaves nothing behind for the next."""

import gc
import importlib
import itertools
import json
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

import derive as package
from derive.check.points import BallEvaluator, Point, Sampler
from derive.errors import BugWarning
from derive.model.model import Model
from derive.solvers.solver import Solver
from tests.support.commands import derive, unguarded

# With lambda = 0.2 and mu = 0.6, A = 3/4, MTTF = 5 and A(t) = 3/4 + exp(-0.8 t)/4.
VERDICTS = {
    "A = mu/(lambda - mu)": "wrong",
    "MTTF = 1/lambda": "holds",
    "MTTF = 5.3": "wrong",
    "P1 = 1/3": "wrong",
}
OPTIONS = [part for claim in VERDICTS for part in ("--claim", claim)]
ERRORS = KeyError, TypeError, ValueError


@pytest.fixture
def plant(monkeypatch):
    def planted(place, error=KeyError):
        def fail(*_, **__):
            raise error("planted")

        module, name = place.split(":")
        *owners, name = name.split(".")
        module = importlib.import_module(f"derive.check.{module}")
        monkeypatch.setattr(getattr(module, *owners) if owners else module, name, fail)

    return planted


@pytest.fixture
def model(model_file):
    return package.load(model_file("valued"))


@pytest.mark.parametrize(
    "place",
    [
        "diagnose.explanation:repairs",
        "diagnose.explanation:number_causes",
        "diagnose.explanation:cause_in_model",
        "diagnose.explanation:correct_right_side",
        "diagnose.explanation:counterexample",
        "verify.evidence:is_identity",
        "diagnose.search:targets",
        "diagnose.search:holds",
        "diagnose.model_variants:holds",
        "audit:carried_forward",
        "audit:other_value",
        "audit:copied_from",
    ],
)
def test_a_failed_explanation_leaves_the_verdicts(plant, model, place):
    plant(place)
    with pytest.warns(BugWarning, match="KeyError: 'planted'"):
        audit = model.check(list(VERDICTS))
    assert {finding.label: finding.verdict for finding in audit} == VERDICTS


@pytest.mark.parametrize("error", [*ERRORS, ZeroDivisionError, RecursionError])
def test_only_the_cause_is_lost(plant, model_file, error):
    plant("diagnose.search:targets", error)
    result = unguarded("check", model_file("valued"), "--claim", "A = mu/(lambda - mu)", "--json")
    (claim,) = json.loads(result.stdout)["claims"]
    assert (result.exit_code, claim["verdict"], claim["cause"]) == (1, "wrong", None)
    assert claim["correct"] == "mu/(lambda + mu)"
    assert claim["counterexample"]
    assert result.stderr.startswith("warning: ")
    assert "DERIVE_TRACEBACK=1" in result.stderr


@pytest.mark.parametrize(
    "place",
    [
        "diagnose.explanation:number_causes",
        "diagnose.explanation:counterexample",
        "diagnose.explanation:_wrong_cell",
    ],
)
def test_a_table_stays_wrong(plant, model, tmp_path, place):
    (tmp_path / "a.csv").write_text("t,A\n0,1\n1,0.5123\n")
    plant(place)
    with pytest.warns(BugWarning, match="planted"):
        assert model.check(tables=tmp_path / "a.csv")[0].verdict == "wrong"


def test_the_erratum_keeps_a_claim_whose_details_fail(plant, model):
    audit = model.check("A = mu/(lambda - mu)")
    plant("erratum:_new_definitions")
    with pytest.warns(BugWarning, match="planted"):
        assert "Claim 1" in audit._repr_markdown_()


def test_tests_see_a_failed_explanation(plant, model, model_file):
    plant("diagnose.explanation:repairs")
    with pytest.raises(BugWarning):
        model.check(list(VERDICTS))
    with ThreadPoolExecutor(1) as pool, pytest.raises(BugWarning):
        model.check(list(VERDICTS), executor=pool)
    with pytest.raises(pytest.fail.Exception, match="planted"):
        derive("check", model_file("valued"), *OPTIONS)


@pytest.mark.parametrize(
    ("place", "error"),
    [
        *itertools.product(
            ["read.statements:instances", "read.definitions:parse_chain", "verify.pointwise:agree"], ERRORS
        ),
        *itertools.product(["points:BallEvaluator._computed", "points:meaning"], ERRORS),
        ("points:BallEvaluator._computed", ZeroDivisionError),
        ("verify.pointwise:agree", RecursionError),
    ],
)
def test_an_error_while_deciding_is_no_verdict(plant, model, place, error):
    plant(place, error)
    with pytest.raises(error, match="planted"):
        model.check(list(VERDICTS))


def test_the_command_then_prints_no_verdict(plant, model_file):
    plant("verify.pointwise:agree")
    result = unguarded("check", model_file("valued"), *OPTIONS)
    assert (result.exit_code, result.stdout) == (70, "")


@pytest.mark.parametrize(
    ("claims", "verdict", "reason"),
    [
        (["A(max(sqrt(lambda - 5), 1)) = 0.5"], "undecided", "not defined at its argument"),
        (["A = D(2)", "D(x) = max(sqrt(1 - x), 1)"], "undecided", "not defined at its argument"),
        ([r"\frac{d}{dt} |A(t)| = 1"], "wrong", ""),
        ([r"\int_0^1 A d\lambda = 0.5885"], "holds", ""),  # 0.6 ln(1.6/0.6)
        ([r"\lim_{t \to \infty} (1 - 1/t)^t A = 0.27591"], "holds", ""),  # 3/(4e)
        ([r"\int_0^\infty t^{30} R(t) dt = 30!/\lambda^{31}"], "holds", ""),
        (["R(1000000000) = 0.5"], "wrong", ""),
        (["A(t) = exp(exp(exp(1000*t)))"], "wrong", ""),
    ],
)
def test_odd_claims_end_in_a_verdict(findings, claims, verdict, reason):
    found = findings("valued", *claims)[0]
    assert found["verdict"] == verdict
    assert reason in found.get("reason", "")


def test_no_limit_is_taken_in_the_size_of_a_model(findings):
    assert findings("parallel", r"\lim_{n \to \infty} A = 1")[0]["verdict"] == "undecided"


def test_deep_helpers_cost_only_their_own_claim(findings):
    helpers = [f"D_{{{k}}} = {'exp(-1 - ' * 12}D_{{{k + 1}}}{')' * 12}" for k in range(1, 12)]
    found = findings("valued", "MTTF = 5", "A = D_{1}", *helpers, "D_{12} = lambda")
    assert found[0]["verdict"] == "holds"
    assert found[1]["verdict"] == "wrong" or "nested" in found[1]["reason"]


def test_calculus_is_bounded_by_counted_work(findings):
    claim = r"\frac{d^9}{dt^9} \ln A(t) = \lambda"
    (found,) = findings("pair", claim, options=["--work", "0.01"])
    assert found["verdict"] == "undecided"
    assert "limit on work" in found["reason"]


def test_a_search_that_runs_out_of_work_leaves_the_verdict(findings, monkeypatch):
    assert findings("pair", "A = 1 - P1")[0]["cause"]
    monkeypatch.setattr("derive.check.guards._SEARCH_SHARE", 1e-12)
    (found,) = findings("pair", "A = 1 - P1")
    assert (found["verdict"], found["cause"]) == ("wrong", None)


AUDITS = {
    "pair": ["P1(s) = lambda*P0(s)", "A(s) = P0(s)", "A(2) = 0.91"],
    "standby": [r"p_{10} = \int_0^\infty e^{-\lambda t} \sqrt{t} g(t) dt", "R(3) = 0.5"],
}


@pytest.mark.parametrize("name", AUDITS)
def test_nothing_outlives_an_audit(model_file, name):
    def alive():
        gc.collect()
        return [
            x for x in gc.get_objects() if {Model, Sampler, BallEvaluator, Point, Solver} & {*type(x).__mro__}
        ]

    model = package.load(model_file(name))
    before = alive()
    audit = model.check(AUDITS[name])
    assert not audit.holds
    known = set(map(id, before))
    left = [weakref.ref(x) for x in alive() if id(x) not in known]
    assert [type(reference()) for reference in left] == []
    own = weakref.ref(model._definition)
    del model, audit, before
    gc.collect()
    assert own() is None


def test_audits_give_the_same_findings_in_any_order(model_file):
    def run(names):
        return {name: package.load(model_file(name)).check(AUDITS[name]).to_dict() for name in names}

    assert run(AUDITS) == run(reversed(AUDITS))
