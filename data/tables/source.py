"""Where a table came from, so that a message can point at a row of it."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from wardrop.data.errors import listing


@dataclass(frozen=True)
class Source:
    name: str
    lines: Sequence[int] | None = None
    """The line of the file that each row was read from. Without it, rows go by index label."""
    headings: str = ""
    """The column whose values head the columns of a file that is laid out as a grid."""
    damaged: tuple[int, ...] = ()
    """Rows already reported as a whole, whose cells draw no further complaint."""

    def at(self, rows: Iterable[Hashable]) -> str:
        """Such as 'links.csv, rows 4, 9, 20-31'."""
        shown = list(dict.fromkeys(self._line(row) for row in rows))
        return f"{self.name}, row{'s' if len(shown) > 1 else ''} {listing(_runs(shown))}"

    def _line(self, row: Hashable) -> Hashable:
        if self.lines is not None and isinstance(row, int) and 0 <= row < len(self.lines):
            return self.lines[row]
        return row


def _runs(rows: list[Hashable]) -> list[str]:
    """Long runs of consecutive rows as ranges, so that a message can cover them all."""
    runs: list[list[Hashable]] = []
    for row in rows:
        if runs and isinstance(row, int) and runs[-1][-1] == row - 1:
            runs[-1].append(row)
        else:
            runs.append([row])
    return [
        str(item) for run in runs for item in ([f"{run[0]}-{run[-1]}"] if len(run) > 3 else run)
    ]
