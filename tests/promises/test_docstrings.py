"""Every public name has a docstring that mentions its arguments, and an example that runs."""

import doctest
import inspect
import re
import shutil

import pytest

import derive
from derive.api.audit import Audit
from derive.api.inverse import Inverse
from derive.api.pages import Pages
from derive.api.studies import Study
from tests.support.commands import ROOT


def public_objects():
    found = {name: getattr(derive, name) for name in derive.__all__}
    found |= {kind.__name__: kind for kind in (Pages, Study, Audit, Inverse)}
    for kind in (derive.Model, Pages, Study, Audit, Inverse):
        for name in dir(kind) if kind is derive.Model else vars(kind):
            if not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = getattr(kind, name)
    return found


PUBLIC = public_objects()


def prose_and_code(thing):
    parts = doctest.DocTestParser().parse(thing.__doc__ or "")
    prose = "".join(part for part in parts if isinstance(part, str))
    return prose, "".join(part.source + part.want for part in parts if not isinstance(part, str))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "reports" / "weather", tmp_path / "reports" / "weather")
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"derive": derive}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_an_example_and_every_argument_is_mentioned(name):
    thing = PUBLIC[name]
    prose, code = prose_and_code(thing)
    assert code
    if not inspect.isclass(thing):
        assert f".{name.rpartition('.')[2]}" in code
    if inspect.isroutine(thing):
        assert set(inspect.signature(thing).parameters) - {"self"} <= set(re.findall(r"`(\w+)`", prose))


def test_the_attributes_of_results_are_described_and_shown():
    unit = derive.Model.from_arrows([(0, 1, "a")], initial=0, up=[0])
    attributes = [
        (Study, vars(unit.sweep("MTTF", "a", [1]))),
        (Inverse, vars(derive.invert("1/s"))),
        (Audit, ["label", "verdict", "correct", "cause", "counterexample"]),
        (derive.Model.simulate, ["value", "low", "high", "notes"]),
    ]
    for thing, names in attributes:
        prose, code = prose_and_code(thing)
        for name in names:
            assert name.startswith("_") or (f"`{name}`" in prose and f".{name}" in code), name
