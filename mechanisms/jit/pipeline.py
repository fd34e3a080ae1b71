"""Spares Numba work whose result is never run.

Left alone, it optimises each function, turns it into machine code with all that it calls, and then
does both again for each caller. Here a function is only tidied, and the outermost one is optimised
once. These are Numba's inner workings, so versions that have not been tried keep the slow way.
"""

from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TRIED = numba.version_info.short in [(0, 68)]


class _NowhereToRun:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing, as Numba would write into machine code that is not made."""


class _OptimisedOnce(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())  # noqa: SLF001


class _OnlyForLinking(_OptimisedOnce):
    @property
    def codegen(self) -> Any:
        return _NowhereToRun(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def _pipeline(library: Any) -> Any:
    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Pipeline if _TRIED else Compiler


HELPER_PIPELINE, KERNEL_PIPELINE = _pipeline(_OnlyForLinking), _pipeline(_OptimisedOnce)
