"""Lets one thread at a time do mathematics, under settings that do not depend on the caller's.

The precisions of FLINT and mpmath belong to the whole process, and the solvers grow their state as they are
asked. One lock around each call of the public API makes both safe. It costs little, since sympy and FLINT
hold Python's own lock anyway.

Nothing here is a generator with `contextmanager`: an interrupt can skip the end of one.
"""

import contextvars
import decimal
import functools
import logging  # noqa: F401  (so that a fork waits for our lock before it takes that of `logging`)
import os
import threading
import traceback
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import flint
import mpmath
import numpy as np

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
        try:
            _lock.acquire()
            # In a copy of the context, an account of work that an interrupt leaves open dies with the call.
            return contextvars.copy_context().run(_settled, lambda: function(*arguments, **options))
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


def _settled(call: Callable[[], Value]) -> Value:
    _holder.set((threading.get_ident(), _bits()))
    try:
        try:
            _set_bits(_USUAL_BITS)
            decimal.setcontext(decimal.Context(28, decimal.ROUND_HALF_EVEN))
            with np.errstate(all="ignore"):  # The solvers test their results for what is not finite.
                return call()
        except KeyboardInterrupt as interrupt:
            traceback.clear_frames(interrupt.__traceback__)  # Ends any `with` that it cut short, in here.
            raise
        finally:
            _restore_bits()
    finally:
        _restore_bits()  # again, if the interrupt came during the first time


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
