"""Give a table's cells their types, or say which rows are wrong. Serves files and DataFrames."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats
from wardrop.data.errors import MOST_LISTED, InputError, listing, refuse, suggestion
from wardrop.data.schema import Column, Table
from wardrop.data.source import Source

_NO_VALUE = {"", "na", "n/a", "nan", "null", "none"}
_OTHER_NAMES = {"alpha": "b", "beta": "power", "thru": "through"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WHOLE_NUMBER = r"[+-]?[0-9]{1,15}(?:\.0*)?"
_YEAR_FIRST = r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]"
_WITH_ZONE = r".*[T ][0-9:.]+ ?(?:Z|[+-][0-9:]+)"
_GROUPED = r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}"
_CONTROL = re.compile(r"[\x00-\x1f]")
_PADDING = re.compile(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$")

Complain = Callable[[Flags, str], None]


def clean_table(frame: pd.DataFrame, table: Table, source: Source) -> pd.DataFrame:
    """A typed copy of the frame with its defaults filled in. Other columns are kept as they are."""
    frame = _with_known_headers(frame, table, source)
    faults = _ambiguous_numbers(frame, table, source) if source.may_group_digits else []
    for column in table.columns:
        if column.name in frame:
            frame[column.name] = _clean_column(frame[column.name], column, source, faults)
        elif column.if_empty is not None:
            frame[column.name] = column.if_empty
    refuse(faults)
    refuse(_repeated_rows(frame, [name for name in table.key if name in frame], source))
    return frame


def overlooked_columns(frame: pd.DataFrame, table: Table, source: Source) -> list[str]:
    """Warnings about headers that seem to stand for an optional column that is not there."""
    plain = {name: _plain(name) for name in frame.columns}
    known = [column.name for column in table.columns]
    absent = [name for name in known if name not in plain.values()]
    warnings = []
    for name, spelling in plain.items():
        first_word = re.split(r"[^a-z]", spelling)[0]
        meant = _OTHER_NAMES.get(spelling, first_word)
        hint = suggestion(meant if meant in absent else spelling, absent)
        if hint and spelling not in known:
            warnings.append(f"{source.name}: the column {name!r} is not used.{hint}")
    return warnings


def instants(intervals: pd.Series) -> pd.Series:
    """The moments that timestamps stand for, NaT where one cannot be read."""
    return pd.to_datetime(intervals, format="ISO8601", utc=True, errors="coerce")


def _plain(header: object) -> str:
    return "_".join(_spelled(header).lower().replace("-", " ").split())


def _with_known_headers(frame: pd.DataFrame, table: Table, source: Source) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source.name} must be a pandas DataFrame, not {type(frame).__name__}.")
    known = {column.name for column in table.columns}
    if levels := [name for name in frame.index.names if name in known and name not in frame]:
        frame = frame.reset_index(levels)
    # An index that shares a column's name makes grouping by that column ambiguous.
    frame = frame.set_axis(frame.index.to_flat_index().rename(None))
    plain = {name: _plain(name) for name in frame.columns}
    frame = frame.rename(columns={name: new for name, new in plain.items() if new in known})
    repeated = known.intersection(frame.columns[frame.columns.duplicated()])
    if repeated:
        raise InputError(f"{source.name}: the column {listing(repeated)} occurs twice. Keep one.")
    needed = [column.name for column in table.columns if not column.optional]
    missing = [name for name in needed if name not in frame]
    if missing:
        raise InputError(
            f"{source.name}: no column named {listing(missing)}. The header must name "
            f"{', '.join(needed)}; it has {listing(map(repr, frame.columns))}."
        )
    return frame if frame.index.is_unique else frame.reset_index(drop=True)


def _ambiguous_numbers(frame: pd.DataFrame, table: Table, source: Source) -> list[str]:
    """Numbers such as 1.800, unless another number shows that the point is a decimal one."""
    faults = []
    for name in (c.name for c in table.columns if c.kind == "number" and c.name in frame):
        if pd.api.types.is_numeric_dtype(frame[name]):  # Already read: the case is checked again.
            continue
        text = _text(frame[name])
        pointed = text[text.str.contains(".", regex=False)]
        if not pointed.str.fullmatch(_GROUPED).all():
            return []
        if len(pointed):
            cell = pointed.iloc[0]
            faults.append(
                f"{source.at(pointed.index)}: {name} is {cell!r}, which has two readings in a "
                f"file with semicolons. Write {cell.replace('.', '')} or {cell}0, or save the "
                "file with commas between the cells."
            )
    return faults


def _clean_column(cells: pd.Series, column: Column, source: Source, faults: list[str]) -> Any:
    def complain(wrong: Flags, mend: str) -> None:
        if wrong.any():
            found = listing(
                repr(text) if text else "empty" for text in _text(cells[wrong]).unique()
            )
            faults.append(f"{source.at(cells.index[wrong])}: {column.name} is {found}. {mend}")

    cleaners = {"id": _ids, "number": _numbers, "flag": _flags, "interval": _intervals}
    return cleaners[column.kind](cells, column, complain)


def _spelled(cell: object) -> str:
    # pandas turns a column of whole numbers into floats at the slightest excuse.
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.0f}"
    text = str(cell)
    return text.strip() if text.isascii() else _PADDING.sub("", text).replace("\xa0", " ")


def _text(cells: pd.Series) -> pd.Series:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # Cells such as lists cannot be hashed.
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    spelled = np.array([*map(_spelled, distinct), ""], dtype=object)
    return pd.Series(spelled[codes], index=cells.index, dtype=str)


def _ids(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    text = _text(cells)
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
    empty = np.array([cell.lower() in _NO_VALUE for cell in text], dtype=bool)
    return np.array([_number(cell) for cell in text], dtype=float), empty


def _numbers(cells: pd.Series, column: Column, complain: Complain) -> Floats:
    values, empty = _floats(cells)
    finite = np.isfinite(values)
    unknown = column.if_empty is not None and math.isnan(column.if_empty)
    or_empty = ", or leave it empty if it is unknown." if unknown else "."
    plainly = "Write a plain number such as 1200.5, with no unit or comma"
    complain(np.isnan(values) & ~empty, f"{plainly}{or_empty}")
    complain(np.isinf(values), f"Write a finite number{or_empty}{column.advice}")
    complain(finite & (values < column.least), f"Make it {column.least:g} or more{or_empty}")
    complain(finite & (values > column.most), f"Make it {column.most:g} or less{or_empty}")
    if column.if_empty is None:
        complain(empty, f"Fill in a number.{column.advice}")
        return values
    return np.where(empty, column.if_empty, values)


def _flags(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    flags = _text(cells).str.lower().map({**_FLAGS, "": column.if_empty})
    complain(flags.isna().to_numpy(), "Write true or false.")
    return flags.astype(bool)


def _intervals(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    """Whole numbers become integers. Timestamps keep their spelling, for the output to repeat."""
    if pd.api.types.is_datetime64_any_dtype(cells):
        complain(cells.isna().to_numpy(), "Fill it in, or delete the row.")
        return cells
    text = _text(cells)
    whole = text.str.fullmatch(_WHOLE_NUMBER).to_numpy(dtype=bool)
    if whole.all():
        return text.astype(float).astype("int64")
    stamped = (text.str.match(_YEAR_FIRST) & instants(text).notna()).to_numpy(dtype=bool)
    complain(
        ~(whole if whole.sum() > stamped.sum() else stamped),
        "Write every interval as a whole number, or every one as a timestamp such as "
        "2026-03-01 07:15.",
    )
    zoned = text.str.fullmatch(_WITH_ZONE).to_numpy(dtype=bool)
    if (stamped & zoned).any():
        complain(stamped & ~zoned, "Give every timestamp its UTC offset, or none of them.")
    return text


def _repeated_rows(frame: pd.DataFrame, key: list[str], source: Source) -> list[str]:
    if not key:
        return []
    identity = frame[key].copy()
    if "interval" in key and not pd.api.types.is_integer_dtype(frame["interval"]):
        identity["interval"] = instants(frame["interval"])
    repeated = identity[identity.duplicated(keep=False)]
    faults = []
    groups = repeated.groupby(key, sort=False)
    for _, rows in islice(groups, MOST_LISTED - 1):
        labels = rows.index
        shared = ", ".join(f"{name} {frame.loc[labels[0], name]}" for name in key)
        faults.append(f"{source.at(labels)}: {shared} occurs more than once. Keep one row.")
    if rest := groups.ngroups - len(faults):
        faults.append(f"{source.name}: the same goes for {rest} more.")
    return faults
