"""Random models, their true formulas found without derive, and ways to spoil or to disguise a formula.

A formula is a tree: a name, an integer, ("+", terms), ("*", factors), ("-", term) or ("/", above, below).
"""

import random
import re
from fractions import Fraction

import sympy
from sympy.polys.matrices import DomainMatrix

RATES = ["lambda1", "lambda2", "lambda3", "mu1", "mu2", "theta"]
S = sympy.Symbol("s")


class RandomModel:
    """An irreducible chain that starts in state 0 and is down in its last state."""

    def __init__(self, seed):
        self.source = source = random.Random(seed)
        self.size = size = source.choice([3, 3, 4])
        pairs = {(i, (i + 1) % size) for i in range(size)}
        others = [(i, j) for i in range(size) for j in range(size) if i != j and (i, j) not in pairs]
        pairs = sorted(pairs) + source.sample(others, 2)
        names = source.sample(RATES, len(RATES))
        self.transitions = {
            pair: source.choice([1, 1, 1, 2]) * sympy.Symbol(name)
            for pair, name in zip(pairs, names, strict=False)
        }
        self.names = names[: len(pairs)]
        self.generator = sympy.Matrix(size, size, lambda i, j: self.transitions.get((i, j), 0))
        self.generator -= sympy.diag(*(sum(self.generator.row(i)) for i in range(size)))

    @property
    def text(self):
        arrows = "\n".join(f"{i} -> {j} : {rate}" for (i, j), rate in self.transitions.items())
        up = [str(i) for i in range(self.size - 1)]
        return f'initial = "0"\nup = {up}\ntransitions = """\n{arrows}\n"""\n'

    def _cramer(self, size):
        """The numerators and the denominator of the transforms of the first `size` states."""
        system = (S * sympy.eye(size) - self.generator[:size, :size]).T

        def determinant(matrix):
            exact = DomainMatrix.from_Matrix(matrix)
            return exact.domain.to_sympy(exact.det())

        numerators = []
        for column in range(size):
            changed = system.copy()
            changed[:, column] = sympy.eye(size)[:, 0]
            numerators.append(determinant(changed))
        return numerators, determinant(system)

    def equations(self):
        """True equations, as pairs of trees."""
        for i in range(self.size):
            loss = tree(-self.generator[i, i])

            def gains(form, i=i):
                into = [(j, rate) for (j, k), rate in self.transitions.items() if k == i]
                return [product(*factors_of(tree(rate)), f"P{j}{form}") for j, rate in into]

            yield f"P{i}'(t)", total(("-", product(*factors_of(loss), f"P{i}(t)")), *gains("(t)"))
            left = product(total("s", *terms_of(loss)), f"P{i}(s)")
            yield left, total(*gains("(s)"), *[1] * (i == 0))
            yield product(*factors_of(loss), f"P{i}"), total(*gains(""))
        if self.size == 3:
            above, below = self._cramer(self.size)
            yield "P0(s)", ("/", tree(above[0]), tree(below))
        for name, (above, below) in self._quotients().items():
            yield name, ("/", tree(above), tree(below))

    def _quotients(self):
        steady = [numerator.subs(S, 0) for numerator in self._cramer(self.size)[0]]
        above, below = self._cramer(self.size - 1)
        return {
            "A": (sum(steady[:-1]), sum(steady)),
            "P1": (steady[1], sum(steady)),
            "R(s)": (sum(above), below),
            "MTTF": (sum(above).subs(S, 0), below.subs(S, 0)),
        }

    def _draw(self):
        return {name: Fraction(self.source.randrange(1000, 9999), 3001) for name in [*self.names, "s"]}

    def point(self):
        """Exact values of all names. The functions of t are at a time when the distribution is arbitrary."""
        values = self._draw()
        generator = self.generator.xreplace(
            {sympy.Symbol(name): sympy.Rational(x) for name, x in values.items()}
        )
        size, s = self.size, sympy.Rational(values["s"])
        transforms = (s * sympy.eye(size) - generator).inv().row(0)
        steady = generator.T.nullspace()[0]
        now = sympy.Matrix([[sympy.Rational(self.source.randrange(100, 300), 997) for _ in range(size)]])
        now /= sum(now)
        mission = generator[:-1, :-1]
        found = {
            "A": 1 - steady[-1] / sum(steady),
            "R(s)": sum((s * sympy.eye(size - 1) - mission).inv().row(0)),
            "MTTF": sum((-mission).inv().row(0)),
        }
        for i in range(size):
            found |= {f"P{i}(s)": transforms[i], f"P{i}": steady[i] / sum(steady)}
            found |= {f"P{i}(t)": now[i], f"P{i}'(t)": (now * generator)[i]}
        return values | {name: Fraction(int(x.p), int(x.q)) for name, x in found.items()}


class ClockModel(RandomModel):
    """One arrow is a general clock g, which races against the rate r of the others out of its state.

    It wins with probability g*(r), after a stay of mean (1 - g*(r))/r. An exponential time of rate
    r g*(r)/(1 - g*(r)) does the same, and so gives the same long run and the same MTTF.
    """

    def __init__(self, seed):
        super().__init__(seed)
        self.timed = min(
            pair for pair in self.transitions if sum(i == pair[0] for i, _ in self.transitions) > 1
        )
        (self.stand_in,) = self.transitions[self.timed].free_symbols
        self.names.remove(self.stand_in.name)
        race = -self.generator[self.timed[0], self.timed[0]] - self.transitions[self.timed]
        self.chance = sympy.Symbol(f"g_star({race})")
        self.rate = race * self.chance / (1 - self.chance) / self.transitions[self.timed].coeff(self.stand_in)
        self.transitions[self.timed] = "g"

    @property
    def text(self):
        return f'clocks = ["g"]\n{super().text}'

    def _kernel(self):
        stays = {f"m[{i}]": -1 / self.generator[i, i] for i in range(self.size)}
        return stays | {f"p[{i},{j}]": self.generator[i, j] * stays[f"m[{i}]"] for i, j in self.transitions}

    def equations(self):
        found = {name: above / below for name, (above, below) in self._quotients().items() if name != "R(s)"}
        found |= {name: x for name, x in self._kernel().items() if x.has(self.stand_in)}
        for name, formula in found.items():
            above, below = sympy.fraction(sympy.cancel(formula.subs(self.stand_in, self.rate)))
            yield name, tree(above) if below == 1 else ("/", tree(above), tree(below))

    def _draw(self):
        values = super()._draw()
        for name in [self.chance.name, *(f"g_star({name})" for name in self.names)]:
            values[name] = Fraction(self.source.randrange(100, 900), 1009)
        return values | {self.stand_in.name: exactly(self.rate, values)}

    def point(self):
        values = super().point()
        return values | {name: exactly(formula, values) for name, formula in self._kernel().items()}


def exactly(expression, values):
    number = expression.xreplace({x: sympy.Rational(values[x.name]) for x in expression.free_symbols})
    return Fraction(int(number.p), int(number.q))


def tree(expression):
    expression = sympy.expand(expression)
    if expression.is_Add:
        return total(*map(tree, expression.args))
    number, rest = expression.as_coeff_Mul()
    if number < 0:
        return ("-", tree(-expression))
    names = [str(base) for base, power in rest.as_powers_dict().items() if base != 1 for _ in range(power)]
    return product(*[int(number)] * (number != 1 or not names), *names)


def total(*terms):
    return ("+", list(terms)) if len(terms) > 1 else terms[0]


def product(*factors):
    return ("*", list(factors)) if len(factors) > 1 else factors[0]


def kind_of(formula):
    return formula[0] if isinstance(formula, tuple) else None


def terms_of(formula):
    return formula[1] if kind_of(formula) == "+" else [formula]


def factors_of(formula):
    return formula[1] if kind_of(formula) == "*" else [formula]


def parts(formula):
    kind = kind_of(formula)
    return [] if kind is None else list(formula[1]) if kind in "+*" else list(formula[1:])


def rebuilt(formula, new):
    kind = formula[0]
    return total(*new) if kind == "+" else product(*new) if kind == "*" else (kind, *new)


def value(formula, point):
    kind, inner = kind_of(formula), [value(part, point) for part in parts(formula)]
    if kind is None:
        return point.get(formula, formula)
    result = -inner[0] if kind == "-" else Fraction(inner[0])
    for x in inner[1:]:
        result = result + x if kind == "+" else result * x if kind == "*" else result / x
    return result


def written(formula, is_latex=False):
    def bracketed(part):
        text = written(part, is_latex)
        if kind_of(part) in ("+", "-") or (kind_of(part) == "/" and not is_latex):
            return rf"\left({text}\right)" if is_latex else f"({text})"
        return text

    kind = kind_of(formula)
    if kind is None:
        return _latex_name(str(formula)) if is_latex else str(formula)
    if kind == "+":
        return " + ".join(
            bracketed(x) if kind_of(x) == "+" else written(x, is_latex) for x in formula[1]
        ).replace("+ -", "- ")
    if kind == "*":
        texts = [bracketed(part) for part in formula[1]]
        return (
            "".join(
                x if not k else rf" \cdot {x}" if x[0].isdigit() or "P" in texts[k - 1] else f" {x}"
                for k, x in enumerate(texts)
            )
            if is_latex
            else "*".join(texts)
        )
    if kind == "-":
        return f"-{bracketed(formula[1])}"
    above, below = formula[1:]
    return (
        rf"\frac{{{written(above, True)}}}{{{written(below, True)}}}"
        if is_latex
        else f"{bracketed(above)}/({written(below)})"
    )


def _latex_name(name):
    if name.startswith("g_star"):
        return "g^*" + re.sub(r"[a-z]+\d?", lambda rate: _latex_name(rate[0]), name[6:]).replace("*", " ")
    if name.rstrip("123") in ("lambda", "mu", "theta"):
        return f"\\{name[:-1]}_{{{name[-1]}}}" if name[-1].isdigit() else f"\\{name}"
    if name.endswith("'(t)"):
        return rf"\frac{{dP_{name[1]}(t)}}{{dt}}"
    if name.startswith("P"):
        return rf"\overline{{P}}_{name[1]}(s)" if "(s)" in name else f"P_{{{name[1]}}}{name[2:]}"
    return name


def places(formula, path=()):
    yield path, formula
    for k, part in enumerate(parts(formula)):
        yield from places(part, (*path, k))


def changed(formula, path, new):
    if not path:
        return new
    inner = parts(formula)
    inner[path[0]] = changed(inner[path[0]], path[1:], new)
    return rebuilt(formula, inner)


def _spoilings(part, model):
    """Each kind of slip that can be made at one part of a formula."""
    source, kind = model.source, kind_of(part)
    k = source.randrange(len(parts(part)) or 1)
    if kind == "+":
        term = part[1][k]
        yield "sign", changed(part, (k,), term[1] if kind_of(term) == "-" else ("-", term))
        yield "missing term", total(*part[1][:k], *part[1][k + 1 :])
        yield "extra term", total(*part[1], product(source.choice(model.names), *factors_of(term)[1:]))
    elif kind == "*":
        yield "missing factor", product(*part[1][:k], *part[1][k + 1 :])
        yield "extra factor", product(source.choice(model.names), *part[1])
    elif part in model.names:
        yield "symbol", source.choice([name for name in model.names if name != part])
    elif str(part).startswith("g_star("):
        yield "argument", f"g_star({source.choice(model.names)})"
    elif isinstance(part, int):
        yield "number", source.choice([part + 1, 10 * part])
    elif kind is None and part.startswith("P") and "'" not in part:
        yield "subscript", f"P{(int(part[1]) + source.randrange(1, model.size)) % model.size}{part[2:]}"


def spoilt(equation, model):
    """The equation with a random slip. All kinds of slip are equally likely."""
    whole = ("=", *equation)
    options = {}
    for path, part in places(whole):
        if path and (path != (0,) or kind_of(part)):
            for kind, new in _spoilings(part, model):
                options.setdefault(kind, []).append((path, new))
    kind = model.source.choice(sorted(options))
    return changed(whole, *model.source.choice(options[kind]))[1:]


def _disguises(part, model):
    source, kind, name = model.source, kind_of(part), model.source.choice(model.names)
    yield ("/", product(name, part), name)
    yield total(part, name, ("-", name))
    yield ("-", ("-", part))
    if kind in ("+", "*"):
        yield rebuilt(part, source.sample(part[1], len(part[1])))
    if kind == "*" and kind_of(part[1][0]) == "+":
        yield total(*(product(term, *part[1][1:]) for term in part[1][0][1]))
    if kind == "/":
        above, below = part[1:]
        yield total(*(("/", term, below) for term in terms_of(above)))
        yield total(1, ("-", ("/", total(below, ("-", above)), below)))
        yield ("/", 1, ("/", below, above))
    if part in ("P0", "P0(t)", "P0(s)"):
        whole = ("/", 1, "s") if part == "P0(s)" else 1
        yield total(whole, *(("-", f"P{i}{part[2:]}") for i in range(1, model.size)))


def disguised(equation, model):
    """An equivalent equation."""
    source, whole = model.source, ("=", *equation)
    for _ in range(source.randint(1, 3)):
        path, part = source.choice(list(places(whole))[1:])
        whole = changed(whole, path, source.choice(list(_disguises(part, model))))
    left, right = whole[1:]
    return source.choice([(left, right), (left, right), (right, left), (total(left, ("-", right)), 0)])
