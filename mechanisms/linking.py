"""Spares Numba the work of finishing functions that only other compiled functions call.

Left alone, it optimises each helper and turns it into machine code, with all that the helper calls,
and then does that again for each caller. Only the outermost result is ever run. These are Numba's
inner workings, so versions that have not been tried keep the slow way.
"""

from typing import Any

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
        """It would write into machine code that is not made."""


class _OnlyForLinking(JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NowhereToRun(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OnlyForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


HELPER_PIPELINE = _HelperCompiler if _TRIED else Compiler
