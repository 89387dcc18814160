"""Run Perilworks from a checkout, installing it into .venv first if that is needed.

python run.py risk JAM     any `perilworks` command
python run.py test         the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = Path(os.environ.get("PERILWORKS_VENV") or ROOT / ".venv").resolve()


def prepared_python(extra: str = "") -> Path:
    """The environment's interpreter. The network is needed only when the requirements change."""
    python = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    requirements = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    digest = hashlib.sha256(b"".join([*requirements, bytes(ROOT)])).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'core'}"
    if python.exists() and stamp.exists() and stamp.read_text() == digest:
        return python
    print(f"Installing into {ENVIRONMENT} ...", file=sys.stderr)
    if not python.exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    install = [python, "-m", "pip", "install", "--quiet", "-c", "constraints.txt"]
    package = f".[{extra}]" if extra else "."
    if subprocess.call([*install, "-e", package], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's reason is above.")
    subprocess.call([python, "-m", "compileall", "-q", "src"], cwd=ROOT, stdout=sys.stderr)
    stamp.write_text(digest)
    return python


def main(arguments: list) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Perilworks needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        return subprocess.call([prepared_python("test"), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    return subprocess.call([prepared_python(), "-m", "perilworks", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
