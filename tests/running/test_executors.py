"""Studies and checks give the same result on every kind of executor as without one."""

import contextlib
import multiprocessing
import operator
import os
import random
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from unittest import mock

import pytest
import sympy

import derive
from derive import executors
from derive.algebra.balls import as_float
from derive.algebra.budget import work_factor, work_limit
from derive.study.function import ParameterFunction
from tests.support import commands
from tests.support.running import TRIPLE, WEIBULL, triple_availability

SLOW_TO_START = [pytest.param(kind, marks=pytest.mark.slow) for kind in ("spawn", "dask")]
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


@contextlib.contextmanager
def started(kind):
    if kind == "dask":
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
        with distributed.Client(**options) as client:
            yield client.get_executor()
    elif kind == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif kind not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {kind}")
    else:
        with ProcessPoolExecutor(1 + (kind == "fork"), multiprocessing.get_context(kind)) as pool:
            yield pool


@pytest.fixture(scope="module", params=["fork", "threads", *SLOW_TO_START])
def executor(request):
    with started(request.param) as executor:
        yield executor


@mock.patch("derive.study.search.SCAN_POINTS", 7)  # A coarse scan is enough to compare.
def results(executor):
    draw = random.Random(10)
    rates = [round(draw.uniform(0.05, 2), 3) for _ in range(3)]
    triple, weibull = derive.load(TRIPLE, {"lambda": 1e-6}), derive.load(WEIBULL)
    unit = derive.Model.from_arrows([(0, 1, "a"), (1, 0, "b")], initial=0, up=[0], values={"a": 1, "b": 2})
    studies = {
        "sweep": triple.sweep(["A(10)", "1 - A(10)", "MTTF"], "mu", rates, executor=executor),
        "renewal equations": weibull.sweep("A(1)", "l", rates[:2], executor=executor),
        "times": triple.sweep("1 - A(t)", "t", rates, executor=executor),
        "optimum": triple.optimum("A(100)", "mu", [0.2, 5], executor=executor),
        "break-even": unit.break_even("A(2) - 0.7", "b", [0.5, 5], executor=executor),
    }
    claims = ["A = b/(a + b)", "MTTF = 1/b", "A = 0.667", "A(1) = 0.75", "R(t) = exp(-2*a*t/2!)"]
    audit = unit.check(claims, executor=executor)
    return {name: study.rows for name, study in studies.items()} | {"check": audit.to_dict()}


@pytest.fixture(scope="module")
def serial():
    return results(None)


def test_the_serial_results_are_right(serial):
    assert [row[2] for row in serial["sweep"]] == pytest.approx(
        [float(1 - triple_availability("1e-6", row[0], 10)) for row in serial["sweep"]], rel=1e-12, abs=0
    )
    assert serial["optimum"][0][0] == pytest.approx(1, abs=1e-5)  # where (1 + mu^2)/mu is least
    verdicts = [claim["verdict"] for claim in serial["check"]["claims"]]
    assert verdicts == ["holds", "wrong", "holds", "wrong", "holds"]


def test_the_results_are_those_of_a_serial_run(executor, serial):
    assert results(executor) == serial


def test_the_limit_on_work_holds_in_the_workers(executor):
    with work_limit(0.001):
        assert executors.spread(operator.call, [work_factor] * 2, executor, "") == [0.001, 0.001]
    assert executors.spread(operator.call, [work_factor] * 2, executor, "") == [1, 1]


def test_models_and_results_work_in_the_workers(executor):
    sweep = partial(derive.load(TRIPLE).sweep, "1 - A(1)", "mu", [1, 2])
    study, inverse = executor.submit(sweep).result(), derive.invert("1/(s^3 + 2*s^2 + 3*s + 1)")
    assert study.rows == executor.submit(getattr, study, "rows").result() == sweep().rows
    assert executor.submit(inverse.at, 2).result() == inverse.at(2)
    assert executor.submit(inverse._repr_markdown_).result() == inverse._repr_markdown_()


def test_warnings_and_errors_come_back(executor):
    with pytest.warns(derive.DeriveWarning) as caught:
        executors.spread(partial(warnings.warn, category=derive.DeriveWarning), ["one", "two"], executor, "")
    assert [str(one.message) for one in caught if one.category is derive.DeriveWarning] == ["one", "two"]
    with pytest.raises(derive.InputError, match="negative"):
        derive.load(TRIPLE).sweep("A(1)", "mu", [1, -1], executor=executor)
    with pytest.raises(ZeroDivisionError):
        executors.spread(partial(divmod, 1), [1, 0], executor, "")


def test_differences_beyond_the_precision_that_is_sent():
    model = derive.load(TRIPLE, {"lambda": "1e-60"})  # 1 - A is about 1e-179.
    function = ParameterFunction(model._definition, model._formula("A(100)"), sympy.Symbol("mu"))
    with started("threads") as pool:
        values = function.values([sympy.Integer(1), sympy.Integer(2)], pool)
    exact = [triple_availability("1e-60", mu, 100) for mu in (1, 2)]
    assert as_float(values[0] - values[1]) == pytest.approx(float(exact[0] - exact[1]), rel=1e-12, abs=0)


def test_a_study_has_its_pages_after_its_executor_is_shut_down():
    study = partial(derive.load(TRIPLE).sweep, "A(1)", "mu", [1, 2])
    with started("threads") as pool:
        pooled = study(executor=pool)
    assert pooled._repr_markdown_() == study()._repr_markdown_()


@mock.patch("derive.study.search.SCAN_POINTS", 7)
def test_jobs_on_the_command_line():
    options = ["--over", "mu=0.2..5", "--set", "lambda=1e-6", "--jobs", 2]
    [[mu, _, finding]] = commands.json_of("optimum", TRIPLE, "A(100)", *options)["rows"]
    assert (mu, finding) == (pytest.approx(1, abs=1e-5), "maximum")


def test_more_jobs_than_the_system_allows(monkeypatch):
    monkeypatch.setattr(executors, "_MOST_PROCESSES", 2)
    with executors.process_pool(100) as pool:
        assert pool._max_workers == 2


def test_a_broken_pool_is_a_clear_error():
    with executors.process_pool(2) as pool, pytest.raises(derive.UnsolvableError, match="worker process"):
        executors.spread(os._exit, [1], pool, "")
