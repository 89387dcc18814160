"""Answers that are made once and sent many times."""

import gzip
import json
import re
from dataclasses import dataclass
from typing import Any

from fastapi import Request, Response


@dataclass(frozen=True)
class Packed:
    gzipped: bytes
    media_type: str

    @classmethod
    def of(cls, content: Any, media_type: str = "application/json") -> "Packed":
        """From bytes, or from anything that JSON can hold."""
        if not isinstance(content, bytes):
            content = json.dumps(content, allow_nan=False, default=str).encode()
        return cls(gzip.compress(content, 4), media_type)

    def to(self, request: Request, kept_s: int = 0) -> Response:
        headers = {"Vary": "Accept-Encoding"} | (
            {"Cache-Control": f"max-age={kept_s}"} if kept_s else {}
        )
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return Response(gzip.decompress(self.gzipped), 200, headers, self.media_type)
        return Response(self.gzipped, 200, headers | {"Content-Encoding": "gzip"}, self.media_type)


def download(content: bytes, name: str, suffix: str, media_type: str) -> Response:
    stem = "-".join(re.findall(r"[A-Za-z0-9]+", name))[:80] or "perilworks"
    headers = {"Content-Disposition": f'attachment; filename="{stem}.{suffix}"'}
    return Response(content, 200, headers, media_type)
