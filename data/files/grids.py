"""Tables laid out as grids: a column for each detector or interval, or a matrix of trips."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.limits import MOST_ROWS, refuse_above
from wardrop.data.tables.cleaning import NO_VALUE, bare
from wardrop.data.tables.schema import Table
from wardrop.data.tables.source import Source

TIME_HEADERS = ("timestamp", "datetime", "date", "time")
_ENDS = {
    **dict.fromkeys(("origin", "origins", "from", "o"), "origin"),
    **dict.fromkeys(("destination", "destinations", "to", "d"), "destination"),
}
_PAIR = ("origin", "destination")


def as_rows(
    frame: pd.DataFrame, layout: Table, source: Source, into: Contents
) -> tuple[pd.DataFrame, Source]:
    """One row for each value. The frame's known columns already have their proper names."""
    if "interval" in layout.key and "interval" not in frame:
        frame = _with_interval(frame)
    values = [column.name for column in layout.columns if column.name not in layout.key]
    if len(values) != 1 or values[0] in frame or frame.shape[1] < 2:
        return frame, source
    if layout.key == _PAIR:
        frame = _with_direction(frame, source)
    absent = [name for name in layout.key if name not in frame]
    headings = [name for name in frame.columns if name not in layout.key]
    if len(absent) != 1 or not headings or bare(headings[0]) in _ENDS:
        return frame, source
    if absent == ["interval"] and not all(re.search("[0-9]", name) for name in headings):
        return frame, source
    once = frame.columns.drop_duplicates(keep=False)
    remarks = [name for name in headings if name in once and _is_prose(frame[name])]
    if len(remarks) == len(headings):
        return frame, source
    if remarks:
        into.warnings.append(
            f"{source.name}: the column {listing(map(repr, remarks))} holds text and no number, "
            f"and is not used. If it stands for a {absent[0]}, fill in numbers."
        )
    return _unfolded(frame.drop(columns=remarks), layout, absent[0], values[0], source)


def _is_prose(cells: pd.Series) -> bool:
    if any(re.search("[0-9]", str(cell)) for cell in cells):
        return False
    return any(str(cell).strip().lower() not in (*NO_VALUE, "-") for cell in cells)


def _with_interval(frame: pd.DataFrame) -> pd.DataFrame:
    """From a column such as timestamp, or from a date and a time in two columns."""
    found = {bare(name): name for name in frame.columns if bare(name) in TIME_HEADERS}
    # With one count to a link, a date only says when it was taken.
    is_static = "count" in frame and "link_id" in frame and frame["link_id"].is_unique
    if not found or is_static or not frame.columns.is_unique:
        return frame
    if found.keys() == {"date", "time"}:
        dates = frame[found["date"]].astype(str).str.removesuffix(" 00:00")
        interval = dates + " " + frame[found["time"]].astype(str)
        return frame.drop(columns=list(found.values())).assign(interval=interval)
    first = next(found[name] for name in TIME_HEADERS if name in found)
    return frame.rename(columns={first: "interval"})


def _with_direction(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """A matrix with its corner named after what its rows are."""
    corner, *zones = frame.columns
    if bare(zones[0]) in _ENDS or any(name in _PAIR for name in zones):
        return frame
    rows = _ENDS.get(re.split(r"[^a-z]", corner.lower())[0])
    labels = [str(label).strip() for label in frame.iloc[:, 0]]
    if rows is None:
        cells = frame.iloc[:, 1:].to_numpy()
        if labels == zones and (cells == cells.T).all():
            rows = "origin"
        elif not corner or set(labels) & set(zones) or re.fullmatch("[0-9.,]+", corner):
            raise InputError(
                f"{source.name} looks like a matrix, but does not say its direction: whether the "
                "rows are the origins or the destinations. Put the zones' ids in the first row "
                "and column, and in the top left cell write origin if the rows are the origins, "
                "or else destination. A list of trips needs the header origin, destination, trips."
            )
    return frame.set_axis([rows or corner, *zones], axis="columns")


def _unfolded(
    frame: pd.DataFrame, layout: Table, across: str, quantity: str, source: Source
) -> tuple[pd.DataFrame, Source]:
    is_key = frame.columns.isin(layout.key)
    headings, cells = frame.columns[~is_key].to_numpy(), frame.loc[:, ~is_key].to_numpy()
    if layout.key == _PAIR:
        # A matrix has a cell for every pair, whether or not the pair exists.
        nothing = [
            c for c in pd.unique(cells.ravel()) if re.fullmatch(r"\s*(0*[.,]?0+|-)?\s*", str(c))
        ]
        kept = ~pd.Series(cells.ravel(), dtype=object).isin(nothing).to_numpy().reshape(cells.shape)
    else:
        kept = np.ones(cells.shape, dtype=bool)
    refuse_above(MOST_ROWS, int(kept.sum()), "values", source.name)
    row, column = np.nonzero(kept)
    table = frame.loc[:, is_key].iloc[row].reset_index(drop=True)
    table.insert(table.shape[1], across, pd.Series(headings[column], dtype=object))
    table.insert(table.shape[1], quantity, pd.Series(cells[kept], dtype=object))
    return table, replace(
        source,
        lines=np.asarray(source.lines)[row].tolist(),
        headings=across,
        damaged=tuple(np.flatnonzero(np.isin(row, source.damaged)).tolist()),
    )
