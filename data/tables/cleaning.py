"""Give a table's cells their types, or say which rows are wrong. Serves files and DataFrames."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any
from unicodedata import combining, normalize

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats
from wardrop.data.errors import InputError, listing, most_listed, refuse
from wardrop.data.tables.intervals import TIME_OF_DAY, Complain, have_offsets, interval_labels
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_GUARD = re.compile(r"^'+(?=[=+@-])")
_CONTROL = re.compile(r"[\x00-\x1f]")
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")


def clean_table(frame: pd.DataFrame, table: Table, source: Source) -> pd.DataFrame:
    """A typed copy of the frame with its defaults filled in. Other columns are kept as they are."""
    faults: list[str] = []
    frame = salvage_table(frame, table, source, faults)
    refuse(faults)
    return frame


def salvage_table(
    frame: pd.DataFrame, table: Table, source: Source, faults: list[str]
) -> pd.DataFrame:
    """As clean_table, but it notes the faults and returns what further checks can still use.

    A wrong number becomes NaN, and a row with a wrong id or interval is left out.
    """
    frame = _with_known_headers(frame, table, source, faults)
    lost = np.zeros(len(frame), dtype=bool)
    for column in table.columns:
        if column.name in frame:
            frame[column.name], wrong = _clean_column(
                *_with_stand_in(frame, column), source, faults
            )
            if column.kind == "id" and column.stand_in in frame:
                wrong |= _unnamed(frame, column, source, faults)
            if column.kind in ("id", "interval"):
                lost |= wrong
        elif column.is_added and (column.if_empty is not None or not column.optional):
            frame[column.name] = math.nan if column.if_empty is None else column.if_empty
    if lost.any():
        frame = frame[~lost]
    faults += _repeated_rows(frame, table, source)
    return frame


def _with_stand_in(frame: pd.DataFrame, column: Column) -> tuple[pd.Series, Column]:
    cells = frame[column.name]
    if column.stand_in not in frame:
        return cells, column
    if column.kind == "id":
        return cells, replace(column, may_be_blank=True)
    text = _text(cells)
    return text.mask(text.str.lower().isin(NO_VALUE), _text(frame[column.stand_in])), column


def _unnamed(frame: pd.DataFrame, column: Column, source: Source, faults: list[str]) -> Flags:
    unnamed = (frame[column.name] == "") & (_text(frame[column.stand_in]) == "")
    if unnamed.any():
        faults.append(
            f"{source.at(frame.index[unnamed])}: {column.name} and {column.stand_in} are both "
            "empty. Fill in one, or delete the row."
        )
    return unnamed.to_numpy()


def interval_kind(intervals: pd.Series) -> str:
    if pd.api.types.is_integer_dtype(intervals):
        return "whole numbers"
    if are_times_of_day(intervals):
        return "times of day"
    return "timestamps with a UTC offset" if have_offsets(intervals) else "timestamps"


def instants(intervals: pd.Series) -> pd.Series:
    """The moments that cleaned timestamps stand for. A time of day falls on 1970-01-01."""
    if are_times_of_day(intervals):
        intervals = "1970-01-01 " + intervals.astype(str)
    return pd.to_datetime(intervals, format="ISO8601", utc=True, errors="coerce")


def are_times_of_day(intervals: pd.Series) -> bool:
    return len(intervals) > 0 and bool(TIME_OF_DAY.fullmatch(str(intervals.iloc[0])))


def bare(header: object) -> str:
    """What headers are compared by, so that 'Link ID', 'LinkId' and 'link_id' are one."""
    return re.sub(r"[\s_.-]", "", normalize("NFKC", _spelled(header)).lower())


def _with_known_headers(
    frame: pd.DataFrame, table: Table, source: Source, faults: list[str]
) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source.name} must be a pandas DataFrame, not {type(frame).__name__}.")
    known = {bare(column.name): column.name for column in table.columns}
    names = set(known.values())
    if levels := [name for name in frame.index.names if name in names and name not in frame]:
        frame = frame.reset_index(levels)
    # An index that shares a column's name makes grouping by that column ambiguous.
    frame = frame.set_axis(frame.index.to_flat_index().rename(None))
    frame = frame.rename(columns=lambda name: known.get(bare(name), name))
    if repeated := names.intersection(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"{source.name}: the column {listing(repeated)} occurs twice. Keep one.")
    needed = [column for column in table.columns if not column.optional]
    frame = frame.assign(
        **{c.name: "" for c in needed if c.stand_in in frame and c.name not in frame}
    )
    if missing := [column for column in needed if column.name not in frame]:
        fault = (
            f"{source.name}: no column named {listing(column.name for column in missing)}. The "
            f"header must name {', '.join(column.name for column in needed)}; it has "
            f"{listing(map(repr, frame.columns))}."
        )
        if any(column.kind != "number" for column in missing):
            raise InputError(fault)
        faults.append(fault)
    if table.one_of and not any(name in frame for name in table.one_of):
        faults.append(
            f"{source.name}: no column named {' or '.join(table.one_of)}. The header must name "
            f"one of them; it has {listing(map(repr, frame.columns))}."
        )
    return frame if frame.index.is_unique else frame.reset_index(drop=True)


def _clean_column(
    cells: pd.Series, column: Column, source: Source, faults: list[str]
) -> tuple[Any, Flags]:
    """The typed cells, and which of them are wrong."""
    all_wrong = np.zeros(len(cells), dtype=bool)

    def complain(wrong: Flags, mend: str) -> None:
        all_wrong[wrong] = True
        if wrong.any() and len(named := cells[wrong].drop(list(source.damaged), errors="ignore")):
            found = listing(_quoted(text) for text in _text(named).unique())
            faults.append(f"{source.at(named.index)}: {column.name} is {found}. {mend}")

    cleaners = {"id": _ids, "number": _numbers, "flag": _flags, "interval": _intervals}
    typed: Any = cleaners[column.kind](cells, column, complain)
    if column.kind == "number":
        typed = np.where(all_wrong, np.nan, typed)
    return typed, all_wrong


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...") if text else "empty"


def _spelled(cell: object) -> str:
    # pandas turns a column of whole numbers into floats at the slightest excuse.
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    text = str(cell)
    if text.isascii():
        return text.strip()
    text = _PADDING.sub("", text).replace("\xa0", " ")
    # macOS writes an accent as a character of its own. NFC alone would also replace rare kanji.
    return normalize("NFC", text) if any(map(combining, text)) else text


def _label(cell: object) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking the text for a formula."""
    return _GUARD.sub("", _spelled(cell))


def _text(cells: pd.Series, spell: Callable[[object], str] = _spelled) -> pd.Series:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # Cells such as lists cannot be hashed.
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    spelled = np.array([*map(spell, distinct), ""], dtype=object)
    return pd.Series(spelled[codes], index=cells.index, dtype=str)


def _ids(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    text = _text(cells, _label)
    if not column.may_be_blank:
        complain(text.isin([""]).to_numpy(), "Fill it in, or delete the row.")
    # A line break in an id is the trace of stray quotation marks, which swallow whole rows.
    if broken := list(filter(_CONTROL.search, text.unique())):
        mend = "Keep an id on one line, without tabs, and check the quotation marks."
        complain(text.isin(broken).to_numpy(), mend)
    return text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _floats(cells: pd.Series) -> tuple[Floats, Flags]:
    """The values, NaN where there is none to be read, and which cells are empty."""
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return values, np.isnan(values)
    with suppress(ValueError, TypeError, OverflowError):
        values = cells.to_numpy(dtype=object).astype(float)
        return values, np.isnan(values)
    text = _text(cells).tolist()
    empty = np.array([cell.lower() in NO_VALUE for cell in text], dtype=bool)
    return np.array([_number(cell) for cell in text], dtype=float), empty


def _numbers(cells: pd.Series, column: Column, complain: Complain) -> Floats:
    values, empty = _floats(cells)
    finite = np.isfinite(values)
    unknown = column.if_empty is not None and math.isnan(column.if_empty)
    or_empty = ", or leave it empty if it is unknown." if unknown else "."
    plainly = "Write a plain number such as 1200.5, with no unit or other text"
    complain(np.isnan(values) & ~empty, f"{plainly}{or_empty}")
    complain(np.isinf(values), f"Write a finite number{or_empty}{column.advice}")
    complain(finite & (values < column.least), f"Make it {column.least:g} or more{or_empty}")
    complain(finite & (values > column.most), f"Make it {column.most:g} or less{or_empty}")
    if column.if_empty is None:
        complain(empty, f"Fill in a number.{column.advice}")
        return values
    return np.where(empty, column.if_empty, values)


def _flags(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    text = _text(cells).str.lower().str.replace(r"(?<=[01])\.0+$", "", regex=True)
    flags = text.map({**_FLAGS, "": column.if_empty})
    complain(flags.isna().to_numpy(), "Write true or false.")
    return flags.astype(bool)


def _intervals(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(cells):
        complain(cells.isna().to_numpy(), "Fill it in, or delete the row.")
        return cells
    codes, distinct = pd.factorize(_text(cells))
    labels = interval_labels(pd.Series(distinct), lambda wrong, mend: complain(wrong[codes], mend))
    return labels.iloc[codes].set_axis(cells.index)


def _repeated_rows(frame: pd.DataFrame, table: Table, source: Source) -> list[str]:
    key = [name for name in table.key if name in frame]
    if not key:
        return []
    identity = frame[key].copy()
    if "interval" in key and not pd.api.types.is_integer_dtype(frame["interval"]):
        identity["interval"] = instants(frame["interval"])
    stand_ins = {
        c.name: c.stand_in for c in table.columns if c.kind == "id" and c.stand_in in frame
    }
    for name, other in stand_ins.items():
        identity[other] = frame[other].where(frame[name] == "", "")
    key += stand_ins.values()
    repeated = identity[identity.duplicated(keep=False)]
    faults = []
    groups = repeated.groupby(key, sort=False)
    for _, rows in islice(groups, most_listed() - 1):
        labels = rows.index
        shared = ", ".join(
            f"{name} {frame.loc[labels[0], name]}" for name in key if rows[name].iloc[0] != ""
        )
        mend = _mend_of_repeat(frame.loc[labels], table)
        faults.append(f"{source.at(labels)}: {shared} occurs more than once. {mend}")
    if rest := groups.ngroups - len(faults):
        faults.append(f"{source.name}: the same goes for {rest} more.")
    return faults


def _mend_of_repeat(rows: pd.DataFrame, table: Table) -> str:
    """Rows of a series may be sound, and only lack part of their time."""
    for name, cells in rows.items():
        if bare(name) in map(bare, table.not_modelled) and _text(cells).nunique() > 1:
            return f"The rows differ in {name!r}, which is not modelled. Combine them into one."
    if table.key[0] != "interval":
        return "Keep one row."
    known = {column.name for column in table.columns}
    if differ := [n for n, cells in rows.items() if n not in known and _text(cells).nunique() > 1]:
        return (
            f"The rows differ in {listing(map(repr, differ))}, which is not used. If that tells "
            "their time, give all of it in a column named interval. If not, make them one row."
        )
    times = rows.get("interval")
    if (
        times is not None
        and re.search(r"[ T]0[0-3]:", str(times.iloc[0]))
        and not have_offsets(times)
    ):
        return "If the clocks went back, give every timestamp its UTC offset. If not, keep one row."
    return "Keep one row."
