"""A whole derivation: the opening, the steps of one method, and the closing."""

from collections.abc import Iterable

from derive.derivations.closing import closing
from derive.derivations.kolmogorov.derivation import derive_kolmogorov
from derive.derivations.opening import opening
from derive.derivations.phase_type import in_phases
from derive.derivations.regenerative.derivation import derive_regenerative
from derive.derivations.steps import Abbreviations, Step, Style
from derive.derivations.supplementary.derivation import derive_supplementary, suits
from derive.evaluation.evaluator import Analysis
from derive.model.model import Model


def derivation(model: Model | Analysis, method: str | None = None, style: Style = "paper") -> list[Step]:
    """`method` is "supplementary", "regenerative", or None for the one that suits the model.

    Derivations from one analysis share its solutions.
    """
    analysis = model if isinstance(model, Analysis) else Analysis(model)
    names = Abbreviations(analysis.model)
    body = list(_body(analysis, method, style, names))
    return [opening(analysis.model), *body, *closing(analysis, style == "lesson", names)]


def _body(analysis: Analysis, method: str | None, style: Style, names: Abbreviations) -> Iterable[Step]:
    model = analysis.model
    # With constant rates no supplementary variable is needed, and that method is Kolmogorov's.
    if not model.clocks and method != "regenerative":
        return derive_kolmogorov(analysis, style == "lesson", names)
    if phased := in_phases(model):
        introduction, staged = phased
        return [introduction, *_body(Analysis(staged), method, style, names)]
    if method == "supplementary" or (method is None and suits(model)):
        return derive_supplementary(model, style, names)
    return derive_regenerative(analysis, style == "lesson", names)
