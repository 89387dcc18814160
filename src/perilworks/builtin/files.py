"""Where the built-in data is."""

import csv
from pathlib import Path

DATA = Path(__file__).parent / "data"


def records(path: Path) -> list[dict[str, str]]:
    """The rows of one of the package's own small tables."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
