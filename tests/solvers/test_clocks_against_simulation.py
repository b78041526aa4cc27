"""Every kind of model with general clocks, solved and simulated."""

import pytest

from derive.algebra.balls import as_float
from derive.evaluation.evaluator import Evaluator
from derive.expressions.quantities import Availability, MeanTimeToFailure, Measure, Reliability
from derive.expressions.terms import AtTime, Total
from derive.simulation.estimates import simulate
from tests.support.general_models import continuing, looping, outliving, overlapping, racing

QUANTITIES = [
    Availability(),
    Measure("count"),
    MeanTimeToFailure(),
    AtTime(Availability(), 3),
    AtTime(Reliability(), 3),
    Total(Measure("count"), 3),
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [racing, continuing, looping, outliving, overlapping])
def test_solutions_lie_in_the_simulated_intervals(kind, seed):
    model = kind(seed)
    evaluator = Evaluator(model)
    estimates = simulate(model, QUANTITIES, seed=seed, runs=4000, horizon=100, confidence=1 - 1e-5)
    for quantity, estimate in zip(QUANTITIES, estimates, strict=True):
        assert estimate.low <= as_float(evaluator.value(quantity)) <= estimate.high, quantity
