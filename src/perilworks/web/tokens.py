"""Access tokens, each for one workspace. Only their hashes are kept, a file for each."""

import hashlib
import json
import re
import secrets
from dataclasses import dataclass
from pathlib import Path

from perilworks.core.errors import InputError
from perilworks.core.folder import write_whole

FORMAT_VERSION = 1
LOCAL = "local"
"""The workspace of whoever uses a server on loopback without a token."""


@dataclass(frozen=True)
class Tokens:
    data: Path

    @property
    def folder(self) -> Path:
        return self.data / "app" / "tokens"

    def issue(self, workspace: str) -> str:
        token, record = secrets.token_urlsafe(32), {"workspace": _checked(workspace)}
        write_whole(
            self._file(token), json.dumps({"format_version": FORMAT_VERSION} | record).encode()
        )
        return token

    def revoke(self, workspace: str) -> int:
        """Gives how many there were."""
        files = [it for it in self.files() if _workspace_in(it) == _checked(workspace)]
        for file in files:
            file.unlink()
        return len(files)

    def workspace_of(self, token: str) -> str | None:
        return _workspace_in(self._file(token))

    def files(self) -> list[Path]:
        return list(self.folder.glob("*.json"))

    def _file(self, token: str) -> Path:
        return self.folder / f"{hashlib.sha256(token.encode()).hexdigest()}.json"


def _workspace_in(file: Path) -> str | None:
    try:
        return _checked(json.loads(file.read_bytes())["workspace"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _checked(workspace: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]{0,39}", name := workspace.lower()):
        raise InputError("must be up to 40 letters, digits and hyphens", field="workspace")
    return name
