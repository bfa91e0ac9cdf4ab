"""How large a file may be. Each limit is tested before the memory that it guards is taken."""

from pathlib import Path

from wardrop.data.errors import InputError

MOST_BYTES = 250_000_000
MOST_CELLS = 25_000_000
MOST_COLUMNS = 100_000
MOST_ROWS = MOST_CELLS // 3
"""Of a table made from a grid: as many as a file of origin, destination and trips may have."""


def refuse_above(most: int, found: int, what: str, path: Path | str) -> None:
    if found > most:
        raise InputError(
            f"{path} is too large: it has {found:,} {what}, and the limit is {most:,}. Leave out "
            "what the problem does not need, such as pairs with no trips, or merge zones. In "
            "Python, Case takes DataFrames of any size."
        )


def check_size(path: Path) -> None:
    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not path.is_file():
        raise InputError(f"{path} cannot be read: it is not a file.")
    refuse_above(MOST_BYTES, size, "bytes", path)
