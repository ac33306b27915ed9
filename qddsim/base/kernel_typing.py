"""Sparing Numba work while it finds the types of calls."""

from typing import Any

from numba import types
from numba.core.errors import TypingError
from numba.core.types.functions import BaseFunction, Dispatcher

_work_out = BaseFunction.get_call_type
_type_call = Dispatcher.get_call_type
_known: dict[tuple[Any, ...], Any] = {}
"""A signature, or the error that there is none. A function that gains a meaning is a new key."""


def remembered_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """The type of `a + b` and the like, worked out once for given types of `a` and `b`.

    Numba does so several times for each place in the code, and each time tries every meaning that
    `+` has, for strings, dates and arrays too.
    """
    key = function, context, *arguments
    if keywords or key not in _known:
        try:
            signature = _work_out(function, context, arguments, keywords)
        except TypingError as error:
            if not keywords and getattr(function.typing_key, "__module__", "") == "_operator":
                _known[key] = error
            raise
        # A meaning that Numba compiles from Python depends on the caller's options too.
        if not keywords and function.get_impl_key(signature) is function.typing_key:
            _known[key] = signature
        return signature
    if isinstance(_known[key], TypingError):
        raise _known[key].with_traceback(None)
    return _known[key]


def plain_call_type(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    """The type of a call to a compiled function. An inlined one serves all literal numbers alike.

    Numba would compile it again for each, and for the first value of each counter. LLVM sees the
    number anyway, once the function is inlined.
    """
    if getattr(function.dispatcher, "targetoptions", {}).get("forceinline"):
        arguments = tuple(map(types.unliteral, arguments))
    return _type_call(function, context, arguments, keywords)
