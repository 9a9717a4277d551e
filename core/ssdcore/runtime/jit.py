"""The one home of numba's options and of its cache.

Kernels compile and run faster through a few of numba's internals. Where a new numba lacks one of them, all kernels fall
back to its documented `njit`, which gives the same results more slowly.
"""

import hashlib
import inspect
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import intrinsic

from ssdcore.runtime.second_core import note_missing_kernel
from ssdcore.runtime.shortcuts import load_without_the_compiler, quick_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1].as_posix()
_is_file, _is_folder = cache(os.path.isfile), cache(os.path.isdir)
_IMPORT = re.compile(r"^from ssdcore\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Reassociation lets sums vectorise. NaN and infinity keep their meaning.
_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _MATH}
_INTERNAL_OPTIONS = "no_cfunc_wrapper", "no_cpython_wrapper", "_nrt", "forceinline"
_config_lock = threading.Lock()


@cache
def _read(source: str) -> tuple[bytes, set[str]]:
    """A module's hash, and the modules that it imports. Paths are strings: `Path` would slow every start."""
    content, candidates = Path(source).read_bytes(), set()
    for module, names in _IMPORT.findall(content.decode()):
        stem = f"{_PACKAGE}/{module.replace('.', '/')}"
        candidates |= {stem, *(f"{stem}/{name}" for name in re.findall(r"\w+", names) if _is_folder(stem))}
    return hashlib.sha256(content).digest(), {f"{stem}.py" for stem in candidates if _is_file(f"{stem}.py")}


@cache
def cache_folder(source: Path) -> Path:
    """Keyed on a module and all it imports, since numba itself misses a change in a callee's file."""
    sources, waiting = set(), [source.as_posix()]
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources.add(path)
            waiting += _read(path)[1]
    digest = hashlib.sha256(f"{numba.__version__} {has_internals()}".encode())
    for path in sorted(sources):
        digest.update(_read(path)[0])
    home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ssdcore")
    return Path(home) / "kernels" / digest.hexdigest()[:16]


def _ignore_literals(compiled: Any) -> None:
    """numba would compile a callee once more for every constant that is passed to it."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)


class _InnerKernel:
    """Stands for a kernel until a caller is compiled. With a full cache none is, and the start is spared the work."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options

    @cached_property
    def _dispatcher(self) -> Any:
        return _tuned(self.py_func, **self._options)

    @property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._dispatcher)

    def __call__(self, *arguments: Any) -> Any:
        """numba would crash the process."""
        raise TypeError(f"{self.py_func.__name__} is an inner kernel: only kernels may call it.")


@cache
def has_internals() -> bool:
    """Whether this numba has all the undocumented parts that `_tuned` uses. It compiles nothing."""
    try:
        probe: Any = numba.njit(lambda: None)
        return (
            all(hasattr(probe.targetdescr.options, option) for option in _INTERNAL_OPTIONS)
            and list(inspect.signature(probe.get_call_template).parameters) == ["args", "kws"]
            and numba.typeof(SimpleNamespace(_numba_type_=numba.float64)) == numba.float64
            and callable(probe.enable_caching)
            and callable(numba.types.unliteral)
            and callable(quick_compiler(True, True))
            and callable(numba.core.types.functions.BaseFunction.get_call_type)
            and hasattr(numba.float64, "_code")
            and callable(numba.core.runtime.rtsys.initialize)
        )
    except Exception:
        return False


@contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    settings: Any = numba.config
    with _config_lock:
        before, settings.CACHE_DIR = getattr(settings, "CACHE_DIR", ""), str(folder)
        try:
            yield
        except RuntimeError:
            pass  # no folder can be written: compile in every run
        finally:
            settings.CACHE_DIR = before


def _tuned(function: Callable[..., Any], **options: Any) -> Any:
    options["no_cfunc_wrapper"] = True
    options.setdefault("forceinline", False)  # or it is inherited from whichever caller is compiled first
    options["pipeline_class"] = quick_compiler("_nrt" in options, "no_cpython_wrapper" in options)
    compiled: Any = numba.njit(**_OPTIONS, **options)(function)
    _ignore_literals(compiled)
    return compiled


def _plain(function: Function, folder: Path) -> Function:
    with _caching_in(folder):
        return numba.njit(**_OPTIONS, cache=True)(function)
    return numba.njit(**_OPTIONS)(function)


def _compile(function: Function, **options: Any) -> Function:
    if has_internals() and "no_cpython_wrapper" in options:
        return cast(Function, _InnerKernel(function, options))
    folder = cache_folder(Path(function.__code__.co_filename))
    if not has_internals():
        return _plain(function, folder)
    compiled = _tuned(function, **options)
    with _caching_in(folder):
        compiled.enable_caching()
        load_without_the_compiler(compiled, note_missing_kernel)
    return compiled


def kernel(function: Function) -> Function:
    """A compiled function that releases the GIL and may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates and returns no array. It skips reference counts, which dominate short calls."""
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only kernels may call. It gets no machine code of its own, so it compiles far faster."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def inline_kernel(function: Function) -> Function:
    """An inner kernel that is folded into its callers."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


@intrinsic
def _stack_floats(context: Any, count: Any) -> Any:
    if not isinstance(count, numba.types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            size = context.get_constant(numba.intp, count.literal_value)
            return builder.alloca(context.get_data_type(numba.float64), size=size)

    return numba.types.CPointer(numba.float64)(count), generate


stack_floats: Any = _stack_floats
"""Gives a pointer to so many (a constant) unset float64 on the stack: scratch space for lean kernels."""
uint64: Any = numba.uint64
"""Marks an index in a kernel as not negative, which spares the code that would count from the end."""
int64: Any = numba.int64
"""Widens an index in a kernel, so that its callee is not compiled once more for the narrow type."""
