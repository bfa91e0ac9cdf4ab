"""Columns that are not used, but look as if they were meant to be."""

import re

import pandas as pd

from wardrop.data.errors import suggestion
from wardrop.data.tables.cleaning import NO_VALUE, bare
from wardrop.data.tables.schema import Table
from wardrop.data.tables.source import Source

_OTHER_NAMES = {
    r"(bpr|vdf)?alpha1?|(bpr|vdf)a": ("b",),
    r"(bpr|vdf)?(beta|power)1?": ("power",),
    r"(bpr|vdf)b": ("b", "power"),
    r"thru": ("through",),
    r"oneway|twoway|bidirectional": ("directed",),
}


def unused_columns(frame: pd.DataFrame, table: Table, source: Source) -> list[str]:
    """Warnings about headers that are not modelled, or seem to stand for an absent column."""
    known = {bare(column.name): column.name for column in table.columns}
    present = set(map(bare, frame.columns))
    absent = [name for letters, name in known.items() if letters not in present]
    unmeasured = [name for name in table.one_of if name in absent]
    warnings = []
    for name, cells in frame.items():
        if bare(name) in known:
            continue
        hint = _hint(str(name), absent)
        if bare(name) in map(bare, table.not_modelled):
            hint = " It is not modelled, so answers ignore it." if has_values(cells) else ""
        elif not hint and unmeasured and cells.astype(str).str.fullmatch(r"[0-9][0-9.,]*").any():
            hint = f" If it holds the {' or '.join(unmeasured)}, name it so."
        if hint:
            warnings.append(f"{source.name}: the column {name!r} is not used.{hint}")
    return warnings


def has_values(cells: pd.Series) -> bool:
    """Other than empty cells and zeros."""
    texts = {str(cell).strip().lower() for cell in cells.dropna().astype(str).unique()} - NO_VALUE
    return any(not re.fullmatch(r"0+([.,]0*)?", text) for text in texts)


def _hint(header: str, absent: list[str]) -> str:
    for spellings, names in _OTHER_NAMES.items():
        if re.fullmatch(spellings, bare(header)) and (meant := [n for n in names if n in absent]):
            return f" Did you mean {' or '.join(map(repr, meant))}?"
    spelling = header.strip().lower()
    first_word = re.split(r"[^a-z]", spelling)[0]
    return (
        f" Did you mean {first_word!r}?" if first_word in absent else suggestion(spelling, absent)
    )
