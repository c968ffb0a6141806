"""The decorator for inner loops: compiled by numba, cached on disk, and free of the interpreter's lock."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

# Sums may be reordered so that they vectorise, but NaN keeps its meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_modules_with_compiled_code = {"tbcore.simd"}


def compiled(function: Callable[..., Any]) -> Any:
    _modules_with_compiled_code.add(function.__module__)
    # numba misses a change in a function called from another file, so the folder's name covers those files.
    chosen = numba.config.CACHE_DIR
    base = Path(chosen) if chosen else Path(function.__code__.co_filename).parent / "__pycache__"
    numba.config.CACHE_DIR = str(base / _source_stamp(function.__module__))
    try:
        return numba.njit(
            cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True
        )(function)
    finally:
        numba.config.CACHE_DIR = chosen


@cache
def _source_stamp(module_name: str) -> str:
    module = sys.modules[module_name]
    homes = {getattr(value, "__module__", None) for value in vars(module).values()}
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for home in sorted(_modules_with_compiled_code & homes - {module_name}):
        digest.update(_source_stamp(home).encode())
    return digest.hexdigest()[:12]
