"""Optimising each kernel once, together with everything that it calls.

Numba optimises every function twice and turns it into machine code, and then does so again within
each caller. That includes its own `np.empty` and `min`. But a function that Python cannot call
needs no machine code of its own. Here it waits as LLVM code until a kernel takes it in.
"""

from contextlib import suppress
from typing import Any

from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.environment import lookup_environment

_COMPILED_PREFIX = "_ZN"
_WRAPPER_PREFIX = "_ZN7cpython"
"""So begins the name of a function that unpacks Python's arguments and calls a kernel."""
_RECURSION_PREFIX = ".numba.unresolved$"
_set_environment = JITCPUCodegen.set_env


def set_environment_if_linked(codegen: Any, name: str, environment: Any) -> None:
    """Tell a function where its Python objects are, unless it has no machine code yet."""
    if codegen._engine.is_symbol_defined(name):
        _set_environment(codegen, name, environment)


class WaitingLibrary(JITCodeLibrary):  # type: ignore[misc]
    """The code of one function. It is finished only if it is to run, or ordinary code calls it."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self._callees: list[Any] = []
        self._modules: list[Any] = []
        self._defined: set[str] = set()
        self._runs = False

    @classmethod
    def _unserialize(cls, codegen: Any, state: Any) -> Any:
        """A callee that comes from a cache has machine code already."""
        library = super()._unserialize(codegen, state)
        library._runs = True
        return library

    def add_linking_library(self, library: Any) -> None:
        self._callees.append(library)

    def add_ir_module(self, module: Any) -> None:
        if any(name.startswith(_RECURSION_PREFIX) for name in module.globals):
            raise NotImplementedError("functions that call each other each need machine code")
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):
                # It is as long as a small kernel, and spends its time in Python's own functions.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def add_llvm_module(self, module: Any) -> None:
        # Without this step, some loops that call helpers do not vectorise.
        self._optimize_functions(module)
        self._defined.update(each.name for each in module.functions if not each.is_declaration)
        self._modules.append(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._runs |= name in self._defined
        return int(super().get_pointer_to_function(name)) if self._runs else 0

    def finalize(self) -> None:
        whole = self._final_module
        for module in self._modules:
            whole.link_in(module, preserve=True)
        taken_in: set[str] = set()
        for library in self._all_callees({}):
            if _waits(library):
                taken_in |= library._defined
                for module in library._modules:
                    whole.link_in(module, preserve=True)
            else:
                super().add_linking_library(library)
        for name in taken_in - self._defined:
            with suppress(NameError):  # The linker leaves out what nothing calls.
                whole.get_function(name).linkage = "internal"
        super().finalize()
        for variable in self._final_module.global_variables:
            if (environment := lookup_environment(variable.name)) is not None:
                _set_environment(self._codegen, variable.name, environment)

    def _verify_declare_only_symbols(self) -> None:
        """A call to a compiled function that was not linked in would crash the process."""
        for function in self._final_module.functions:
            if function.is_declaration and function.name.startswith(_COMPILED_PREFIX):
                raise LookupError(f"{function.name} is not linked")

    def _all_callees(self, found: dict[Any, None]) -> dict[Any, None]:
        """In a fixed order. A library that has machine code holds its own callees already."""
        for library in self._callees:
            if library not in found:
                found[library] = None
                if _waits(library):
                    library._all_callees(found)
        return found


def _waits(library: Any) -> bool:
    """It stays so if ordinary code has it finished, so that a kernel always compiles alike."""
    return isinstance(library, WaitingLibrary) and not library._runs
