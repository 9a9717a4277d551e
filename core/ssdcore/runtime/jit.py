"""The one home of numba's options and of its cache."""

import hashlib
import os
import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import cgutils
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from ssdcore\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
# Reassociation lets sums vectorise. NaN and infinity keep their meaning.
_MATH = {"contract", "reassoc", "arcp", "nsz"}
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _MATH, "no_cfunc_wrapper": True}
_config_lock = threading.Lock()


@cache
def _imports(source: Path) -> tuple[Path, ...]:
    candidates = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        stem = _PACKAGE.joinpath(*module.split("."))
        candidates += [stem.with_suffix(".py"), *(stem / f"{name}.py" for name in re.findall(r"\w+", names))]
    return tuple(path for path in candidates if path.is_file())


@cache
def cache_folder(source: Path) -> Path:
    """Keyed on a module and all it imports, since numba itself misses a change in a callee's file."""
    sources, waiting = set(), [source]
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources.add(path)
            waiting += _imports(path)
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(sources):
        digest.update(path.read_bytes())
    home = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ssdcore")
    return Path(home) / "kernels" / digest.hexdigest()[:16]


def _ignore_literals(compiled: Any) -> None:
    """numba would compile a callee once more for every constant that is passed to it."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)


class _Inner(CPUDispatcher):
    def __call__(self, *arguments: Any) -> Any:
        """numba would crash the process."""
        raise TypeError(f"{self.py_func.__name__} is an inner kernel: only kernels may call it.")


def _compile(function: Function, **options: Any) -> Function:
    settings: Any = numba.config
    with _config_lock:
        compiled = numba.njit(**_OPTIONS, **options)(function)
        if settings.DISABLE_JIT:
            return function
        _ignore_literals(compiled)
        if options.get("no_cpython_wrapper"):
            compiled.__class__ = _Inner
            return compiled
        before, settings.CACHE_DIR = settings.CACHE_DIR, str(cache_folder(Path(function.__code__.co_filename)))
        try:
            compiled.enable_caching()
        except RuntimeError:
            pass  # no folder can be written: compile in every run
        finally:
            settings.CACHE_DIR = before
    return compiled


def kernel(function: Function) -> Function:
    """A compiled function that releases the GIL and may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates and returns no array. It skips reference counts, which dominate short calls."""
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only kernels may call. Without an entry from Python or a cache, it compiles a third faster."""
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
            size = cgutils.intp_t(count.literal_value)
            return builder.alloca(context.get_data_type(numba.float64), size=size)

    return numba.types.CPointer(numba.float64)(count), generate


stack_floats: Any = _stack_floats
"""Gives a pointer to so many (a constant) unset float64 on the stack: scratch space for lean kernels."""
uint64: Any = numba.uint64
"""Marks an index in a kernel as not negative, which spares the code that would count from the end."""
int64: Any = numba.int64
"""Widens an index in a kernel, so that its callee is not compiled once more for the narrow type."""
