"""Errors planted in true formulas are all found, and true formulas in disguise are never accused."""

import itertools

import pytest

import derive
from tests.check.formulas import RandomModel, disguised, spoilt, value, written

MODELS, EACH = 10, 50


def text_of(equation, model):
    is_latex = model.source.random() < 0.5
    return " = ".join(written(side, is_latex) for side in equation)


def is_true(equation, points):
    return all(value(equation[0], point) == value(equation[1], point) for point in points)


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    found = []
    for seed in range(MODELS):
        model = RandomModel(seed)
        path = tmp_path_factory.mktemp("planted") / "model.toml"
        path.write_text(model.text)
        equations, points = list(model.equations()), [model.point(), model.point()]
        assert all(is_true(equation, points) for equation in equations)
        found.append((model, derive.load(path), equations, points))
    return found


def planted(model, equations, points):
    for equation in itertools.cycle(equations):
        kind, wrong = spoilt(equation, model)
        try:
            if not is_true(wrong, points):
                yield kind, text_of(wrong, model)
        except ZeroDivisionError:
            continue


def names_one_change(finding):
    """The first cause is a single change to the formula, and a correction comes with it."""
    causes = [cause for cause in (finding.cause or "").split("; ") if not cause.startswith("it is")]
    return bool(causes and finding.correct) and not causes[0].startswith("two slips")


def test_planted_errors_are_found_and_named(cases):
    named, missed = 0, []
    for model, loaded, equations, points in cases:
        errors = list(itertools.islice(planted(model, equations, points), EACH))
        findings = list(loaded.check([text for _, text in errors]))
        missed += [
            finding.label for finding in findings if finding.verdict != "wrong" or not finding.counterexample
        ]
        named += sum(map(names_one_change, findings))
        assert loaded.check([finding.correction for finding in findings[::5]]).holds
    assert missed == []
    assert named >= 0.9 * MODELS * EACH


def test_equivalent_forms_are_not_accused(cases):
    for model, loaded, equations, points in cases:
        forms = [
            disguised(equation, model) for equation in itertools.islice(itertools.cycle(equations), EACH)
        ]
        assert all(is_true(form, points) for form in forms)
        audit = loaded.check([text_of(form, model) for form in forms])
        assert [(finding.label, finding.verdict) for finding in audit if finding.verdict != "holds"] == []
