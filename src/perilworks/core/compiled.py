"""Decorators for compiled loops.

All release the GIL, check no bounds and keep their machine code on disk between runs.
"""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numba import njit
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# An unsigned index needs no test for counting from the end, and a cast keeps numba from compiling a
# helper once more for a literal.
signed: Any = np.int64
unsigned: Any = np.uint64

_ROOT = Path(__file__).resolve().parents[2]
_OWN_IMPORT = re.compile(rb"^from (perilworks[\w.]+) import", re.MULTILINE)


def _decorator(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        # numba names its cache after the function and watches only the function's own file. It
        # would run stale code after an upgrade that changes a kernel or constant imported there.
        function.__qualname__ += "_" + _source_digest(function.__module__)
        compiled = njit(
            nogil=True, error_model="numpy", no_cfunc_wrapper=True, **{"cache": True} | options
        )(function)
        if hasattr(stored := getattr(compiled, "_cache", None), "_load_overload"):
            stored.load_overload = partial(_load, stored, options.get("_nrt", True))  # type: ignore[union-attr]
        return compiled

    return decorate


def _load(stored: Any, allocates: bool, signature: Any, target: Any) -> Any:
    """numba would first import and register all that it can compile, which loading never uses."""
    if allocates:
        rtsys.initialize(target)
    with stored._guard_against_spurious_io_errors():
        return stored._load_overload(signature, target)
    return None


@cache
def _source_digest(module: str) -> str:
    """A hash of a module and of all that it imports from this package."""
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = "".join(_source_digest(name.decode()) for name in _OWN_IMPORT.findall(source))
    return hashlib.sha256(source + imported.encode()).hexdigest()[:12]


# For what only other kernels call: doing without an entry from Python halves the time to compile.
_INNER = {"cache": False, "no_cpython_wrapper": True, "_nrt": False}
_STRICT = {"contract", "nnan", "ninf", "nsz"}

# These may not allocate arrays: doing without reference counts makes calls between them free.
kernel = _decorator(fastmath=True, _nrt=False)
helper = _decorator(fastmath=True, forceinline=False, **_INNER)
inlined = _decorator(fastmath=True, forceinline=True, **_INNER)
# No approximate division or reordering, so an element's result does not depend on its neighbours.
strict_helper = _decorator(fastmath=_STRICT, **_INNER)
strict_inlined = _decorator(fastmath=_STRICT, forceinline=True, **_INNER)
# Full precision, with only multiplications and additions fused.
fused_kernel = _decorator(fastmath={"contract"}, _nrt=False)
fused_helper = _decorator(fastmath={"contract"}, **_INNER)
fused_inlined = _decorator(fastmath={"contract"}, forceinline=True, _nrt=False)
threaded_kernel = _decorator(fastmath={"contract"}, parallel=True)
# IEEE arithmetic in the order written; the kernel is free to allocate.
plain_kernel = _decorator()
plain_helper = _decorator(**_INNER)
# The same arithmetic, in a kernel that may not allocate and so loads faster.
ieee_kernel = _decorator(_nrt=False)
