"""Compiling on two cores. numba compiles one kernel at a time, so a second process takes some.

Each kernel has a lock on disk. Whoever comes second waits, and then loads what the first compiled.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from perilworks.core.process import command_for

_on_first_kernel: list[Callable[[], None]] = []


def share_compiling(threads: int | None) -> None:
    """For a study of risk, which needs most of the kernels."""
    from perilworks.core.parallel import Workers

    if os.name == "posix" and sys.executable and Workers(threads).count > 1:
        _lock_kernels()
        _on_first_kernel[:] = [_start_second]


def rehearse() -> None:
    """In the second process: the smallest of studies, starting with the steps that come last."""
    import numpy as np

    import perilworks
    from perilworks.loss.exceedance import pml
    from perilworks.loss.sums import COLUMNS, HIGH, EventSums
    from perilworks.perils.registry import MODELLED

    _lock_kernels()
    sums = np.ones((1, len(COLUMNS)))
    sums[0, 3], sums[0, HIGH] = 100, 2
    pml(EventSums(np.ones(1, np.int64), np.ones(1), sums).table(None), [100])
    # The first process will be busy with the first peril.
    first, *others = (it.name for it in MODELLED if it.is_standard)
    for peril in others:
        riders = [it.name for it in MODELLED if it.settled_by(0) == peril and not it.part_of]
        perilworks.compute_risk("AIA", perils=riders, years=200, threads=1)
    for peril in (first, *others):
        with suppress(_EnoughError):
            perilworks.compute_hazard(
                "AIA", peril=peril, years=200, threads=1, progress=_stop_summing
            )


class _EnoughError(Exception):
    """Every kernel has run."""


def _stop_summing(step: str, _done: int, _total: int) -> None:
    if step == "Hazard curves":
        raise _EnoughError


@cache
def _start_second() -> None:
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with suppress(OSError):
        second = subprocess.Popen(command_for(rehearse), **quiet)
        # numba's files appear whole or not at all, and a lock ends with its process.
        atexit.register(second.wait)
        atexit.register(second.kill)


@cache
def _lock_kernels() -> None:
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    unlocked = Dispatcher.compile

    def compile_in_turn(kernel: Any, signature: Any) -> Any:
        # Within another kernel's compilation, waiting could deadlock.
        if global_compiler_lock.is_locked() or not (folder := kernel.stats.cache_path):
            return unlocked(kernel, signature)
        with _turn(Path(folder), kernel.py_func.__qualname__, global_compiler_lock):
            return unlocked(kernel, signature)

    Dispatcher.compile = compile_in_turn  # type: ignore[method-assign, assignment]
    _skip_declarations()


def _skip_declarations() -> None:
    """numba would set up an optimiser for each function that a kernel only calls."""
    from numba.core.codegen import CPUCodeLibrary

    optimise: Any = getattr(CPUCodeLibrary, "_optimize_functions", None)

    def optimise_defined(library: Any, module: Any) -> None:
        defined = [it for it in module.functions if not it.is_declaration]
        module.data_layout = library._codegen._data_layout
        optimise(library, SimpleNamespace(functions=defined))

    if optimise:
        CPUCodeLibrary._optimize_functions = optimise_defined


@contextmanager
def _turn(folder: Path, name: str, compiler: Any) -> Iterator[None]:
    """Holds the kernel's lock and this process's `compiler`, but awaits neither with the other.

    Where there are no locks, each process compiles for itself.
    """
    import fcntl

    with ExitStack() as held:
        with suppress(OSError):
            path = folder / f"{name}.lock"
            if not path.exists() and not any(folder.glob(f"*.{name}-*.nbi")):
                for start in _on_first_kernel:
                    start()
            lock = held.enter_context(path.open("ab"))
            while True:
                with ExitStack() as turn, suppress(BlockingIOError):
                    turn.enter_context(compiler)
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    held.enter_context(turn.pop_all())
                    break
                fcntl.flock(lock, fcntl.LOCK_EX)
                fcntl.flock(lock, fcntl.LOCK_UN)
        yield
