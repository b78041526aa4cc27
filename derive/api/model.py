"""`derive.Model` and `derive.load`."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sympy import Derivative, Expr, Symbol
from sympy.core.function import AppliedUndef, UndefinedFunction

from derive.algebra.budget import work_limit
from derive.api.kept import Kept
from derive.api.pages import Pages, Study, chosen
from derive.derivations.steps import Step, Style
from derive.errors import InputError, UnsolvableError
from derive.evaluation.evaluator import Evaluator
from derive.evaluation.result import answer, read_quantities
from derive.exclusive import exclusive
from derive.expressions import terms
from derive.expressions.quantities import Probability
from derive.formats import loading, python_objects
from derive.formats.document import Document
from derive.formats.reader import Options
from derive.model.assign import assign
from derive.model.formulas import exact
from derive.model.model import Model as Definition
from derive.pickling import Picklable
from derive.study.file import study_steps
from derive.study.request import read_request

if TYPE_CHECKING:
    from derive.api.audit import Audit
    from derive.simulation.estimates import Estimate

File = str | PathLike[str]
Values = Mapping[Any, Any]
Quantities = str | Sequence[str]


@exclusive
def load(path: str | PathLike[str], values: Values | None = None, *, up: str = "up") -> "Model":
    """The model in a TOML or PRISM file, with `values` over the file's own. `up` is a PRISM label."""
    file = loading.read_file(path)
    options = Options({str(name): value for name, value in (values or {}).items()}, up_label=up)
    return Model(file.model(options), file.document.with_tables(), Path(path).stem)


class Model(Picklable):
    """An immutable model. Make one with `load`, `from_equations`, `from_arrows` or `from_generator`."""

    def __init__(self, _definition: Definition, _file: Document | None = None, _stem: str = "model") -> None:
        self._definition, self._file, self._stem = _definition, _file or Document(), _stem
        self._evaluators: dict[tuple[bool, float], Kept[Evaluator]] = {}

    @classmethod
    @exclusive
    def from_equations(cls, equations: Any, *, initial: Any, up: Any, **keys: Any) -> "Model":
        """From Kolmogorov equations in sympy. `keys` are those of a model file, such as `values`."""
        return cls(python_objects.from_equations(equations, initial=initial, up=up, **keys))

    @classmethod
    @exclusive
    def from_arrows(cls, arrows: Any, *, initial: Any, up: Any, **keys: Any) -> "Model":
        """From (source, target, label) triples, or from lines of text as in a model file."""
        return cls(python_objects.from_arrows(arrows, initial=initial, up=up, **keys))

    @classmethod
    @exclusive
    def from_generator(cls, matrix: Any, *, initial: Any, up: Any, names: Any = None, **keys: Any) -> "Model":
        """From a matrix whose entry (i, j) is the rate from state i to state j."""
        return cls(python_objects.from_generator(matrix, initial=initial, up=up, names=names, **keys))

    @property
    def states(self) -> tuple[str, ...]:
        return self._definition.states

    @property
    def parameters(self) -> tuple[Symbol, ...]:
        return self._definition.parameters

    @exclusive
    def with_values(self, values: Values) -> "Model":
        """A copy with more values: numbers or formulas for parameters, distributions for clocks."""
        return Model(assign(self._definition, values), self._file, self._stem)

    @exclusive
    def solve(
        self,
        quantity: Any,
        *,
        symbolic: bool = False,
        s: Symbol | None = None,
        t: Symbol | None = None,
        work: float = 1,
    ) -> Expr:
        """A quantity such as "A", "MTTF", "R(t)" or `p0(t)`, as a sympy expression in your own symbols.

        `symbolic` leaves out the model's values. `work` multiplies the limit on symbolic work.
        """
        with work_limit(work):
            formula = self._formula(quantity)
            result = self._evaluator(symbolic, work).use(
                lambda evaluator: answer(evaluator, formula, symbolic)
            )
        if (expression := result.expression()) is None:
            raise UnsolvableError(result.note)
        own = {terms.s: s or terms.s, terms.t: t or self._definition.time}
        changed = {ours: theirs for ours, theirs in own.items() if ours != theirs}
        return expression.xreplace(changed) if changed else expression

    @exclusive
    def derivation(self, *, method: str | None = None, style: str = "paper") -> Pages:
        """The whole derivation, with the studies of the model's file. Its `write` makes the PDF."""
        method = chosen("method", method, (None, "supplementary", "regenerative"))
        make = partial(self._steps, method, chosen("style", style, ("paper", "lesson")))
        model = self._definition
        return Pages(
            Kept(make, make()), self._stem, title=model.title, authors=model.authors, abstract=model.abstract
        )

    def _steps(self, method: str | None, style: Style) -> Sequence[Step]:
        from derive.derivations.derivation import derivation

        steps = self._evaluator().use(lambda evaluator: derivation(evaluator, method, style))
        return steps + study_steps(self._file, self._definition)

    @exclusive
    def check(
        self,
        claims: str | Iterable[str] = (),
        *,
        tables: File | Iterable[File] = (),
        paper: File | None = None,
        lines: tuple[int, int] | None = None,
        notation: Mapping[str, str] | None = None,
        executor: Executor | None = None,
    ) -> "Audit":
        """Judge equations, CSV tables or a manuscript; with none of these, the claims in the model's file.

        `notation` maps an author's symbols to quantities. An `executor` judges the claims in parallel.
        """
        from derive.api.audit import Audit
        from derive.check import job

        texts = [claims] if isinstance(claims, str) else list(claims)
        if not all(isinstance(text, str) for text in texts):
            raise InputError("a claim is text, such as 'A = mu/(lambda + mu)'")
        files = [tables] if isinstance(tables, str | PathLike) else list(tables)
        given = job.given_claims(texts, files, paper, lines)
        found, _ = job.check(
            lambda _: self._definition, self._file, given, notation=notation, executor=executor
        )
        return Audit(found, self._definition, self._stem)

    @exclusive
    def simulate(
        self,
        quantity: Any,
        *,
        seed: int = 0,
        runs: int | None = None,
        horizon: float | None = None,
        confidence: float = 0.95,
    ) -> "Estimate":
        """An estimate with `value`, `low`, `high` and `notes`, for any model that has all its values."""
        from derive.simulation.estimates import simulate

        options: dict[str, Any] = {"seed": seed, "runs": runs, "horizon": horizon, "confidence": confidence}
        return simulate(self._definition, [self._formula(quantity)], **options)[0]

    def sweep(
        self,
        quantities: Quantities,
        over: Any,
        values: Iterable[Any],
        *,
        curves: Values | None = None,
        executor: Executor | None = None,
    ) -> Study:
        """Quantities at `values` of a parameter or of "t". `curves` is {second parameter: its values}."""
        return self._study(
            executor, sweep=quantities, over=self._variable(over), values=values, curves=curves
        )

    def compare(
        self,
        quantities: Quantities,
        scenarios: Mapping[str, Values],
        *,
        over: Any = None,
        values: Iterable[Any] | None = None,
        executor: Executor | None = None,
    ) -> Study:
        """Quantities side by side for {name: values} scenarios, and perhaps over a parameter or time."""
        return self._study(
            executor, compare=quantities, scenarios=scenarios, over=self._variable(over), values=values
        )

    def sensitivity(self, quantity: str, parameters: Iterable[Any] | None = None) -> Study:
        """The derivative and the elasticity of a quantity for each parameter, the largest first."""
        return self._study(None, sensitivity=quantity, parameters=parameters)

    def break_even(
        self,
        quantity: str,
        over: Any,
        between: Sequence[Any],
        *,
        curves: Values | None = None,
        executor: Executor | None = None,
    ) -> Study:
        """Every point between two values of a parameter at which a quantity is zero."""
        return self._study(
            executor, break_even=quantity, over=self._variable(over), range=between, curves=curves
        )

    def optimum(
        self,
        quantity: str,
        over: Any,
        between: Sequence[Any],
        *,
        minimum: bool = False,
        curves: Values | None = None,
        executor: Executor | None = None,
    ) -> Study:
        """The best value of a parameter between two values, and any other local optimum."""
        aim = {"minimize" if minimum else "maximize": quantity}
        return self._study(executor, **aim, over=self._variable(over), range=between, curves=curves)

    @exclusive
    def _study(self, executor: Executor | None, **keys: Any) -> Study:
        return Study(read_request(self._definition, keys), executor, self._stem, self._definition.title)

    def _variable(self, over: Any) -> Any:
        return "t" if over == self._definition.time else over

    def _evaluator(self, symbolic: bool = False, work: float = 1) -> Kept[Evaluator]:
        """One for each limit on work, which decides between an exact and a floating-point solution."""
        if (symbolic, work) not in self._evaluators:
            model = self._definition.without_values() if symbolic else self._definition
            self._evaluators[symbolic, work] = Kept(partial(Evaluator, model))
        return self._evaluators[symbolic, work]

    def _formula(self, quantity: Any) -> Expr:
        """Text, or sympy in the caller's own functions: p0(t) and p0(5) in time, and p0 in the long run."""
        if isinstance(quantity, str):
            return read_quantities(self._definition, [quantity])[quantity]
        if isinstance(quantity, UndefinedFunction):
            return self._probability(quantity)
        if not isinstance(quantity, Expr):
            raise InputError(f"{quantity!r} is not a quantity; write one as text, such as 'A' or 'P[0](t)'")
        formula = exact(quantity)
        functions = {f: terms.AtTime(self._probability(f), f.args[-1]) for f in formula.atoms(AppliedUndef)}
        formula = formula.xreplace(functions).replace(Derivative, lambda *parts: Derivative(*parts).doit())
        return formula.xreplace({self._definition.time: terms.t})

    def _probability(self, function: Any) -> Expr:
        return Probability(python_objects.state_of(function))

    def __repr__(self) -> str:
        return f"<Model {self._definition.title or self._stem!r} with {len(self.states)} states>"

    @exclusive
    def _repr_svg_(self) -> str | None:
        from derive.report.diagram_files import can_be_drawn, to_svg

        return to_svg(self._definition) if can_be_drawn(self._definition) else None
