"""Hashes that say exactly what a result was computed from."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Input:
    """A file, the part of the model it gave, and the SHA-256 of its bytes."""

    role: str
    path: Path | None
    sha256: str

    @classmethod
    def of(cls, role: str, path: Path) -> "Input":
        with path.open("rb") as file:
            return cls(role, path.resolve(), hashlib.file_digest(file, "sha256").hexdigest())

    @classmethod
    def of_bytes(cls, role: str, content: bytes) -> "Input":
        """For data that came from memory."""
        return cls(role, None, hashlib.sha256(content).hexdigest())

    @classmethod
    def of_record(cls, record: Mapping[str, str]) -> "Input":
        name = record["file"].removeprefix("built-in:")
        path = Path(name) if name == record["file"] else _PACKAGE / name
        return cls(record["role"], path, record["sha256"])

    @property
    def is_builtin(self) -> bool:
        return self.path is not None and self.path.is_relative_to(_PACKAGE)

    def record(self) -> dict[str, str]:
        """Without the folder, so that a result can be shared and compared between machines."""
        name = self.path.name if self.path else "in memory"
        if self.path and self.is_builtin:
            name = f"built-in:{self.path.relative_to(_PACKAGE).as_posix()}"
        return {"role": self.role, "file": name, "sha256": self.sha256}
