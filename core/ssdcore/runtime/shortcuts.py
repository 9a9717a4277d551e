"""Work that numba does and our kernels do not need. All of it leans on numba's internals; `jit` checks that they hold.

numba optimises every function and makes machine code of it, and then does both again inside each of its callers. An
inner kernel is only ever run inside a caller, so it is just linked. numba also works out the type of every sum anew.
And before it loads a kernel from its cache, it imports all that compiling might need, SciPy's linear algebra among it.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import llvmlite.binding
import numba

_PLAIN_FUNCTIONS = {abs, bool, float, int, len, max, min, range, *filter(callable, vars(operator).values())}
"""Their signatures follow from their arguments' types alone."""
_ARRAY_PASSES = "InlineClosureLikes", "NopythonRewrites"
"""These serve comprehensions and expressions of arrays, which a lean kernel cannot have."""
_LIBRARY_METHODS = (
    "_optimize_functions",
    "_optimize_final_module",
    "_finalize_dynamic_globals",
    "_finalize_final_module",
    "_get_module_for_linking",
    "_set_compiled_object",
)
_signatures: dict[tuple[int, ...], Any] = {}


class _NothingToRun:
    """Stands for numba's code generator, which would look for a function's globals in its machine code."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


@contextmanager
def _remembering_signatures() -> Iterator[None]:
    """To be entered under numba's compiler lock, so that no other code's compiling sees the change."""
    functions: Any = numba.core.types.functions.BaseFunction
    resolve = functions.get_call_type

    def remembered(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or function.typing_key not in _PLAIN_FUNCTIONS:
            return resolve(function, context, arguments, keywords)
        key = tuple(kind._code for kind in (function, *arguments))
        if key not in _signatures:
            try:
                _signatures[key] = resolve(function, context, arguments, keywords)
            except numba.TypingError as error:
                _signatures[key] = str(error)
        if isinstance(_signatures[key], str):
            raise numba.TypingError(_signatures[key], highlighting=False)
        return _signatures[key]

    functions.get_call_type = resolve if resolve.__name__ == remembered.__name__ else remembered
    try:
        yield
    finally:
        functions.get_call_type = resolve


def _with_callees(library: Any, found: dict[int, Any]) -> dict[int, Any]:
    """Each library after all that it calls."""
    if id(library) not in found:
        for callee in library._linking_libraries if hasattr(library, "own_module") else ():
            _with_callees(callee, found)
        found[id(library)] = library
    return found


@cache
def _libraries() -> tuple[type, type]:
    """Where the code of an inner kernel goes, and that of a lean one. Only the latter is optimised, once and whole."""
    base: Any = numba.core.codegen.JITCodeLibrary
    for name in _LIBRARY_METHODS:
        getattr(base, name)

    def mark(self: Any, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    class Inner(base):
        _optimize_functions, own_module, _whole = mark, base._get_module_for_linking, None

        @property
        def codegen(self) -> Any:
            return _NothingToRun(self._codegen)

        def finalize(self) -> None:
            self._finalize_dynamic_globals()
            for callee in self._linking_libraries:
                self._dynamic_globals += callee._dynamic_globals
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return 0

        def _get_module_for_linking(self) -> Any:
            if self._whole is None:
                own, *callees = reversed(_with_callees(self, {}).values())
                self._whole = own.own_module().clone()
                for callee in callees:
                    self._whole.link_in(getattr(callee, "own_module", callee._get_module_for_linking)(), preserve=True)
            return self._whole

    class Lean(base):
        _optimize_functions = mark

        def _optimize_final_module(self) -> None:
            passes = self._codegen._module_pass_manager()
            if isinstance(passes, tuple):
                passes[0].run(self._final_module, passes[1])
            else:  # numba 0.61
                passes.run(self._final_module)

    return Inner, Lean


@cache
def quick_compiler(is_lean: bool, is_inner: bool) -> type:
    """A `pipeline_class` for kernels of this kind."""
    compiler: Any = numba.core.compiler.Compiler
    library = _libraries()[0 if is_inner else 1]

    class Compiler(compiler):
        def compile_extra(self, function: Any) -> Any:
            with _remembering_signatures():
                return super().compile_extra(function)

        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            if is_lean:
                self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
                self.state.library.enable_object_caching()
                for pipeline in pipelines:
                    pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _ARRAY_PASSES]
                    pipeline.finalize()
            return pipelines

    return Compiler


@cache
def _stored_library() -> type:
    """Machine code from the cache. Its bitcode is slow to read, and is needed only if a new kernel calls it."""
    base: Any = numba.core.codegen.JITCodeLibrary

    class Stored(base):
        def __init__(self, generator: Any, state: tuple[str, str, tuple[bytes, bytes]]) -> None:
            name, _, (machine_code, self._bitcode) = state
            super().__init__(generator, name)
            self.enable_object_caching()
            self._set_compiled_object(machine_code)
            self._finalize_final_module()

        def get_pointer_to_function(self, name: str) -> int:
            return self._codegen._engine.get_function_address(name)

        def _get_module_for_linking(self) -> Any:
            return llvmlite.binding.parse_bitcode(self._bitcode)

    return Stored


def _unpacked(generator: Any, state: Any) -> Any:
    try:
        return _stored_library()(generator, state)
    except (AttributeError, TypeError, ValueError):  # a later numba stores it in another form
        return type(generator).unserialize_library(generator, state)


def load_without_the_compiler(compiled: Any, on_miss: Callable[[], None]) -> None:
    """A cached kernel needs only numba's memory manager. If it is not in the cache, compiling imports the rest."""
    store = compiled._cache

    def load_overload(signature: Any, context: Any) -> Any:
        numba.core.runtime.rtsys.initialize(context)
        generator = context.codegen()  # under numba's compiler lock, so no other code sees the change
        generator.unserialize_library = partial(_unpacked, generator)
        try:
            with store._guard_against_spurious_io_errors():
                if (loaded := store._load_overload(signature, context)) is not None:
                    return loaded
        finally:
            del generator.unserialize_library
        return on_miss()

    if hasattr(store, "_load_overload") and hasattr(store, "_guard_against_spurious_io_errors"):
        store.load_overload = load_overload
        compiled._compilation_chain_init_hook = lambda: None


def with_fixed_types(kernel: Any) -> Callable[..., Any]:
    """For a series of calls whose arguments have the same types. Only the first call looks at those, which is slow."""
    entries: list[Callable[..., Any]] = []

    def call(*arguments: Any) -> Any:
        if entries:
            return entries[0](*arguments)
        result = kernel(*arguments)
        if len(kernel.overloads) == 1:
            entries.extend(compiled.entry_point for compiled in kernel.overloads.values())
        return result

    return call
