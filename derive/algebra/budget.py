"""The bound on work.

A symbolic result can be astronomically large, and FLINT cannot be stopped in the middle of a call. So each
costly call is priced before it is made, and charged to an account. Work is counted in steps, not timed, so
that a model is solved or refused alike on every machine. A step is about one product of two small terms.

Floating-point work is counted apart, in steps of about the same time. It is recorded as it is done, and a
solution that has begun runs to its own limits: only the next one is refused.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

from flint import fmpz_mpoly

from derive import limits
from derive.advice import option, setting
from derive.errors import InputError, LimitError
from derive.interrupts import native_call

CALL = 150
"""The steps that Python itself spends around one operation."""

_SHORT_PRODUCT = 2_000  # pairs of terms. Estimating the size of a shorter product costs more than it saves.
LONG_CALL = 10_000_000  # steps. From here on a user would notice that an interrupt has to wait.
_LEAST_FLOATING_SHARE = 6  # About what one solution in floating point takes at its own limits.


@dataclass
class Account:
    left: float
    floating_left: float
    advice: Callable[[], str]


_factor: ContextVar[float] = ContextVar("work factor", default=1.0)
_account: ContextVar[Account | None] = ContextVar("work account", default=None)


def work_factor() -> float:
    return _factor.get()


@contextmanager
def work_limit(factor: float) -> Iterator[None]:
    """Allow `factor` times the usual work."""
    if not 0 < factor < math.inf:
        raise InputError(f"the factor of work must be a positive, finite number, not {factor}")
    token = _factor.set(factor)
    try:
        yield
    finally:
        _factor.reset(token)


@contextmanager
def bounded(advice: Callable[[], str] | None = None, share: float = 1) -> Iterator[Account]:
    """Charge all the work inside to one account, with a share of the limit, and to any outer account too."""
    outer = _account.get()
    limit = limits.EXACT_STEPS * work_factor()
    allowed = min(outer.left if outer else math.inf, share * limit)
    floating = min(outer.floating_left if outer else math.inf, max(share, _LEAST_FLOATING_SHARE) * limit)
    account = Account(allowed, floating, advice or (outer.advice if outer else _usual_advice))
    token = _account.set(account)
    try:
        yield account
    finally:
        _account.reset(token)
        if outer:
            outer.left -= allowed - account.left
            outer.floating_left -= floating - account.floating_left


def steps_left() -> float:
    account = _account.get()
    return account.left if account else limits.EXACT_STEPS * work_factor()


def spend(steps: float) -> None:
    """Pay for work that is about to be done. Outside `bounded`, each payment is judged alone."""
    if steps > steps_left():
        raise too_much_work()
    if account := _account.get():
        account.left -= steps


def charge(steps: float) -> None:
    """Pay for work that only grows with its result: no danger alone, but it adds up inside `bounded`."""
    if _account.get():
        spend(steps)


def record_floating(steps: float) -> None:
    """Count floating-point work. This never refuses."""
    if account := _account.get():
        account.floating_left -= steps


def check_floating() -> None:
    """Refuse to begin a solution in floating point if the earlier ones have used up the account."""
    if (account := _account.get()) and account.floating_left < 0:
        raise LimitError(
            f"this takes too many numerical solutions for the limit on work: ask for less at once, "
            f"or {more_work()}"
        )


def more_work() -> str:
    """The advice that ends every refusal for work."""
    factor = float(f"{10 * work_factor():g}")
    return f"raise the limit with {option('work', int(factor) if factor.is_integer() else factor)}"


def _usual_advice() -> str:
    return f"give values to more of the parameters with {setting()}"


def too_much_work() -> LimitError:
    account = _account.get()
    return LimitError(
        f"the exact result is past the limit on work: {account.advice() if account else _usual_advice()}; "
        f"or {more_work()}"
    )


@contextmanager
def long_call(steps: float) -> Iterator[None]:
    """Pay for one call that Python cannot interrupt."""
    spend(steps)
    with native_call() if steps >= LONG_CALL else nullcontext():
        yield


def words(polynomial: fmpz_mpoly) -> int:
    """About how many machine words a coefficient takes."""
    terms = len(polynomial)
    return 1 + polynomial.coefficient(terms // 2).bit_length() // 62 if terms else 1


def term_price(left: fmpz_mpoly, right: fmpz_mpoly) -> float:
    """The steps for one product of a term of each."""
    shorter, longer = sorted((words(left), words(right)))
    symbols = left.context().nvars()
    for_big_integers = 2 + longer * (1 + shorter**0.6) / 6 if longer > 1 else 0
    return 1 + symbols / 24 + symbols // 16 + for_big_integers


def product(left: fmpz_mpoly, right: fmpz_mpoly) -> fmpz_mpoly:
    if left.is_one() or right.is_one():
        return right if left.is_one() else left
    pairs = len(left) * len(right)
    if pairs < CALL:
        spend(CALL + pairs * words(left) * words(right) ** 0.6)
        return left * right
    price = term_price(left, right)
    if pairs > _SHORT_PRODUCT and (most_terms := _most_terms(left, right)) > pairs / 8:
        if min(pairs, most_terms / 25) > 4 * limits.POLYNOMIAL_TERMS * work_factor():
            raise too_much_work()
        price *= 1.5 + math.log2(min(len(left), len(right))) / 5  # It is sparse, and goes through a heap.
    with long_call(pairs * price):
        return left * right


def _most_terms(left: fmpz_mpoly, right: fmpz_mpoly) -> int:
    return math.prod(int(a + b) + 1 for a, b in zip(left.degrees(), right.degrees(), strict=True))


def quotient(dividend: fmpz_mpoly, divisor: fmpz_mpoly) -> fmpz_mpoly:
    """An exact quotient."""
    if divisor.is_one():
        return dividend
    degrees = int(dividend.total_degree()), int(divisor.total_degree())
    terms = max(1, len(dividend) * (1 - degrees[1] / (degrees[0] + 1)) ** 3)
    with long_call(CALL + terms * len(divisor) * term_price(dividend, divisor)):
        return dividend / divisor


def common_factor(left: fmpz_mpoly, right: fmpz_mpoly) -> fmpz_mpoly:
    """The greatest common divisor."""
    terms = len(left) + len(right)
    if terms < CALL:
        spend(CALL * terms)
        return left.gcd(right)
    # Where there is a common factor, FLINT passes over the terms once more for each symbol.
    symbols = sum(a > 0 or b > 0 for a, b in zip(left.degrees(), right.degrees(), strict=True))
    with long_call(terms * 20 * term_price(left, right) * max(1, symbols / 24) ** 2):
        return left.gcd(right)
