"""Chunks in a few processes on this machine.

Threads take turns at the interpreter, and a small country's work is mostly that. Only this program
writes to the pipes that carry the work and its results.
"""

import gc
import io
import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from threading import Thread
from typing import IO, Any

from perilworks.core.parallel import Workers
from perilworks.core.process import (
    command_for,
    is_command,
    memory_bytes,
    release_memory,
    reuse_memory,
)
from perilworks.study.chunks.bundle import Bundle
from perilworks.study.chunks.job import Job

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

    def feed(process: "subprocess.Popen[bytes]", take: Callable[[], Any]) -> None:
        assert process.stdin is not None
        assert process.stdout is not None
        with suppress(IndexError):
            while True:
                chunk, bundle = take(), None
                try:
                    with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                        _send(process.stdin, (work, chunk))
                        bundle = Bundle.unpacked(pickle.load(process.stdout), str(chunk))
                finally:
                    finished.put((chunk, bundle))

    with ExitStack() as stack:
        try:
            work = pickle.dumps((job.ready, job.model, job.arguments, workers.count // count))
            processes = [_started(stack) for _ in range(count)]
        except (OSError, pickle.PicklingError, TypeError, AttributeError):
            return
        stack.callback(left.clear)
        for k, process in enumerate(processes):
            # The largest come first, and half start with the smallest, so that memory is spared.
            Thread(
                target=feed, args=(process, left.pop if k % 2 else left.popleft), daemon=True
            ).start()
        for _ in chunks:
            chunk, bundle = finished.get()
            if bundle is None:
                return
            yield chunk, bundle


def serve() -> None:
    """In each process, until it is stopped or its input ends."""
    reuse_memory()
    results, compute = os.fdopen(os.dup(sys.stdout.fileno()), "wb"), None
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    while True:
        work, chunk = pickle.load(sys.stdin.buffer)
        ready, model, arguments, threads = pickle.loads(work)
        if compute is None:
            compute = ready(model, *arguments, Workers(threads))
            gc.freeze()
        compute(chunk, Workers(threads)).write(content := io.BytesIO(), str(chunk), "uncompressed")
        _send(results, content.getvalue())
        del content
        release_memory()


def _started(stack: ExitStack) -> "subprocess.Popen[bytes]":
    pipe = subprocess.PIPE
    process = subprocess.Popen(
        command_for(serve), stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
    )

    def stop() -> None:
        process.kill()
        with suppress(OSError, ValueError), process:
            pass

    stack.callback(stop)
    return process


def _send(stream: IO[bytes], message: object) -> None:
    pickle.dump(message, stream, protocol=5)
    stream.flush()
