"""The error that bad input raises."""

from collections.abc import Iterable
from os import PathLike

_LISTED = 8


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the row or field, and the cause.

    `row` is the line or spreadsheet row that the user sees, counted from 1.
    """

    def __init__(
        self,
        cause: str,
        file: str | PathLike[str] | None = None,
        row: int | None = None,
        field: str | None = None,
    ) -> None:
        self.cause, self.file, self.row, self.field = cause, file, row, field
        place = [] if file is None else [str(file)]
        if row is not None:
            place.append(f"row {row}")
        if field is not None:
            place.append(f"field '{field}'")
        super().__init__(f"{', '.join(place)}: {cause}" if place else cause)


def listed(items: Iterable[object]) -> str:
    """The first few items and a count of the rest, for a message."""
    texts = [str(item) for item in items]
    rest = len(texts) - _LISTED
    return ", ".join(texts[:_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
