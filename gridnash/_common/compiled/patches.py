"""Changes to Numba's internals that shorten compiling. They are made only in the versions that they were tested on."""

import gc
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from gridnash._common.compiled.disk_cache import cache_for, note_source

# An option that is left unset would be inherited from whichever caller happens to be compiled first.
_OPTIONS = {
    "nopython": True,
    "_nrt": True,  # counts references to arrays
    "no_cfunc_wrapper": True,
}


def dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What stands in for `function`, and compiles it on first use."""
    note_source(function)
    if options.get("no_cpython_wrapper"):
        return _Subroutine(function, targetoptions=_OPTIONS | options, pipeline_class=_SubroutineCompiler)
    compiled = _Kernel(function, targetoptions=_OPTIONS | options)
    compiled._cache = cache_for(function)
    return compiled


class _Kernel(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a function again for each constant that another passes to it."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Subroutine(_Kernel):
    """Compiled as far as LLVM's intermediate code. Numba would optimize that anew at every level of nested calls."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.py_func(*arguments, **keywords)

    def add_overload(self, result: Any) -> None:
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)


class _SubroutineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _IntermediateCode(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class _IntermediateCode(JITCodeLibrary):
    """A library that can be linked into others, but not run."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WhileCompiling(event.Listener):
    """Says why the user waits, and shortens the wait. Numba's lock is held, so nothing else compiles meanwhile.

    It pauses Python's garbage collector, and has Numba remember the types of the operators that it has met.
    """

    _depth = 0
    _was_collecting = False

    def on_start(self, compiling: Any) -> None:
        if isinstance(compiling.data["dispatcher"], _Kernel):
            self._depth += 1
            if self._depth == 1:
                self._was_collecting = gc.isenabled()
                gc.disable()
                types.Function.get_call_type = _remembered_call_type
                _say_compiling()

    def on_end(self, compiling: Any) -> None:
        if isinstance(compiling.data["dispatcher"], _Kernel):
            self._depth -= 1
            if self._depth == 0:
                types.Function.get_call_type = _call_type
                if self._was_collecting:
                    gc.enable()


_call_type = types.Function.get_call_type
_CALL_TYPES: dict[Any, Any] = {}


def _remembered_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """Numba tries dozens of definitions for every `a[i]` or `a + b`, at each of several passes over a function."""
    if kws or getattr(function.typing_key, "__module__", None) not in ("_operator", "builtins"):
        return _call_type(function, context, args, kws)
    key = function, *args
    if key in _CALL_TYPES:
        return _CALL_TYPES[key]
    signature = _call_type(function, context, args, kws)
    # Code that returns an array depends on whether its caller counts references, and so cannot serve all callers.
    if signature and isinstance(signature.return_type, types.Number | types.Boolean | types.NoneType):
        _CALL_TYPES[key] = signature
    return signature


event.register("numba:compile", _WhileCompiling())


@cache  # so it is said once
def _say_compiling() -> None:
    logging.getLogger("gridnash").warning("compiling the solver for its first use, which may take up to a minute")
