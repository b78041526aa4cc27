"""The supplementary-variable solver against the kernel method, the chain of phases and published values."""

from dataclasses import replace
from pathlib import Path

import pytest
import sympy
from sympy import S, Symbol

from derive.algebra.balls import as_float
from derive.algebra.rational.function import pack
from derive.derivations.steps import Abbreviations
from derive.derivations.supplementary.derivation import derive_supplementary
from derive.derivations.supplementary.verification import verify_conservation
from derive.errors import UnsolvableError, VerificationError
from derive.expressions.supplementary import through_densities
from derive.expressions.terms import ClockMean, ClockTransform, s
from derive.expressions.unevaluated import meaning
from derive.formats.loading import load
from derive.formats.python_objects import from_arrows
from derive.model.model import Reward
from derive.report.markdown import to_markdown
from derive.solvers.mrgp.exact import KernelSolver
from derive.solvers.mrgp.regeneration import RegenerativeProcess
from derive.solvers.supplementary.solver import SupplementarySolver
from derive.solvers.supplementary.system import System
from tests.support.general_models import PHASED, continuing, looping, outliving, overlapping, racing
from tests.support.phase_chain import PhaseChain

REPORTS = Path(__file__).parents[2] / "reports"


def classic(seed, names=PHASED):
    return outliving(seed, names, shocks=False)


def results(solver, model, point=S.Half):
    """Availability, a count, its transform and MTTF."""
    whole, count = solver(model), model.measures["count"]
    working = Reward.time_in(set(model.states) - set(model.failed))
    return [
        whole.steady_state(Reward.time_in(model.up)),
        whole.steady_state(count),
        whole.transform(count, point),
        solver(model.until_failure()).total_reward(working),
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [racing, continuing, looping, classic])
def test_agrees_with_the_chain_of_phases(kind, seed):
    model = kind(seed, PHASED)
    found = list(map(as_float, results(SupplementarySolver, model)))
    assert found == pytest.approx(results(PhaseChain, model, 0.5), rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("seed", range(4, 8))
@pytest.mark.parametrize("kind", [racing, continuing, classic])
def test_the_two_methods_agree_exactly(kind, seed):
    model = kind(seed, PHASED)
    for ours, theirs in zip(
        results(SupplementarySolver, model, s), results(KernelSolver, model, s), strict=True
    ):
        assert ours == theirs == sympy.oo or pack(ours - theirs) == 0


@pytest.mark.parametrize("seed", range(8, 12))
def test_the_two_methods_agree_for_any_distribution(seed):
    model = continuing(seed).without_values()
    for ours, theirs in zip(
        results(SupplementarySolver, model, s), results(KernelSolver, model, s), strict=True
    ):
        assert ours == theirs == sympy.oo or pack(ours - theirs) == 0


@pytest.mark.parametrize(
    ("name", "availability", "mean"),
    [
        ("readiness", 0.981131877784, 456.841819708),
        ("solar", 0.953383814594, 79.3842922955),
        ("cold-standby", 0.997145306313, 1196.69853919),
        ("temperature", 0.537915469971 + 0.378533108498, 25.4473978659),
    ],
)
def test_the_papers(name, availability, mean):
    model = load(REPORTS / name / f"{name}.toml").applied()
    working = Reward.time_in(set(model.states) - set(model.failed))
    found = SupplementarySolver(model).steady_state(Reward.time_in(model.up))
    assert as_float(found) == pytest.approx(availability, rel=1e-9)
    assert as_float(SupplementarySolver(model.until_failure()).total_reward(working)) == pytest.approx(
        mean, rel=1e-9
    )


def test_equal_rates_give_derivatives():
    """In M/G/1/3 the server is idle for the share q/(q + load), with q from the chain at departures."""
    arrows = [f"{k} -> {k + 1} : a" for k in range(3)] + [f"{k + 1} -> {k} : g" for k in range(3)]
    model = from_arrows(arrows, initial="0", up=["0"], clocks=["g"])
    a = Symbol("a")
    none, one = ClockTransform("g", a), -a * ClockTransform("g", a, 1)
    second = (1 - none) / none
    empty = 1 / (1 + second + (second - one * (1 + second)) / none)
    idle = SupplementarySolver(model).steady_state(Reward.time_in(["0"]))
    assert pack(idle - empty / (empty + a * ClockMean("g"))) == 0


def test_several_closed_classes():
    arrows = ["0 -> 1 : g", "0 -> 3 : a", "1 -> 2 : b", "2 -> 1 : h"]
    model = from_arrows(arrows, initial="0", up=["0", "1"], clocks=["g", "h"])
    a, b = sympy.symbols("a b")
    solver = SupplementarySolver(model)
    assert (
        pack(solver.steady_state(Reward.time_in("1")) - ClockTransform("g", a) / (1 + b * ClockMean("h")))
        == 0
    )
    assert solver.total_reward(Reward.time_in("1")) == sympy.oo
    assert solver.total_reward(Reward({"3": S(-1)})) == -sympy.oo


def test_a_system_that_is_not_repaired_after_failure_is_solved_once():
    model = from_arrows(["0 -> 1 : a", "1 -> 0 : g", "1 -> 2 : a"], initial="0", up=["0", "1"], clocks=["g"])
    steps, a = derive_supplementary(model, False, Abbreviations(model)), Symbol("a")
    star, printed = ClockTransform("g", a), steps[-1].facts["mean"].sides[-1]
    assert pack(through_densities(meaning(printed)) - (2 - star) / (a * (1 - star))) == 0
    assert "Q_0" not in to_markdown(steps)


def test_clocks_of_different_ages_are_refused():
    with pytest.raises(UnsolvableError, match=r"state 1,.*from 0, f runs on while g starts.*simulate"):
        SupplementarySolver(overlapping(0))


def test_an_outliving_clock_with_no_closed_form_is_refused():
    with pytest.raises(UnsolvableError, match=r"outlives.*regenerative"):
        SupplementarySolver(outliving(0))


@pytest.mark.parametrize("kind", [racing, continuing, looping, classic])
def test_the_verification_notices_a_wrong_coefficient(kind):
    system = System.of(RegenerativeProcess(kind(1).without_values()))
    verify_conservation(system)
    state = next(state for state, clocks in system.process.clocks.items() if clocks)
    shifted = {j: coefficient.xreplace({s: s + 1}) for j, coefficient in system.stays[state].items()}
    with pytest.raises(VerificationError):
        verify_conservation(replace(system, stays={**system.stays, state: shifted}))
