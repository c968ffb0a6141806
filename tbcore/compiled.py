"""Decorators for inner loops: compiled by numba, cached on disk, and free of the interpreter's lock."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Sums may be reordered so that they vectorise, but NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_modules_with_compiled_code = {"tbcore.simd"}
_choosing_a_folder = threading.Lock()


def compiled(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    config: Any = numba.config
    # numba misses a change in a function called from another file, so the folder's name covers those files.
    with _choosing_a_folder:
        chosen = config.CACHE_DIR
        base = Path(chosen) if chosen else Path(function.__code__.co_filename).parent / "__pycache__"
        config.CACHE_DIR = str(base / _source_stamp(function.__module__))
        try:
            return _jit(function, cache=True, nogil=True, _nrt=True)
        finally:
            config.CACHE_DIR = chosen


def nested(function: Callable[..., Any]) -> Any:
    """For a function that only compiled code may call, which makes it much quicker to compile."""
    return _jit(function, no_cpython_wrapper=True, _nrt=True)


def leaf(function: Callable[..., Any]) -> Any:
    """As ``nested``, for one that creates no array: it skips reference counts, which dwarf a short loop."""
    return _jit(function, no_cpython_wrapper=True, _nrt=False)


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    _modules_with_compiled_code.add(function.__module__)
    options.update(fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)
    return numba.njit(**options)(function)


@cache
def _source_stamp(module_name: str) -> str:
    module = sys.modules[module_name]
    homes = {getattr(value, "__module__", None) for value in vars(module).values()}
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for home in sorted(_modules_with_compiled_code & homes - {module_name}):
        digest.update(_source_stamp(home).encode())
    return digest.hexdigest()[:12]


@compiled
def start_numba() -> None:
    """A process's first compiled call takes half a second; this lets a caller overlap it with reading."""


class _CompileNotice(event.Listener):
    """Tells a person at a terminal why the first run is slow."""

    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__ in _modules_with_compiled_code:
            self.told = True
            print("Compiling for this processor; that takes a minute or two, once.", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


if sys.stderr is not None and sys.stderr.isatty():
    event.register("numba:compile", _CompileNotice())
