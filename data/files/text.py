"""Text files and delimited tables, read as plain strings with their line numbers."""

import codecs
import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError
from wardrop.data.source import Source


def read_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    else:
        if "\0" not in text:
            return text
        line = text.count("\n", 0, text.index("\0")) + 1
    raise InputError(f"{path}, row {line}: not UTF-8 text. Save the file as UTF-8.")


def read_table(path: Path) -> tuple[pd.DataFrame, Source]:
    """Every cell as text, so that ids such as 007 and NA stay what they are."""
    text = read_text(path)
    first_line = re.search(r"\S[^\r\n]*", text)
    delimiter = max(",;\t", key=(first_line[0] if first_line else "").count)
    cells, widths, lines = _split(text, delimiter, path)
    if not lines:
        raise InputError(f"{path} is empty. Give it a header row, or delete it.")
    header = cells[: widths[0]]
    while not header[-1].strip():
        header.pop()
    width, sizes = len(header), np.array(widths[1:], dtype=int)
    source = Source(str(path), lines[1:], may_group_digits=delimiter == ";")
    flat = np.array(cells[widths[0] :], dtype=object)
    row_of = np.repeat(np.arange(len(sizes)), sizes)
    spare = np.arange(len(flat)) - (np.cumsum(sizes) - sizes)[row_of] >= width

    # Empty cells may trail every row alike. On some rows only, they betray a cell split in two.
    ragged = (sizes < width) | ((sizes > widths[0]) & (len(set(widths[1:])) > 1))
    ragged[row_of[spare][np.array([bool(cell.strip()) for cell in flat[spare]], dtype=bool)]] = True
    if ragged.any():
        raise InputError(
            f"{source.at(np.flatnonzero(ragged).tolist())}: the number of cells is "
            f"{sizes[ragged][0]}, but {width} in the header (row {lines[0]}). Start the file with "
            "the header and give every row as many cells; put quotation marks round a value that "
            f"contains {delimiter!r}."
        )
    return pd.DataFrame(flat[~spare].reshape(-1, width), columns=header, dtype=object), source


def _split(text: str, delimiter: str, path: Path) -> tuple[list[str], list[int], list[int]]:
    """All the cells of the rows that are not blank, and each such row's width and line.

    One flat list, because a list for each row keeps the garbage collector busy for seconds.
    """
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    cells, widths, lines, line = [], [], [], 1
    try:
        for row in reader:
            if "".join(row).strip():
                cells += row
                widths.append(len(row))
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {line}: not valid CSV ({error}). Check the quotation marks."
        ) from None
    return cells, widths, lines
