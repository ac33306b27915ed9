"""Numba's compiler, with shortcuts that halve the wait of a first run.

The shortcuts replace private parts of Numba, but only while one of our functions is compiled, when
Numba's lock keeps any other from being compiled. Whatever goes wrong, with those parts or with the
function, it is compiled again in Numba's own way, which also gives Numba's own error messages.
"""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

from numba.core.compiler import Compiler

from qddsim.base.compile_notice import announce
from qddsim.base.kernel_cache import log


@contextmanager
def _replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    usual = vars(owner)[name]
    try:
        setattr(owner, name, value)
        yield
    finally:
        setattr(owner, name, usual)


@contextmanager
def _shortcuts() -> Iterator[None]:
    from numba.core import codegen, errors, typed_passes
    from numba.core.types.functions import BaseFunction, Dispatcher

    from qddsim.base.kernel_linking import WaitingLibrary, set_environment_if_linked
    from qddsim.base.kernel_lowering import BriefLower
    from qddsim.base.kernel_typing import plain_call_type, remembered_call_type

    replacements = [
        (BaseFunction, "get_call_type", remembered_call_type),
        (Dispatcher, "get_call_type", plain_call_type),
        (typed_passes.NativeLowering, "lowering_class", BriefLower),
        (codegen.JITCPUCodegen, "_library_class", WaitingLibrary),
        (codegen.JITCPUCodegen, "set_env", set_environment_if_linked),
    ]
    # If Colorama is installed, Numba sets it up afresh for each error, even those that it expects.
    if hasattr(errors, "HighlightColorScheme"):
        replacements.append((errors.HighlightColorScheme, "_markup", lambda _, text, *a, **k: text))
    with ExitStack() as stack:
        for replacement in replacements:
            stack.enter_context(_replaced(*replacement))
        if gc.isenabled():  # The compiler makes millions of objects, and needs most to its end.
            stack.callback(gc.enable)
            gc.disable()
        yield


@cache
def _load_numbas_arrays() -> None:
    """Numba would import SciPy's linear algebra, only to learn that we have it."""
    with (
        suppress(Exception),
        _replaced(import_module("numba.np.linalg"), "ensure_blas", lambda: None),
    ):
        import_module("numba.np.arraymath")


class PluginCompiler(Compiler):  # type: ignore[misc]
    """Compiles whatever Numba does."""

    skipped_passes: frozenset[str] = frozenset()

    def __init__(self, *arguments: Any, **options: Any) -> None:
        _load_numbas_arrays()
        super().__init__(*arguments, **options)
        self._ordinary = partial(Compiler, *arguments, **options)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes = [
                step for step in each.passes if step[0].name() not in self.skipped_passes
            ]
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        announce()
        try:
            with _shortcuts():
                return super().compile_extra(function)
        except Exception as error:
            reason = repr(error)
        compiled = self._ordinary().compile_extra(function)
        log(f"{function.__module__}.{function.__qualname__} took no shortcuts: {reason}")
        return compiled


class KernelCompiler(PluginCompiler):
    """Leaves out the passes for `with`, inner functions, whole-array sums and unrolled tuples."""

    skipped_passes = frozenset(
        {
            *("ir_processing", "with_lifting", "inline_closure_likes", "inline_inlinables"),
            *("make_function_op_code_to_jit_function", "nopython_rewrites", "annotate_types"),
            *("find_literally", "literal_unroll", "LiteralPropagation"),
        }
    )
