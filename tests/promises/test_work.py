"""Whatever can be refused for work takes the option that the refusal advises."""

import inspect
from functools import partial

import pytest

import derive as package
from tests.support.commands import derive
from tests.support.running import TRIPLE, WEIBULL

TRANSFORM = "1/((s + a)^3*(s + b)^2)"
CALLS = {
    "solve": lambda model: partial(model.solve, "A", symbolic=True),
    "derivation": lambda model: model.derivation,
    "simulate": lambda model: partial(model.simulate, "A(1)", runs=100),
    "sweep": lambda _: partial(package.load(WEIBULL).sweep, "A(1)", "l", [1]),
    "compare": lambda _: partial(package.load(WEIBULL).compare, "A(1)", {"usual": {}, "worn": {"l": 1}}),
    "sensitivity": lambda model: partial(model.sensitivity, "A"),
    "break_even": lambda model: partial(model.break_even, "A - 1/2", "mu", (1, 2)),
    "optimum": lambda model: partial(model.optimum, "A", "mu", (1, 2)),
    "invert": lambda _: partial(package.invert, TRANSFORM),
    "at": lambda _: partial(package.invert("1/(s + sqrt(s) + 1)").at, 1),
    "write": lambda _: partial(package.invert("1/(s + 1)").write, engine="typst"),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_refusal_advises_a_keyword_that_the_call_takes(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call = CALLS[name](package.load(TRIPLE))
    assert inspect.signature(call).parameters["work"].default == 1
    with pytest.raises(package.UnsolvableError, match=r"work=1e-11"):
        call(work=1e-12)
    with pytest.raises(package.InputError, match="positive"):
        call(work=0)
    call(work=2)


def test_a_check_that_is_short_of_work_is_undecided():
    model = package.load(WEIBULL)
    [claim] = model.check("A(0.01) = 1.000", work=1e-12).to_dict()["claims"]
    assert (claim["verdict"], "work=1e-11" in claim["reason"]) == ("undecided", True)
    assert model.check("A(0.01) = 1.000", work=2).holds


def test_pages_keep_the_limit_that_they_were_made_with(tmp_path, monkeypatch):
    monkeypatch.setattr("derive.limits.PAGE_SYMBOLS", 1)
    with pytest.raises(package.UnsolvableError, match="work=10"):
        package.invert("1/(s + 1)").write(tmp_path, engine="typst")
    assert "e^" in package.invert("1/(s + 1)", work=1000)._repr_markdown_()
    assert package.invert("1/(s + 1)", work=1000).write(tmp_path, engine="typst")


def test_the_command_invert_takes_the_option_that_it_advises():
    assert "--work 1e-11" in derive("invert", TRANSFORM, "--work", "1e-12").stderr
    assert derive("invert", TRANSFORM, "--work", "2").exit_code == 0
