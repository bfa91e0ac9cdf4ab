"""The one reader of tables, for delimited text and workbooks, and the one writer."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError
from wardrop.data.files.cells import Cells, delimited_cells
from wardrop.data.files.contents import Contents
from wardrop.data.files.grids import TIME_HEADERS, as_rows
from wardrop.data.files.limits import MOST_CELLS, refuse_above
from wardrop.data.files.numbers import rewrite_numbers
from wardrop.data.files.text import read_text
from wardrop.data.files.workbook import workbook_cells
from wardrop.data.tables.cleaning import bare
from wardrop.data.tables.schema import Table
from wardrop.data.tables.source import Source

TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")

# A sign before a mere word or number, as in SUMO's -42#0, can call nothing and is left alone.
_FORMULA = re.compile(r"[=@]|[+-](?![\w.# ]*$|[\w.#]+(?: -?[\w.#]+)+$|[0-9.]+[eE][+-][0-9]+$)")


def read_table(path: Path, layout: Table, into: Contents) -> tuple[pd.DataFrame, Source]:
    """The cells as they are written, so that ids such as 007 and NA stay what they are.

    The layout serves to find the header, to unfold a grid, and to tell which cells are numbers.
    """
    known = {bare(column.name): column.name for column in layout.columns}
    keys = (*layout.key, *(TIME_HEADERS if layout.key[:1] == ("interval",) else ()))
    names = dict.fromkeys(known, 1) | dict.fromkeys(map(bare, keys), 2)
    if path.suffix.lower() == ".xlsx":
        cells = workbook_cells(path, names)
    else:
        cells = delimited_cells(read_text(path, into), names, path)
    if not cells.lines:
        raise InputError(f"{path} is empty. Give it a header row, or delete it.")
    frame, source = _rectangle(cells, path, into)
    into.warnings += _data_above_header(cells, frame.shape[1], path)
    frame = frame.rename(columns=lambda name: known.get(bare(name), name))
    frame, source = as_rows(frame, layout, source, into)
    if source.headings and cells.beside:
        into.warnings.append(
            f"{Source(str(path)).at(cells.beside)}: the numbers to the right of the last header "
            f"are not read. If they are data, head their column with its {source.headings}."
        )
    into.warnings += _short_year(frame, source)
    once = frame.columns[~frame.columns.duplicated(keep=False)]
    numbers = [c.name for c in layout.columns if c.kind == "number" and c.name in once]
    rewrite_numbers(frame, numbers, cells.delimiter, source, into)
    return frame, source


def text_column(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of text that may be absent, or have empty cells."""
    found = [n for n, header in enumerate(table.columns) if bare(header) == bare(name)]
    if not found:
        return pd.Series("", index=table.index, dtype=str)
    return table.iloc[:, found[0]].astype(str).str.strip().replace("NaN", "")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """As UTF-8 CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    guarded = frame.rename(columns=_guarded)
    for position, (_, cells) in enumerate(frame.items()):
        if cells.dtype.kind == "O":
            distinct = cells.astype(str).unique()
            if any(_guarded(cell) is not cell for cell in distinct):
                guarded.isetitem(position, cells.astype(object).map(_guarded).to_numpy())
    guarded.to_csv(path, index=False)


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell.lstrip()) else cell


def _rectangle(cells: Cells, path: Path, into: Contents) -> tuple[pd.DataFrame, Source]:
    """A row of the wrong width is a fault, but is cut or padded so that checking can go on."""
    written, sizes = cells.widths[0], np.array(cells.widths[1:], dtype=int)
    header = [str(cell).strip() for cell in cells.flat[:written]]
    while not header[-1]:
        header.pop()
    width = len(header)
    refuse_above(MOST_CELLS, width * len(sizes), "cells", path)
    flat = np.array(cells.flat[written:], dtype=object)
    row = np.repeat(np.arange(len(sizes)), sizes)
    column = np.arange(len(flat)) - (np.cumsum(sizes) - sizes)[row]
    spare = column >= width

    # Empty cells may trail every row alike. On some rows only, they betray a cell split in two.
    ragged = (sizes < width) | ((sizes > written) & (len(set(cells.widths[1:])) > 1))
    ragged[row[spare][np.array([bool(cell.strip()) for cell in flat[spare]], dtype=bool)]] = True
    source = Source(str(path), cells.lines[1:], damaged=tuple(np.flatnonzero(ragged).tolist()))
    if source.damaged:
        into.faults.append(
            f"{source.at(source.damaged)}: the number of cells is {sizes[ragged][0]}, but {width} "
            f"in the header (row {cells.lines[0]}). Give every row as many cells, and delete any "
            f"note below the table; put quotation marks round a value with {cells.delimiter!r}."
        )
    grid = np.full((len(sizes), width), "", dtype=object)
    grid[row[~spare], column[~spare]] = flat[~spare]
    used = [n for n, name in enumerate(header) if name or (grid[:, n] != "").any()]
    return pd.DataFrame(grid[:, used], columns=[header[n] for n in used], dtype=object), source


def _short_year(frame: pd.DataFrame, source: Source) -> list[str]:
    """In Europe 26.03.13 starts with the day, but in Japan with the year."""
    for text in text_column(frame.head(1), "interval"):
        if re.match(r"\d\d\.\d\d?\.\d\d(?!\d)", text):
            return [
                f"{source.at([0])}: interval is {text!r}, and such dates are read as day, month, "
                "year. If the year comes first, write it in full, as in 2026-03-01 07:15."
            ]
    return []


def _data_above_header(cells: Cells, width: int, path: Path) -> list[str]:
    """Sorting a sheet can move its header down among the rows."""
    lines = [
        line
        for line, row in cells.above
        if sum(cell != "" for cell in row) >= max(width - 1, 2)
        and any(re.fullmatch("[0-9.,]+", str(cell)) for cell in row)
    ]
    if not lines:
        return []
    return [
        f"{Source(str(path)).at(lines)}: not read, as the header is row {cells.lines[0]}. If that "
        "is data and not a title, move the header above it."
    ]
