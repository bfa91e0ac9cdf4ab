"""Give a table's cells their types, or say which rows are wrong. Serves files and DataFrames."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags
from wardrop.data.errors import InputError, listing, refuse
from wardrop.data.schema import Column, Table
from wardrop.data.source import Source

_NO_VALUE = {"", "na", "n/a", "nan", "null", "none"}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WHOLE_NUMBER = r"[+-]?[0-9]{1,15}(?:\.0*)?"
_YEAR_FIRST = r"[0-9]{4}[-/][0-9]{1,2}[-/][0-9]"

Complain = Callable[[Flags, str], None]


def clean_table(frame: pd.DataFrame, table: Table, source: Source) -> pd.DataFrame:
    """A typed copy of the frame with its defaults filled in. Other columns are kept as they are."""
    frame = _with_known_headers(frame, table, source)
    faults: list[str] = []
    for column in table.columns:
        if column.name in frame:
            frame[column.name] = _clean_column(frame[column.name], column, source, faults)
        elif column.if_empty is not None:
            frame[column.name] = column.if_empty
    refuse(faults)
    refuse(_repeated_rows(frame, [name for name in table.key if name in frame], source))
    return frame


def instants(intervals: pd.Series) -> pd.Series:
    """The moments that timestamps stand for, NaT where one cannot be read."""
    return pd.to_datetime(intervals, format="ISO8601", utc=True, errors="coerce")


def _with_known_headers(frame: pd.DataFrame, table: Table, source: Source) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source.name} must be a pandas DataFrame, not {type(frame).__name__}.")
    known = {column.name for column in table.columns}
    plain = {name: "_".join(str(name).lower().split()) for name in frame.columns}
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


def _clean_column(cells: pd.Series, column: Column, source: Source, faults: list[str]) -> Any:
    def complain(wrong: Flags, mend: str) -> None:
        if wrong.any():
            found = listing(
                repr(text) if text else "empty" for text in _text(cells[wrong]).unique()
            )
            faults.append(f"{source.at(cells.index[wrong])}: {column.name} is {found}. {mend}")

    cleaners = {"id": _ids, "number": _numbers, "flag": _flags, "interval": _intervals}
    return cleaners[column.kind](cells, column, complain)


def _text(cells: pd.Series) -> pd.Series:
    def spell(cell: object) -> str:
        # pandas turns a column of whole numbers into floats at the slightest excuse.
        whole = isinstance(cell, float) and cell.is_integer()
        return (f"{cell:.0f}" if whole else str(cell)).strip()

    codes, distinct = pd.factorize(cells)
    spelled = np.array([*map(spell, distinct), ""], dtype=object)
    return pd.Series(spelled[codes], index=cells.index, dtype=str)


def _ids(cells: pd.Series, column: Column, complain: Complain) -> pd.Series:
    text = _text(cells)
    complain((text == "").to_numpy(), "Fill it in, or delete the row.")
    return text


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _numbers(cells: pd.Series, column: Column, complain: Complain) -> Any:
    if pd.api.types.is_numeric_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        empty = np.isnan(values)
    else:
        text = _text(cells)
        values = np.array([_number(cell) for cell in text.tolist()], dtype=float)
        empty = text.str.lower().isin(_NO_VALUE).to_numpy()
    finite = np.isfinite(values)
    unknown = column.if_empty is not None and math.isnan(column.if_empty)
    or_empty = ", or leave it empty if it is unknown." if unknown else "."
    complain(~finite & ~empty, f"Write a finite number such as 12.5{or_empty}")
    complain(finite & (values < column.least), f"Make it {column.least:g} or more{or_empty}")
    complain(finite & (values > column.most), f"Make it {column.most:g} or less{or_empty}")
    if column.if_empty is None:
        complain(empty, "Fill in a number.")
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
    return text


def _repeated_rows(frame: pd.DataFrame, key: list[str], source: Source) -> list[str]:
    identity = frame[key].copy()
    if "interval" in key and not pd.api.types.is_integer_dtype(frame["interval"]):
        identity["interval"] = instants(frame["interval"])
    repeated = identity[identity.duplicated(keep=False)]
    faults = []
    for rows in repeated.groupby(key, sort=False).indices.values():
        labels = repeated.index[rows]
        shared = ", ".join(f"{name} {frame.loc[labels[0], name]}" for name in key)
        faults.append(f"{source.at(labels)}: {shared} occurs more than once. Keep one row.")
    return faults
