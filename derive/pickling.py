"""Pickles in which formulas keep their form.

sympy evaluates an expression again when it is unpickled. A claim's 2! would come back as 2, and a power that
was left alone for its size would be worked out.
"""

import io
import pickle
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from derive.exclusive import exclusive


class _Pickler(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        is_evaluated = isinstance(part, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function)
        if is_evaluated and not isinstance(part, AppliedUndef) and type(part).__module__.startswith("sympy."):
            return _unevaluated, (type(part), *part.args)
        return NotImplemented


def _unevaluated(operation: type, *arguments: sympy.Basic) -> Any:
    return operation(*arguments, evaluate=False)


@exclusive
def dumps(value: object) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


loads = exclusive(pickle.loads)


class Picklable:
    """An object whose attributes go through `dumps`, whichever library pickles it."""

    def __getstate__(self) -> bytes:
        return dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(loads(state))
