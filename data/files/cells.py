"""A file's cells from its header down, and how to find that header below a title."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from wardrop.data.errors import InputError
from wardrop.data.files.limits import MOST_COLUMNS, refuse_above
from wardrop.data.tables.cleaning import bare

HEADER_WITHIN = 50
_DELIMITERS = ",;\t|"


class Formatted(str):
    """A workbook's number as its format shows it: the id 1.0, or else just a number."""


@dataclass
class Cells:
    """One flat list, because a list for each row keeps the garbage collector busy for seconds."""

    flat: list[Any] = field(default_factory=list)
    widths: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str = ""
    """Empty for a workbook."""
    above: list[tuple[int, list[Any]]] = field(default_factory=list)
    """The rows above the header, with their lines."""
    beside: list[int] = field(default_factory=list)
    """The lines of a workbook that have a number to the right of the last header."""

    def append(self, row: list[Any], line: int) -> None:
        self.flat += row
        self.widths.append(len(row))
        self.lines.append(line)


def header_rank(row: Sequence[object], names: Mapping[str, int]) -> tuple[int, int]:
    """The header is the first row of the highest rank: by known names, then by width.

    The names have weights. They count from a sum of 2, as a title may hold one of weight 1.
    """
    known = sum(names.get(name, 0) for name in {bare(cell) for cell in row})
    filled = sum(cell != "" for cell in row)
    # A matrix's first cell may be empty. A lone word is a title, or a banner over the columns.
    return (known if known > 1 and filled > 1 else 0), filled + (filled > 0 and row[0] == "")


def delimited_cells(text: str, names: Mapping[str, int], path: Path) -> Cells:
    # Text copied from a page of Markdown comes with its code fence.
    if "```" in text:
        text = re.sub(r"(?m)^```\w*(?=\r|$)", "", text)
    stream = io.StringIO(text, newline="")
    top = list(islice(stream, HEADER_WITHIN))
    if not top:
        return Cells()
    widest = max(line.count(delimiter) for line in top for delimiter in _DELIMITERS)
    refuse_above(MOST_COLUMNS, widest + 1, "columns", path)
    start, delimiter = _find_header(top, names)
    above = [(n, _loosely(line, delimiter)) for n, line in enumerate(top[:start], start=1)]
    stream.seek(sum(map(len, top[:start])))
    return _split(stream, Cells(delimiter=delimiter, above=above), path)


def _find_header(top: list[str], names: Mapping[str, int]) -> tuple[int, str]:
    ranks = {
        (start, delimiter): header_rank(_loosely(line, delimiter), names)
        for start, line in enumerate(top)
        for delimiter in _DELIMITERS
        if delimiter in line or (delimiter == "," and line.strip())
    }
    if not ranks:
        return 0, ","
    if not any(known for known, _ in ranks.values()):
        # With no name to go by, decimal commas would outnumber the semicolons between them.
        last = max(start for start, _ in ranks)
        if used := [delimiter for delimiter in ";\t" if (last, delimiter) in ranks]:
            ranks = {key: rank for key, rank in ranks.items() if key[1] == used[0]}
    return max(ranks, key=ranks.__getitem__)


def _loosely(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _split(stream: Iterable[str], cells: Cells, path: Path) -> Cells:
    reader = csv.reader(stream, delimiter=cells.delimiter, skipinitialspace=True, strict=True)
    line = first = len(cells.above) + 1
    try:
        for row in reader:
            if reader.line_num + first > line + 1 and _swallows_rows(row, cells.delimiter):
                raise InputError(
                    f"{path}, row {line}: a quotation mark opens here and closes in row "
                    f"{reader.line_num + first - 1}, which makes these rows one. Delete stray "
                    "quotation marks and ditto marks, or the line breaks within the cell."
                )
            if "".join(row).strip():
                cells.append(row, line)
            line = reader.line_num + first
    except csv.Error as error:
        raise InputError(
            f"{path}, row {line}: not valid CSV ({error}). Check the quotation marks."
        ) from None
    return cells


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """A cell of several lines starts with the rest of one row, and ends with part of another."""
    cut = ((place, re.split(r"[\r\n]", cell)) for place, cell in enumerate(row))
    return len(row) > 1 and any(
        (lines[0].count(delimiter), lines[-1].count(delimiter)) == (len(row) - 1 - place, place)
        for place, lines in cut
        if len(lines) > 1
    )
