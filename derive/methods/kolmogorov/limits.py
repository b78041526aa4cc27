"""The final-value theorem applied to a solution: long-run probabilities, availability and measures."""

import sympy
from sympy import Expr

from derive.algebra import in_s
from derive.algebra.factoring import factored, length
from derive.algebra.ratio import Ratio
from derive.errors import VerificationError
from derive.methods.kolmogorov.solution import Solution
from derive.methods.steps import Equation, equation
from derive.model.model import Model, Reward
from derive.notation.layout import ordered_product, ordered_sum, quotient
from derive.notation.terms import Availability, Measure, Probability, Subject, Transform, s

_LONGEST_EXPLICIT = 110


def explicit(ratio: Ratio, longest: int = _LONGEST_EXPLICIT) -> Expr | None:
    """A rational function in the parameters themselves, if that is short enough to read."""
    if ratio.size > 4 * longest:
        return None
    formula = factored(ratio)
    return formula if length(formula) <= longest else None


def final_value(transform: Ratio) -> Ratio:
    value = in_s.at_zero(transform * transform.field.ratio(s))
    if value is None:
        raise VerificationError("the transform of a probability has a repeated pole at 0")
    return value


def limit_of(subject: Subject) -> Expr:
    return sympy.Limit(ordered_product(s, Transform(subject, s)), s, 0)


def long_run_facts(model: Model, solution: Solution) -> dict[str, object]:
    values = {state: final_value(transform) for state, transform in solution.transforms.items()}
    root, work = solution.root, solution.substitution
    up = [state for state in model.up if state in values]
    availability = [Availability(), ordered_sum(*map(Probability, up))]
    closed_form = explicit(sum((values[state] for state in up), values[root].field.constant(0)))
    facts: dict[str, object] = {"root": root, "transient": [state for state in values if not values[state]]}
    if values[root] and len(values) > 1 and not any(work.offsets.values()):
        # The root is recurrent and everything is reached from it: each state is a multiple of the root.
        shares = {k: _share(values[k] / values[root], factor) for k, factor in work.factors.items()}
        whole = ordered_sum(*shares.values())
        facts["proportions"] = [
            equation(Probability(k), ordered_product(share, Probability(root)))
            for k, share in shares.items()
            if k != root
        ]
        facts["root_value"] = equation(Probability(root), limit_of(Probability(root)), quotient(1, whole))
        if closed_form is None:
            closed_form = ordered_product(ordered_sum(*(shares[k] for k in up)), Probability(root))
    else:
        shown = {k: explicit(value) for k, value in values.items() if value}
        facts["limits"] = [
            equation(Probability(k), limit_of(Probability(k)), *([] if v is None else [v]))
            for k, v in shown.items()
        ]
        facts["too_long"] = None in shown.values()
    sides = availability if closed_form is None else [*availability, closed_form]
    return facts | {"availability": Equation(tuple(dict.fromkeys(sides)), "availability")}


def _share(value: Ratio, nested: Expr) -> Expr:
    formula = explicit(value, max(24, 2 * length(nested)))
    return nested.xreplace({s: sympy.S.Zero}) if formula is None else formula


def measure_equations(model: Model) -> list[Equation]:
    """Each measure in terms of the long-run probabilities."""
    rates = {(arrow.source, arrow.target): arrow.weight for arrow in model.arrows}

    def earned(reward: Reward) -> Expr:
        weights = dict(reward.states)
        for jump, weight in reward.jumps.items():
            weights[jump[0]] = weights.get(jump[0], 0) + weight * rates.get(jump, 0)
        return ordered_sum(
            *(ordered_product(weight, Probability(state)) for state, weight in weights.items())
        )

    return [
        equation(Measure(name), earned(measure) if isinstance(measure, Reward) else measure)
        for name, measure in model.measures.items()
        if not isinstance(measure, Reward) or len(measure.states) + len(measure.jumps) <= 40
    ]
