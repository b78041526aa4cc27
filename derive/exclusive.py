"""Lets one thread at a time do mathematics, under settings that do not depend on the caller's.

The precisions of FLINT and mpmath belong to the whole process, and the solvers grow their state as they are
asked. One lock around each call of the public API makes both safe. It costs little, since sympy and FLINT
hold Python's own lock anyway.

Nothing here is a generator with `contextmanager`: an interrupt can skip the end of one.
"""

import contextlib
import contextvars
import decimal
import functools
import itertools
import logging  # noqa: F401  (so that a fork waits for our lock before it takes that of `logging`)
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import flint
import mpmath

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_USUAL_BITS = 53, 53  # what FLINT and mpmath start with
_lock = threading.RLock()
# The thread that holds the lock, and the precisions that it found.
_holder: contextvars.ContextVar[tuple[int, tuple[int, int]] | None] = contextvars.ContextVar(
    "holder", default=None
)


def exclusive(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Make a function hold the lock, and leave every setting as it found it, however it ends."""

    @functools.wraps(function)
    def locked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        if _callers_bits():
            return function(*arguments, **options)
        given, named = map(_read_unlocked, arguments), {k: _read_unlocked(v) for k, v in options.items()}
        call = functools.partial(function, *given, **named)
        try:
            _lock.acquire()
            # In a copy of the context, an account of work that an interrupt leaves open dies with the call.
            return contextvars.copy_context().run(_settled, call)
        finally:
            try:  # noqa: SIM105  (an interrupt could come between the calls that `suppress` adds)
                _lock.release()
            except RuntimeError:  # It was interrupted while it waited for the lock.
                pass

    return locked


def unlocked(wait: Callable[[], Value]) -> Value:
    """Call `wait` while other threads, such as an executor's, may take the lock."""
    if not (callers := _callers_bits()):
        return wait()
    ours = _bits()
    _set_bits(callers)
    _holder.set(None)
    try:
        _lock.release()
        return wait()
    finally:
        _lock.acquire()
        _holder.set((threading.get_ident(), _bits()))
        _set_bits(ours)


def each_unlocked(items: Iterator[Value]) -> Iterator[Value]:
    """The items of an iterator that may wait for other threads, such as an executor's `map`."""
    while taken := unlocked(lambda: list(itertools.islice(items, 1))):
        yield taken[0]


def _read_unlocked(argument: Any) -> Any:
    return each_unlocked(argument) if isinstance(argument, Iterator) else argument


def _settled(call: Callable[[], Value]) -> Value:
    _holder.set((threading.get_ident(), _bits()))
    modules = len(sys.modules)
    try:
        try:
            _set_bits(_USUAL_BITS)
            decimal.setcontext(decimal.Context(28, decimal.ROUND_HALF_EVEN))
            # The solvers test their results for what is not finite. `derive solve` often does without numpy.
            numpy = sys.modules.get("numpy")
            with numpy.errstate(all="ignore") if numpy else contextlib.nullcontext():
                return call()
        except KeyboardInterrupt as interrupt:
            traceback.clear_frames(interrupt.__traceback__)  # Ends any `with` that it cut short, in here.
            _forget_half_imported(modules)
            raise
        finally:
            _restore_bits()
    finally:
        _restore_bits()  # again, if the interrupt came during the first time


def _forget_half_imported(first: int) -> None:
    """Python forgets a package whose import was interrupted, but not its modules.

    The next import would leave those out of the package for good. Only modules from `first` on are new.
    """
    for name in sorted(list(sys.modules)[first:]):
        package = name.rpartition(".")[0]
        if package and package not in sys.modules:
            sys.modules.pop(name, None)


def _callers_bits() -> tuple[int, int] | None:
    """None unless this thread holds the lock."""
    holder = _holder.get()
    return holder[1] if holder and holder[0] == threading.get_ident() else None


def _restore_bits() -> None:
    if callers := _callers_bits():
        _set_bits(callers)


def _bits() -> tuple[int, int]:
    return flint.ctx.prec, mpmath.mp.prec


def _set_bits(bits: tuple[int, int]) -> None:
    flint.ctx.prec, mpmath.mp.prec = bits


def _release_in_child() -> None:
    global _lock
    _lock = threading.RLock()
    if _callers_bits():
        _lock.acquire()


if hasattr(os, "register_at_fork"):
    # A fork waits for the lock, or the child would inherit another thread's half-done work and its locks.
    os.register_at_fork(
        before=lambda: _lock.acquire(),
        after_in_parent=lambda: _lock.release(),
        after_in_child=_release_in_child,
    )
