"""Results do not depend on other threads, on an earlier interrupt, or on the caller's settings."""

import decimal
import importlib
import inspect
import multiprocessing
import random
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from operator import methodcaller
from unittest import mock

import flint
import mpmath
import numpy as np
import pytest

import derive
from derive.algebra import budget
from derive.exclusive import exclusive
from tests.support.running import TRIPLE, WEIBULL, triple_availability


def settings():
    context = decimal.getcontext()
    precisions = flint.ctx.prec, mpmath.mp.prec, mpmath.mp.dps, context.prec, context.rounding
    return precisions, np.geterr(), budget.steps_left(), budget.work_factor()


@pytest.fixture
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("eager_switching")
def test_threads_that_share_models():
    questions = [(path, f"A({time})") for time in (1, 2, 7, 12) for path in (WEIBULL, TRIPLE)]
    alone = [derive.load(path).solve(quantity) for path, quantity in questions]
    models, before = {path: derive.load(path) for path in (WEIBULL, TRIPLE)}, settings()
    with ThreadPoolExecutor(len(questions)) as pool:
        together = list(pool.map(lambda question: models[question[0]].solve(question[1]), questions))
    assert together == alone
    assert [models[path].solve(quantity) for path, quantity in questions] == alone
    assert settings() == before


def test_threads_that_share_a_model_and_an_executor():
    model = derive.load(TRIPLE)
    with ThreadPoolExecutor(2) as inner, ThreadPoolExecutor(3) as outer:
        studies = outer.map(
            lambda mu: model.sweep("A(3)", "mu", [mu, 5], executor=inner), [1, 2, 3], timeout=60
        )
        assert [study.rows for study in studies] == [
            model.sweep("A(3)", "mu", [mu, 5]).rows for mu in (1, 2, 3)
        ]


def test_values_that_other_threads_are_still_working_out():
    model = derive.load(TRIPLE)
    with ThreadPoolExecutor(1) as pool:
        values = (pool.submit(model.solve, text).result(60) for text in ("mu", "2*mu"))
        assert model.sweep("A", "mu", values).rows == model.sweep("A", "mu", [1, 2]).rows


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_fork_while_another_thread_is_at_work():
    model, has_begun = derive.load(WEIBULL), threading.Event()
    busy = threading.Thread(target=exclusive(lambda: (has_begun.set(), model.solve("A(7)"))))
    busy.start()
    has_begun.wait()
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert pool.submit(model.solve, "A(2)").result(60) == model.solve("A(2)")
    busy.join()


def calls_of(action, interrupt_at=None):
    """The number of Python calls that an action makes. One of them may be interrupted."""
    calls = 0

    def count(frame, event, _):
        nonlocal calls
        if (
            event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR
        ):  # A closing one loses errors.
            calls += 1
            if calls == interrupt_at:
                raise KeyboardInterrupt

    sys.setprofile(count)
    try:
        action()
    finally:
        sys.setprofile(None)
    return calls


ACTIONS = {
    "renewal equations": (lambda: derive.load(WEIBULL), methodcaller("solve", "R(1)")),
    "poles": (lambda: derive.load(TRIPLE), methodcaller("solve", "1 - A(100)")),
    "a formula": (lambda: derive.load(TRIPLE), methodcaller("solve", "MTTF", symbolic=True, work=2)),
    "a sweep": (lambda: derive.load(TRIPLE), lambda model: model.sweep("1 - A(1)", "mu", [1, 2]).rows),
    "an inverse": (lambda: derive.invert("1/(s^3 + 2*s^2 + 3*s + 1)"), methodcaller("at", 2)),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_the_same_call_after_an_interrupt(name):
    make, action = ACTIONS[name]
    expected, subject, before, draw = action(make()), make(), settings(), random.Random(name)
    calls, interrupted = calls_of(partial(action, subject)), 0
    for place in [*draw.sample(range(1, calls), 4), draw.randint(1, 12), calls - draw.randint(0, 12)]:
        subject = make()
        try:
            calls_of(partial(action, subject), place)
        except KeyboardInterrupt:
            interrupted += 1
        assert settings() == before
        with ThreadPoolExecutor(1) as other:  # It would wait for a lock that this thread had kept.
            assert other.submit(action, subject).result(60) == expected
    assert interrupted >= 4


def test_an_interrupt_during_an_import(tmp_path, monkeypatch):
    (package := tmp_path / "slow_to_import").mkdir()
    (package / "part.py").write_text("VALUE = 7")
    (package / "__init__.py").write_text("from .part import VALUE\nimport time\ntime.sleep(0)")
    monkeypatch.syspath_prepend(tmp_path)
    imported = exclusive(partial(importlib.import_module, package.name))
    with mock.patch("time.sleep", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        imported()
    assert imported().part.VALUE == 7


def test_a_limit_on_work_leaves_no_trace():
    model = derive.load(TRIPLE)
    with pytest.raises(derive.UnsolvableError, match="limit on work"):
        model.solve("A", symbolic=True, work=1e-9)
    rough = model.solve("A", work=1e-4)
    exact = model.solve("A")
    assert rough.is_Float and exact.is_Rational
    assert model.solve("A", work=1e-4) == rough
    assert model.solve("A", symbolic=True) == derive.load(TRIPLE).solve("A", symbolic=True)


def test_the_settings_of_the_caller():
    def answers():
        triple, weibull = derive.load(TRIPLE), derive.load(WEIBULL)
        return [
            triple.solve("1 - A(100)"),
            weibull.solve("A(7)"),
            weibull.simulate("A(1)", runs=200),
            triple.sweep("1 - A(1)", "mu", [0.123456, 2])._repr_markdown_(),
            triple.check("MTTF = 4.17e19").to_dict(),
            derive.invert("1/(s + sqrt(s) + 1)").at(0.123456),
        ]

    usual = answers()
    assert float(usual[0]) == pytest.approx(float(1 - triple_availability("1e-7", 1, 100)), rel=1e-14, abs=0)
    strict = decimal.Context(2, decimal.ROUND_UP, traps=[decimal.Inexact, decimal.FloatOperation])
    with (
        np.errstate(all="raise"),
        warnings.catch_warnings(action="error"),
        mpmath.workdps(3),
        flint.ctx.workprec(8),
        decimal.localcontext(strict),
    ):
        before = settings()
        found = answers()
        assert settings() == before
    assert found == usual
