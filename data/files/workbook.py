"""The cells of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from datetime import datetime, time, timedelta
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

from wardrop.data.errors import InputError, listing
from wardrop.data.files.cells import HEADER_WITHIN, Cells, Formatted, header_rank
from wardrop.data.files.limits import MOST_BYTES, MOST_CELLS, check_size, refuse_above

_MOST_SHEET_ROWS = 1_048_576
_MOST_COMPRESSION = 100
"""Real sheets unpack to some 5 to 30 times their size."""
_MOST_OTHER_BYTES = 20_000_000
"""Of the styles and the like, which are not streamed but held as a tree."""

Rows = Iterator[tuple[int, list[Any]]]


def workbook_cells(path: Path, names: Mapping[str, int]) -> Cells:
    """Of the sheet that is named as the file is, or else of the only one with that header."""
    import openpyxl

    check_size(path)
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            # They concern styles and extensions, which would matter only in saving it again.
            warnings.simplefilter("ignore")

            def opened(*, values: bool) -> Any:
                stream = stack.enter_context(path.open("rb"))
                book = openpyxl.load_workbook(
                    stream, read_only=True, data_only=values, keep_links=False
                )
                return stack.enter_context(closing(book))

            has_formulas = _survey(path)
            sheet = _sheet(opened(values=True), names, path)
            formulas = opened(values=False)[sheet.title] if has_formulas else None
            return _from_header(_rows(sheet, formulas, path), names, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook can fail in any of the layers below.
        raise InputError(
            f"{path} cannot be read as an xlsx workbook ({type(error).__name__}). Save it again "
            "as xlsx with no password, or as CSV."
        ) from None


def _survey(path: Path) -> bool:
    """Refuse a workbook that unpacks to too much, and say whether it has formulas."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        most = min(MOST_BYTES, _MOST_COMPRESSION * path.stat().st_size + 5_000_000)
        refuse_above(most, sum(part.file_size for part in parts), "bytes when unpacked", path)
        other = sum(
            part.file_size
            for part in parts
            if re.search(r"(styles|workbook|types\])\.xml$|\.rels$", part.filename.lower())
        )
        refuse_above(_MOST_OTHER_BYTES, other, "bytes of styles and names", path)
        sheets = (archive.read(part) for part in parts if "worksheets/" in part.filename)
        return any(re.search(rb"</(?:\w+:)?f>", sheet) for sheet in sheets)


def _sheet(book: Any, names: Mapping[str, int], path: Path) -> Any:
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    named = [sheet for sheet in sheets if sheet.title.strip().lower() == path.stem.lower()]
    if named or len(sheets) == 1:
        return (named or sheets)[0]
    ranks = [
        max((header_rank(row, names) for _, row in top), default=(0, 0))
        for top in (islice(_rows(sheet, None, path), HEADER_WITHIN) for sheet in sheets)
    ]
    known = [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank[0]]
    fitting = known or [sheet for sheet, rank in zip(sheets, ranks, strict=True) if rank[1]]
    if len(fitting) > 1:
        raise InputError(
            f"{path}: the sheets {listing(repr(sheet.title) for sheet in fitting)} could each be "
            f"the table. Name the right one {path.stem!r}, or keep only that one."
        )
    return (fitting or sheets)[0]


def _rows(sheet: Any, formulas: Any, path: Path) -> Rows:
    """Those that are not blank, with their numbers."""
    # Some programs state a size that is wrong, and it would cut the table short or pad it out.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    written = repeat(()) if formulas is None else formulas.iter_rows()
    seen = 0
    for line, (cells, typed) in enumerate(zip(sheet.iter_rows(), written, strict=False), start=1):
        seen += len(cells)
        refuse_above(MOST_CELLS, seen, "cells or more", path)
        refuse_above(_MOST_SHEET_ROWS, line, "rows or more", path)
        for cell, entry in zip(cells, typed, strict=False):
            if entry.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"{path}, row {line}: the formula in {entry.coordinate} has never been "
                    "calculated. Open the workbook in a spreadsheet, and save it."
                )
        row = ["" if cell.value is None else _shown(cell) for cell in cells]
        while row and row[-1] == "":
            row.pop()
        if row:
            yield line, row


def _shown(cell: Any) -> str | float:
    """Text, but for a number with a fraction, whose point is no matter of spelling."""
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A format such as 000 shows 7 as the id 007, and 0.0 shows it as 7.0.
        digits = cell.number_format or ""
        if re.fullmatch(r"0+\.0+", digits):
            shown = f"{value:0{len(digits)}.{len(digits.partition('.')[2])}f}"
            return Formatted(shown) if float(shown) == value else value
        if isinstance(value, float) and not value.is_integer():
            return value
        return str(int(value)).zfill(0 if digits.strip("0") else len(digits))
    if isinstance(value, time):
        return _to_the_second(datetime.combine(datetime.min, value))[11:]
    return _to_the_second(value) if isinstance(value, datetime) else str(value).strip()


def _to_the_second(moment: datetime) -> str:
    """A time filled down a column drifts from the whole second."""
    return (moment + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(":00")


def _from_header(rows: Rows, names: Mapping[str, int], path: Path) -> Cells:
    top = list(islice(rows, HEADER_WITHIN))
    if not top:
        return Cells()
    start = max(range(len(top)), key=lambda n: header_rank(top[n][1], names))
    cells, width = Cells(above=top[:start]), len(top[start][1])
    for line, row in chain(top[start:], rows):
        # Every cell stands under its header, so a note beside the table displaces nothing.
        cells.append((row + [""] * width)[:width], line)
        if any(re.fullmatch("[0-9][0-9.,]*", str(cell)) for cell in row[width:]):
            cells.beside.append(line)
        refuse_above(MOST_CELLS, len(cells.flat), "cells or more", path)
    return cells
