"""Chunks in a few processes on this machine.

Threads take turns at the interpreter, and a small country's work is mostly that.
"""

import gc
import io
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from threading import Thread
from typing import Any

from perilworks.core.helper_process import Helper, answer
from perilworks.core.parallel import Workers
from perilworks.core.process import is_command, memory_bytes, release_memory, reuse_memory
from perilworks.study.chunks.bundle import Bundle
from perilworks.study.chunks.job import Compute, Job

_BYTES_PER_PROCESS, _LEAST_CHUNKS_PER_PROCESS = 3.5e9, 2


def process_count(workers: Workers, chunks: int) -> int:
    """A library's caller may have perils or settings that another process would lack."""
    most = min(int(memory_bytes() / _BYTES_PER_PROCESS), chunks // _LEAST_CHUNKS_PER_PROCESS)
    return max(min(workers.count, most), 1) if is_command() and sys.executable else 1


def on_processes(
    job: Job, chunks: Sequence[Any], workers: Workers, count: int
) -> Iterator[tuple[Any, Bundle]]:
    """Each chunk with its result, as they finish.

    It stops short at the first that fails, whatever the cause. Running that one in the caller's
    own process then either succeeds or gives the proper error.
    """
    left, finished = deque(chunks), SimpleQueue[tuple[Any, Bundle | None]]()
    work = (job.ready, job.model, job.arguments, workers.count // count)

    def feed(helper: Helper, take: Callable[[], Any]) -> None:
        with suppress(IndexError):
            while True:
                chunk, bundle = take(), None
                try:
                    bundle = Bundle.unpacked(helper.ask((work, chunk)) or b"", str(chunk))
                finally:
                    finished.put((chunk, bundle))

    with ExitStack() as stack:
        for k in range(count):
            try:
                stack.callback((helper := Helper(serve)).stop)
            except OSError:
                left.clear()
                return
            # The largest come first. To spare memory, half of the processes start with the last.
            take = left.pop if k % 2 else left.popleft
            Thread(target=feed, args=(helper, take), daemon=True).start()
        stack.callback(left.clear)
        for _ in chunks:
            chunk, bundle = finished.get()
            if bundle is None:
                return
            yield chunk, bundle


def serve() -> None:
    reuse_memory()
    computes: list[Compute] = []

    def compute(request: Any) -> bytes:
        (ready, model, arguments, threads), chunk = request
        if not computes:
            computes.append(ready(model, *arguments, Workers(threads)))
            gc.freeze()
        content = io.BytesIO()
        computes[0](chunk, Workers(threads)).write(content, str(chunk), "uncompressed")
        return content.getvalue()

    answer(compute, release_memory)
