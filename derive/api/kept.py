"""What an object of the API has worked out so far."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

State = TypeVar("State")
Value = TypeVar("Value")


class Kept(Generic[State]):
    """State that grows from call to call, and that `make` can start afresh. Use it under the lock.

    It is taken out for each use, and put back only if that ends well. So no solver has to take care of what
    an interrupt or an error leaves half done. A pickle holds `make` alone.
    """

    def __init__(self, make: Callable[[], State], state: State | None = None) -> None:
        self._make, self._state = make, state

    def use(self, action: Callable[[State], Value]) -> Value:
        state, self._state = self._state, None
        if state is None:
            state = self._make()
        value = action(state)
        self._state = state
        return value

    def get(self) -> State:
        """The state, for one that does not change once it is made."""
        return self.use(lambda state: state)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kept, (self._make,)
