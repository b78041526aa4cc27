"""Ctrl-C during a native call, which Python would only notice once the call is over."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_abrupt: ContextVar[bool] = ContextVar("abrupt interrupts", default=False)


@contextmanager
def abrupt_interrupts() -> Iterator[None]:
    """Let Ctrl-C end the whole process during a native call. For a command, never for a notebook."""
    token = _abrupt.set(True)
    try:
        yield
    finally:
        _abrupt.reset(token)


@contextmanager
def native_call() -> Iterator[None]:
    if not _abrupt.get() or threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
