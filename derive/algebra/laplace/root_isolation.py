"""Certified roots of a polynomial that has no repeated root.

They are found by Aberth's iteration. Some root lies within n Newton steps of any point, so n such discs that
keep apart hold one root each. FLINT's own `complex_roots` is about half as fast on the polynomials of Markov
chains, and can be neither priced nor interrupted.
"""

import itertools
import math
import random
from collections.abc import Callable

from flint import acb, acb_poly, arb, ctx

from derive.algebra import budget
from derive.algebra.balls import precision
from derive.errors import UnsolvableError
from derive.progress import tracked

_MOST_BITS = 2**16  # Roots that are still not apart are probably one, hidden by irrational coefficients.
_APART = 8  # radii between one disc's centre and the next


class Roots:
    """The real roots, whose imaginary part is exactly zero, and the roots above the real axis.

    `polynomial` gives the coefficients at the working precision.
    """

    def __init__(self, polynomial: Callable[[], acb_poly]) -> None:
        self._polynomial = polynomial
        self._with_slope: dict[int, tuple[acb_poly, acb_poly]] = {}
        with precision(128):
            self._points = _starts(polynomial())
        self._doubles = [complex(point) for point in self._points]
        self._bits = 128
        with budget.bounded():
            discs = self._isolated()
        self._first = [acb(d.real) if d.imag.contains(0) else d for d in discs if not d.imag < 0]
        self._first.sort(key=lambda root: -root.real.mid())
        self._best = list(self._first)

    def __len__(self) -> int:
        return len(self._first)

    def __getitem__(self, index: int) -> acb:
        """A root, to the working precision if the coefficients allow it."""
        wanted = ctx.prec
        for spare in (self._bits, 4 * self._bits):  # for what cancels in the polynomial's value
            if self._best[index].rel_accuracy_bits() < wanted:
                with precision(wanted + spare):
                    self._refine(index)
        return self._best[index]

    def _newton(self, point: acb) -> tuple[acb, acb]:
        """Newton's step, and a ball around the point that holds a root."""
        if ctx.prec not in self._with_slope:
            balls = self._polynomial()
            self._with_slope[ctx.prec] = balls, balls.derivative()
        value, slope = self._with_slope[ctx.prec]
        step = value(point) / slope(point)
        radius = arb(0, value.degree() * step.abs_upper())
        return step, point + acb(radius, radius)

    def _isolated(self) -> list[acb]:
        """Move each point until its disc is clear of the others. A last round, with no move, proves it."""
        size = len(self._points)
        discs: dict[int, acb] = {}
        moving = list(range(size))
        for _ in tracked(itertools.count(), "Finding poles"):
            budget.spend(len(moving) * (10 * budget.CALL + size * (70 + 2 * (self._bits / 64) ** 1.6)))
            with precision(self._bits):
                discs = {k: disc for k in moving if (disc := self._moved(k)) is not None}
            if len(discs) == size:
                break
            if self._bits > _MOST_BITS:
                raise UnsolvableError("the poles could not be told apart; give the rates as decimals")
            moving = [k for k in moving if k not in discs] or list(range(size))
        return list(discs.values())

    def _moved(self, index: int) -> acb | None:
        """A point's disc if it is clear of the other points. Otherwise the point takes Aberth's step."""
        point = self._points[index]
        step, disc = self._newton(point)
        repulsion, nearest = self._others(index)
        if _APART * disc.rad() < nearest:
            return disc
        if step.rel_accuracy_bits() < 8:
            self._bits = 2 * ctx.prec
        else:
            self._points[index] = (point - 1 / (1 / step.mid() - repulsion).mid()).mid()
            self._doubles[index] = complex(self._points[index])
        return None

    def _others(self, index: int) -> tuple[acb, arb]:
        """The sum of 1/(point - other), and the least distance. Doubles serve where they can tell."""
        here = self._doubles[index]
        gaps = [here - other for other in self._doubles]
        # Closer points lose half their digits in a difference, and the ends keep 1/gap from overflowing.
        least = max(1e-9 * abs(here), 1e-150)
        far = [gap for gap in gaps if least < abs(gap) < 1e150]
        near = []
        if len(far) < len(gaps) - 1:
            close = (k for k, gap in enumerate(gaps) if k != index and not least < abs(gap) < 1e150)
            near = [self._points[index] - self._points[k] for k in close]
        repulsion = sum((1 / gap for gap in near), acb(sum([1 / gap for gap in far])))
        return repulsion, min([arb(min(map(abs, far), default=math.inf)), *(g.abs_lower() for g in near)])

    def _refine(self, index: int) -> None:
        old = self._best[index]
        point = old.mid()
        for _ in range(ctx.prec.bit_length() + 2):
            step, ball = self._newton(point)
            if step.contains(0) or not step.is_finite():
                break
            point = (point - step).mid()
        is_alone = not any(ball.overlaps(other) for k, other in enumerate(self._first) if k != index)
        if is_alone and (old.imag.is_zero() or ball.imag > 0) and ball.rad() < old.rad():
            self._best[index] = acb(ball.real) if old.imag.is_zero() else ball


def _starts(polynomial: acb_poly) -> list[acb]:
    """Points at the sizes that the Newton polygon gives the roots, about the negative real axis."""
    hull: list[tuple[int, float]] = []
    for k, coefficient in enumerate(polynomial.coeffs()):
        if coefficient.is_zero():
            continue
        size = float(coefficient.abs_upper().log())
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) <= _slope(hull[-1], (k, size)):
            hull.pop()
        hull.append((k, size))
    draw = random.Random(0)
    return [acb(0)] * hull[0][0] + [
        (-acb(-_slope(a, b), 2 * math.pi * (k + draw.uniform(-0.08, 0.08)) / (b[0] - a[0])).exp()).mid()
        for a, b in itertools.pairwise(hull)
        for k in range(b[0] - a[0])
    ]


def _slope(left: tuple[int, float], right: tuple[int, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
