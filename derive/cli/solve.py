"""`derive solve`."""

import click

from derive.cli.options import ModelSource, json_option, symbolic_option, takes_model
from derive.cli.output import print_results


@click.command("solve")
@takes_model
@click.argument("quantities", nargs=-1, metavar="[QUANTITY]...")
@symbolic_option
@json_option
def command(source: ModelSource, quantities: tuple[str, ...], symbolic: bool, as_json: bool) -> None:
    """Print quantities of a model, as formulas and as numbers.

    A QUANTITY is A, MTTF, P[2], A(t), A(5), R(s), total(A, 10), a measure, or a formula over these, such
    as "1 - A" or "diff(MTTF, lambda)". Default: A, MTTF and the model's measures.
    """
    from derive.evaluation.evaluator import Evaluator
    from derive.evaluation.result import answer, read_quantities, usual_quantities

    model = source.load(symbolic)
    formulas = read_quantities(model, quantities or usual_quantities(model))
    evaluator = Evaluator(model)
    print_results({text: answer(evaluator, formula, symbolic) for text, formula in formulas.items()}, as_json)
