"""Text files and delimited tables, read as plain strings with their line numbers."""

import codecs
import csv
import io
from pathlib import Path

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
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: not UTF-8 text. Save the file as UTF-8.") from None


def read_table(path: Path) -> tuple[pd.DataFrame, Source]:
    """Every cell as text, so that ids such as 007 and NA stay what they are."""
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    delimiter = max(",;\t", key=first_line.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows, lines, line = [], [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                rows.append(cells)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {line}: not valid CSV ({error}). Check the quotation marks."
        ) from None
    if not rows:
        raise InputError(f"{path} is empty. Give it a header row, or delete it.")
    header, *body = rows
    source = Source(str(path), lines[1:])
    while not header[-1].strip():
        header.pop()
    width = len(header)
    ragged = [
        row
        for row, cells in enumerate(body)
        if len(cells) < width or any(cell.strip() for cell in cells[width:])
    ]
    if ragged:
        raise InputError(
            f"{source.at(ragged)}: the header has {width} cells, and this row has "
            f"{len(body[ragged[0]])}. Start the file with the header and give every row as many "
            f"cells; put quotation marks round a value that contains {delimiter!r}."
        )
    return pd.DataFrame([cells[:width] for cells in body], columns=header, dtype=object), source
