"""Wall time, CPU time and peak memory of a whole command. Memory is read from Linux's /proc."""

import contextlib
import csv
import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measurement:
    """`peak_mib` is the proportional set size of all the command's processes together."""

    wall_s: float
    cpu_s: float
    peak_mib: float


@dataclass(frozen=True)
class Bench:
    """`folder` is a scratch copy of `case`. `python` has Perilworks, and `peers` the others."""

    folder: Path
    case: Path
    python: str
    peers: Path
    full_check: bool

    def ours(self, *arguments: str, out: str, sample_s: float = 60.0) -> Measurement:
        command = [self.python, "-m", "perilworks", *arguments, "--out", out, "--force"]
        return measure(command, self.folder, sample_s)

    def summary(self, out: str) -> dict[str, Any]:
        return json.loads((self.folder / out / "summary.json").read_text(encoding="utf-8"))

    def table(self, name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((self.folder / name).read_text(encoding="utf-8").splitlines()))


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def measure(
    command: Sequence[object],
    folder: Path,
    sample_s: float,
    environment: Mapping[str, str] | None = None,
) -> Measurement:
    """Run a command in a folder, reading its memory every `sample_s` seconds."""
    log, samples, finished = folder / "last-command.log", [0.0], threading.Event()
    cpu_before, start = _children_cpu_s(), time.perf_counter()
    with log.open("wb") as output:
        process = subprocess.Popen(
            [str(word) for word in command],
            cwd=folder,
            # Let the warm-up leave its bytecode, as any installed program has it.
            env={**os.environ, "PYTHONDONTWRITEBYTECODE": "", **(environment or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def watch() -> None:
        while not finished.wait(sample_s):
            samples.append(_session_mib(process.pid))

    threading.Thread(target=watch, daemon=True).start()
    try:
        status = process.wait()
        wall_s = time.perf_counter() - start
    finally:
        finished.set()
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    if status:
        sys.exit(f"{command} failed:\n{log.read_text(errors='replace')[-3000:]}")
    return Measurement(wall_s, _children_cpu_s() - cpu_before, max(samples))


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _session_mib(session: int) -> float:
    total_kib = 0
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if os.getsid(int(process.name)) == session:
                lines = (process / "smaps_rollup").read_text().splitlines()
                total_kib += sum(int(it.split()[1]) for it in lines if it.startswith("Pss:"))
    return total_kib / 1024
