"""Work on several threads whose results do not depend on how many there are."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from perilworks.core.errors import InputError
from perilworks.core.process import with_room

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with the name of a step, the parts done and the parts in all; or with news, 0 and 0."""

MAX_THREADS = 1024


@dataclass(frozen=True)
class Workers:
    """`threads` of None means one for each core that this process may use.

    `cluster` maps a function over items on other machines, in order.
    """

    threads: int | None = None
    progress: Progress | None = None
    cluster: Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]] | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and not 1 <= self.threads <= MAX_THREADS:
            raise InputError(f"must be from 1 to {MAX_THREADS}", field="threads")

    @property
    def count(self) -> int:
        return self.threads or _usable_cores()

    def map(
        self, step: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """Results in the order of `items`, with only a few held at a time."""
        return self._shown(step, self._ordered(function, items), len(items))

    def spread(
        self, step: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        """The same, on the cluster if there is one. So only what `function` returns may count."""
        return self._shown(step, (self.cluster or self._ordered)(function, items), len(items))

    def run(self, step: str, tasks: Sequence[Callable[[], Any]]) -> list[Any]:
        """The results of unlike tasks, in order."""
        return list(self.map(step, lambda task: task(), tasks))

    def together(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """The same for tasks with parallel steps of their own: each fills the others' pauses."""
        return list(self._ordered(lambda task: task(), tasks))

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Workers":
        return cls(options.get("threads"), options.get("progress"))

    def named(self, subject: str) -> "Workers":
        """The same, with the subject before each step's name."""
        if (show := self.progress) is None:
            return self
        return replace(self, progress=lambda step, *done: show(f"{subject}: {step.lower()}", *done))

    def _shown(self, step: str, results: Iterator[Result], total: int) -> Iterator[Result]:
        for done, result in enumerate(results, start=1):
            if self.progress:
                self.progress(step, done, total)
            yield result

    def _ordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[Result]:
        threads = self.count
        pending: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for item in items:
                pending.append(pool.submit(with_room, function, item))
                if len(pending) >= 4 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
