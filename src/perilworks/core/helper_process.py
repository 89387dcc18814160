"""Another process of this program that answers requests, one at a time.

Only the two of them write to the pipes between them, so pickle is safe there.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from perilworks.core.process import command_for


class Helper:
    """`serve` is a function of this package that calls `answer`."""

    def __init__(self, serve: Callable[[], None]) -> None:
        pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
        self._process = subprocess.Popen(command_for(serve), stdin=pipe, stdout=pipe, stderr=quiet)

    def ask(self, request: object) -> bytes | None:
        """None if anything fails, and from then on. The caller must then do the work itself."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        try:
            _send(self._process.stdin, pickle.dumps(request, protocol=5))
            return _received(self._process.stdout)
        except (OSError, EOFError, ValueError, TypeError, AttributeError, pickle.PicklingError):
            self.stop()
            return None

    def stop(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError), self._process:
            pass


def answer(compute: Callable[[Any], bytes], after_each: Callable[[], None] = lambda: None) -> None:
    """In the helper, until its input ends."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with suppress(EOFError):
        while True:
            _send(answers, compute(pickle.loads(_received(sys.stdin.buffer))))
            after_each()


# Anything else that a library may have printed would not start so.
_MARK = b"\x00PW\x01"


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(_MARK + len(message).to_bytes(8))
    stream.write(message)
    stream.flush()


def _received(stream: IO[bytes]) -> bytes:
    if stream.read(len(_MARK)) != _MARK:
        raise EOFError
    size = int.from_bytes(stream.read(8))
    if len(message := stream.read(size)) < max(size, 1):
        raise EOFError
    return message
