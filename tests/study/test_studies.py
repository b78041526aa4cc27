"""Studies, against the papers' tables and closed forms worked out by hand."""

import math
from concurrent.futures import ProcessPoolExecutor

import pytest

import derive
from tests.support import commands
from tests.support.commands import example, json_of


def unit(**keys):
    return derive.Model.from_arrows([(0, 1, "a"), (1, 0, "b")], initial=0, up=[0], **keys)


def test_the_mean_times_of_the_readiness_paper():
    options = "--over alpha1=0.001..0.016 --points 16 --curves lambda_D=0.003,0.005,0.007,0.009 --set n=1"
    rows = json_of(
        "sweep",
        example("readiness"),
        "MTTF",
        *options.split(),
        *["--failed", "D1", "--failed", "F1", "--failed", "FD"],
    )["rows"]
    assert len(rows) == 16
    for alpha, *means in rows:
        assert means == pytest.approx(
            [1 / (alpha + rate) for rate in (0.003, 0.005, 0.007, 0.009)], rel=1e-12
        )


def test_with_and_without_maintenance():
    scenarios = {"with": {}, "without": {"theta1": 0, "theta2": 0}}
    study = derive.load(example("maintenance")).compare("A(t)", scenarios, over="t", values=range(16))
    assert study.columns == ["t", "A(t) (with)", "A(t) (without)"]
    for t, maintained, plain in study.rows:
        assert maintained == pytest.approx(
            (52 / 49 + 2 * t / 35) * math.exp(-t / 10) - 3 / 49 * math.exp(-0.8 * t)
        )
        assert plain == pytest.approx((4 * math.exp(-0.1 * t) - math.exp(-0.4 * t)) / 3)


def test_break_even_of_the_temperature_paper():
    study = derive.load(example("temperature")).break_even(
        "profit", "lambda", (0.01, 5), curves={"alpha": [0.5, 0.75, 1]}
    )
    assert [row[1] for row in study.rows] == pytest.approx([1.49486051, 1.92196351, 2.24229076], abs=1e-8)


def test_no_zero_and_several():
    model = unit(values={"a": 1, "b": 1})
    assert "no zero" in model.break_even("A", "a", (1, 2)).rows[0][-1]
    rows = model.break_even("(A - 1/2)*(A - 1/4)", "a", (0.1, 9)).rows
    assert [(row[0], row[-1]) for row in rows] == [(1, "zero 1 of 2"), (3, "zero 2 of 2")]


def test_a_zero_without_a_closed_form():
    ((time, *_),) = unit(values={"a": 2, "b": 1}).break_even("R(t) - 1/2", "t", (0, 3)).rows
    assert time == pytest.approx(math.log(2) / 2, rel=1e-10)


def test_optimum():
    model = unit(values={"a": 1, "b": 1})
    ((best, value, finding),) = model.optimum("2*A - b", "b", (0.1, 5)).rows
    assert (best, value, finding) == (
        pytest.approx(math.sqrt(2) - 1),
        pytest.approx(3 - 2 * math.sqrt(2)),
        "maximum",
    )
    assert "end of the range" in model.optimum("A", "b", (0.1, 5)).rows[0][-1]


def test_the_best_maintenance_interval():
    """Age replacement with a life uniform on (0, 1): the cost (1 + 4T)/(T - T²/2) is least at T = 1/2."""
    model = derive.Model.from_arrows(
        [
            ("new", "worn", "life"),
            ("new", "serviced", "timer"),
            ("worn", "new", "10^9"),
            ("serviced", "new", "10^9"),
        ],
        initial="new",
        up=["new"],
        clocks=["life", "timer"],
        values={"life": "uniform(0, 1)", "timer": "deterministic(T)", "T": 0.3},
        measures={
            "failures": {"transitions": ["new -> worn"]},
            "services": {"transitions": ["new -> serviced"]},
        },
    )
    ((best, cost, _),) = model.optimum("5*failures + services", "T", (0.1, 0.9), minimum=True).rows
    assert (best, cost) == (pytest.approx(0.5, abs=1e-5), pytest.approx(8, abs=1e-6))


def test_elasticities():
    rows = unit(values={"a": 1, "b": 3}).sensitivity("A*MTTF").rows
    assert [(row[0], row[3]) for row in rows] == [("a", -1.25), ("b", 0.25)]


def test_a_point_where_a_transition_vanishes_is_solved_by_itself():
    model = derive.Model.from_arrows([(0, 1, "a")], initial=0, up=[0])
    assert model.sweep(["A", "MTTF"], "a", [0, 2]).rows == [[0, 1, math.inf], [2, 0, 0.5]]


def test_a_range_with_negative_rates_is_refused():
    with pytest.raises(derive.InputError, match="negative"):
        unit(values={"b": 1}).sweep("A", "a", [-1, 1])


def assert_spreads(executor):
    rows = unit(values={"b": 1}).sweep("A(2)", "a", [1, 2, 3], executor=executor).rows
    assert [row[1] for row in rows] == pytest.approx(
        [(1 + a * math.exp(-2 * a - 2)) / (1 + a) for a in (1, 2, 3)]
    )


def test_a_process_pool():
    with ProcessPoolExecutor(2) as executor:
        assert_spreads(executor)


@pytest.mark.slow
def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=1, host="127.0.0.1", dashboard_address=None) as client:
        assert_spreads(client.get_executor())


def test_names_cannot_become_spreadsheet_formulas(tmp_path):
    unit(values={"a": 1, "b": 1}).compare("-A", {"=cmd()": {}, "plain": {"a": 3}}).to_csv(
        tmp_path / "out.csv"
    )
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines() == [
        "quantity,'=cmd(),plain",
        "'-A,-0.5,-0.25",
    ]


def test_mistakes_in_a_file_come_together_with_their_lines(tmp_path):
    path = tmp_path / "unit.toml"
    head = 'initial = "0"\nup = ["0"]\ntransitions = "0 -> 1 : rate"\n'
    path.write_text(
        head
        + '[[study]]\nsweep = "A"\nover = "rte"\nrange = [1, 2]\n[[study]]\nsweep = "A"\nrnage = [1, 2]\n'
    )
    result = commands.derive("report", path, "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert "unit.toml:4" in result.stderr and "did you mean 'rate'" in result.stderr
    assert "unit.toml:8" in result.stderr and "did you mean 'range'" in result.stderr
    assert not (tmp_path / "out").exists()


def test_a_sweep_does_not_pass_through_a_tie():
    transitions = "0 -> 1 : f\n0 -> 2 : g\n1 -> 0 : 1\n2 -> 0 : 1"
    values = {"f": "deterministic(2)", "g": "deterministic(d)"}
    model = derive.Model.from_arrows(transitions, initial=0, up=[0], clocks=["f", "g"], values=values)
    assert [float(row[1]) for row in model.sweep("A", "d", [1, 3]).rows] == pytest.approx([1 / 2, 2 / 3])
    with pytest.raises(derive.UnsolvableError, match="tie"):
        model.sweep("A", "d", [1, 2, 3])


def test_a_count_starts_at_zero():
    keys = {"values": {"a": 1, "b": "deterministic(1)"}, "measures": {"done": {"transitions": [(1, 0)]}}}
    rows = unit(clocks=["b"], **keys).sweep("total(done, t)", "t", [0, 2]).rows
    assert [float(row[1]) for row in rows] == pytest.approx([0, 1 - math.exp(-1)])
