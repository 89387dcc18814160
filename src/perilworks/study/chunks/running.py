"""Running a job's chunks, here or on a cluster, and keeping those that have finished."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from perilworks.core.errors import InputError
from perilworks.core.folder import whole_file
from perilworks.core.parallel import Workers
from perilworks.core.process import is_command
from perilworks.study.chunks.bundle import Bundle
from perilworks.study.chunks.job import Compute, Job
from perilworks.study.chunks.processes import on_processes, process_count

_KEY_DIGITS = 24
# A command's only chunk, if quicker than this, is stored only when its results cannot be saved.
_LEAST_KEPT_S = 20.0


@dataclass(frozen=True)
class Runner:
    """`checkpoints` gets a folder for each job. `scheduler` is the address of a Dask scheduler."""

    workers: Workers
    checkpoints: Path | None = None
    scheduler: str | None = None
    unkept: list[Callable[[], None]] = field(default_factory=list)
    """Each stores a finished chunk that has not been."""

    def folder(self, job: Job) -> Path | None:
        """Where any of the job's chunks are."""
        return _Kept(self.checkpoints, job).existing_folder()

    def results(
        self, job: Job, chunks: Sequence[Any], compute: Compute | None = None
    ) -> Iterator[Bundle]:
        """In the order of `chunks`. `compute` is the job's, if this machine is ready already."""
        kept = _Kept(self.checkpoints, job)
        wanted = [it for it in chunks if kept.read(it) is None]
        if self.workers.progress and len(wanted) < len(chunks):
            resumed = f"Resuming after {len(chunks) - len(wanted)} of {len(chunks)} chunks"
            self.workers.progress(resumed, 0, 0)
        early: dict[Any, Bundle] = {}
        worth_keeping_s = time.monotonic() + _LEAST_KEPT_S * (len(chunks) == 1 and is_command())
        with closing(self._finished(job, wanted, compute, len(chunks))) as finished:
            for done, chunk in enumerate(chunks, start=1):
                while chunk in wanted and chunk not in early:
                    name, early[name] = next(finished)
                    self.unkept[:] = [partial(kept.write, name, early[name])]
                    if time.monotonic() >= worth_keeping_s:
                        self.unkept.pop()()
                found = early.pop(chunk) if chunk in wanted else kept.read(chunk)
                if self.workers.progress and len(chunks) > 1:
                    ahead = min(done + len(early), len(chunks) - (done < len(chunks)))
                    self.workers.progress("Chunks", ahead, len(chunks))
                # Another run of the same job may have finished, and cleared the folder.
                yield found or next(self._finished(job, [chunk], compute, len(chunks)))[1]

    def _finished(
        self, job: Job, chunks: Sequence[Any], compute: Compute | None, total: int
    ) -> Any:
        if self.scheduler:
            from perilworks.study.chunks.cluster import on_cluster

            yield from on_cluster(self.scheduler, job, chunks, self.workers.progress)
            return
        if compute is None and (count := process_count(self.workers, len(chunks))) > 1:
            chunks = list(chunks)
            for chunk, bundle in on_processes(job, tuple(chunks), self.workers, count):
                chunks.remove(chunk)
                if self.workers.progress:
                    self.workers.progress("Chunks", total - len(chunks) - (not chunks), total)
                yield chunk, bundle
        compute = compute or job.ready(job.model, *job.arguments, self.workers)
        for done, chunk in enumerate(chunks, start=total - len(chunks)):
            yield chunk, compute(chunk, self._within(done, total))

    def _within(self, done: int, total: int) -> Workers:
        """A chunk's own steps show as the progress of the whole."""
        if total == 1 or (show := self.workers.progress) is None:
            return self.workers
        return replace(self.workers, progress=lambda *_: show("Chunks", done, total))


@dataclass(frozen=True)
class _Kept:
    """A job's finished chunks. Each file appears whole or not at all."""

    checkpoints: Path | None
    job: Job

    def existing_folder(self) -> Path | None:
        """The job's key takes time to find, and is not needed if nothing has been kept."""
        if self.checkpoints is None or not self.checkpoints.exists():
            return None
        return self.checkpoints / self.job.key[:_KEY_DIGITS]

    def read(self, chunk: Any) -> Bundle | None:
        if (folder := self.existing_folder()) is None:
            return None
        try:
            content = (folder / f"{chunk}.zip").read_bytes()
        except FileNotFoundError:
            return None
        except NotADirectoryError:
            raise InputError("this is a file, not a folder", folder.parent) from None
        return Bundle.unpacked(content, f"{self.job.key} {chunk}")

    def write(self, chunk: Any, bundle: Bundle) -> None:
        if self.checkpoints is not None:
            folder = self.checkpoints / self.job.key[:_KEY_DIGITS]
            with whole_file(folder / f"{chunk}.zip") as stream:
                # Sums of losses hardly compress, and trying takes longer than writing them.
                bundle.write(stream, f"{self.job.key} {chunk}", "uncompressed")
