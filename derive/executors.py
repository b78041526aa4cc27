"""Runs tasks on an executor, with the results, warnings and errors that they would give without one."""

import contextlib
import contextvars
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from functools import partial
from typing import Any, TypeVar

from derive.advice import on_command_line
from derive.algebra.budget import work_factor, work_limit
from derive.errors import DeriveError, DeriveWarning, UnsolvableError
from derive.exclusive import each_unlocked, exclusive, unlocked
from derive.pickling import dumps, loads
from derive.progress import tracked

Task = TypeVar("Task")
Value = TypeVar("Value")

_MOST_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # Windows cannot wait for more.


@contextlib.contextmanager
def process_pool(jobs: int) -> Iterator[Executor | None]:
    """A pool of at most `jobs` processes, or None for one job."""
    if jobs == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C reaches the workers too. It ends them at once, and without a traceback from each.
    pool = ProcessPoolExecutor(
        min(jobs, _MOST_PROCESSES), initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def spread(
    function: Callable[[Task], Value],
    tasks: Sequence[Task],
    executor: Executor | None,
    description: str,
    accept: Callable[[Value], Any] = lambda value: value,
) -> list[Any]:
    """`function` of each task, in order. With an executor, all of them must be fit to be pickled.

    Each value goes through `accept` in this process, in order. An error there ends the tasks that remain.
    """
    if executor is None:
        return [accept(function(task)) for task in tracked(tasks, description)]
    # Pickled here, under the lock, and not by the executor's own threads. No two tasks then share any state.
    messages = [dumps((function, task, work_factor(), on_command_line.get())) for task in tasks]
    values = []
    try:
        replies: Iterable[bytes] = unlocked(partial(executor.map, _reply, messages))
        for reply in each_unlocked(iter(tracked(replies, description, len(tasks)))):
            value, error, notices = loads(reply)
            for notice in notices:
                warnings.warn(notice, stacklevel=2)
            if error:
                raise error
            values.append(accept(value))
    except BrokenExecutor as error:
        raise UnsolvableError(
            "a worker process ended before its work was done, perhaps for lack of memory; "
            "use fewer workers, or none"
        ) from error
    finally:
        replies = ()  # Dropping them cancels the tasks that have not begun.
    return values


def _reply(message: bytes) -> bytes:
    # A forked worker would otherwise inherit the account of work that was open when it was made.
    return contextvars.Context().run(_worked, message)


@exclusive
def _worked(message: bytes) -> bytes:
    function, task, work, is_command = loads(message)
    on_command_line.set(is_command)
    value = error = None
    with warnings.catch_warnings(record=True) as caught, work_limit(work):
        warnings.simplefilter("always", DeriveWarning)
        try:
            value = function(task)
        except DeriveError as refusal:
            error = refusal
        notices = [one.message for one in caught if issubclass(one.category, DeriveWarning)]
        return dumps((value, error, notices))
