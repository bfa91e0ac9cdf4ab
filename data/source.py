"""Where a table came from, so that a message can point at a row of it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from wardrop.data.errors import listing


@dataclass(frozen=True)
class Source:
    name: str
    lines: Sequence[int] | None = None
    """The line of the file that each row was read from. Without it, rows go by index label."""

    def at(self, rows: Iterable[Hashable]) -> str:
        """Such as 'links.csv, rows 4, 9'."""
        shown = list(dict.fromkeys(self._line(row) for row in rows))
        return f"{self.name}, row{'s' if len(shown) > 1 else ''} {listing(shown)}"

    def _line(self, row: Hashable) -> Hashable:
        if self.lines is not None and isinstance(row, int) and 0 <= row < len(self.lines):
            return self.lines[row]
        return row
