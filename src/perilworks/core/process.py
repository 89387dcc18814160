"""Settings for a process of the program's own. A library must leave its caller's as they are."""

import atexit
import dataclasses
import gc
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

# The second process must run this very copy of the program, whatever the working folder holds.
_START = (
    "import sys; module, name, *sys.path[:] = sys.argv[1:]; import importlib; "
    f"from {__name__} import as_command; as_command(getattr(importlib.import_module(module), name))"
)
# glibc's M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_ALLOCATOR = {-1: 256 << 20, -2: 32 << 20, -3: 32 << 20, -8: 1}
_is_own = False


def as_command(function: Callable[..., Result], **keywords: Any) -> Result:
    """Run the whole work of this process."""
    global _is_own
    # Imports make a million objects that live to the end; collecting them again and again is slow.
    gc.set_threshold(1_000_000, 50, 100)
    # A thread back from a kernel would wait 5 ms for the interpreter while another imports.
    sys.setswitchinterval(0.0003)
    # Nothing here multiplies large matrices, and idle BLAS threads spin on cores that we need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _defer_dataclass_methods()
    _is_own = True
    try:
        return with_room(function, **keywords)
    finally:
        _is_own = False
        gc.freeze()


@cache
def _defer_dataclass_methods() -> None:
    """Before Python 3.13 each is compiled apart, as a class is defined, though few are called."""
    if (create := getattr(dataclasses, "_create_fn", None)) is None:
        return

    def when_called(name: str, *arguments: Any, **keywords: Any) -> Any:
        made = cache(partial(create, name, *arguments, **keywords))
        module = (keywords.get("globals") or {}).get("__name__", "")
        if name == "__init__" or not module.startswith("perilworks."):
            return made()

        def method(*given: Any) -> Any:
            return made()(*given)

        method.__name__ = name
        return method

    dataclasses._create_fn = when_called  # type: ignore[attr-defined]


def exit_at_once() -> None:
    """With success, unless the output cannot be written."""
    atexit._run_exitfuncs()
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def is_command() -> bool:
    return _is_own


def command_for(function: Callable[[], Any]) -> list[str]:
    """Starts a process that calls the function."""
    return [sys.executable, "-P", "-c", _START, function.__module__, function.__name__, *sys.path]


def reuse_memory() -> None:
    """Keeps freed arrays' memory for the next, where asking the system for more is slow."""
    if _is_own and sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            for option, value in _ALLOCATOR.items():
                ctypes.CDLL(None).mallopt(option, value)


def release_memory() -> None:
    """Gives back all that is free."""
    gc.collect()
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


def memory_bytes() -> int:
    """The machine's or the container's; 0 if that is unknown."""
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 0
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            total = min(total, int(Path("/sys/fs/cgroup", limit).read_text(encoding="ascii")))
    return total


def with_room(function: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    """Calls it with room for deep calls.

    CPython keeps its frames in chunks of 16 kB, and gives a chunk back to the system as soon as it
    is empty. Code that calls to and fro across the end of one, as compilers do, can spend most of
    its time asking for it again. This frame is over half a megabyte, so it gets a whole one.
    """
    return function(*arguments, **keywords)


with_room.__code__ = with_room.__code__.replace(co_stacksize=66_000)
