"""Tables laid out as grids: a column for each detector or interval, or a matrix of trips."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.limits import MOST_ROWS, refuse_above
from wardrop.data.files.matrix_direction import ENDS, rows_named_by
from wardrop.data.tables.cleaning import NO_VALUE, bare
from wardrop.data.tables.schema import Table
from wardrop.data.tables.source import Source

TIME_HEADERS = ("timestamp", "datetime", "date", "time", "starttime")
_PAIR = ("origin", "destination")
_MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)$"


def as_rows(
    frame: pd.DataFrame, layout: Table, source: Source, into: Contents
) -> tuple[pd.DataFrame, Source]:
    """One row for each value. The frame's known columns already have their proper names."""
    if layout.key[:1] == ("interval",) and frame.columns.is_unique:
        frame = _with_interval(frame, source, into)
    layout = _as_grid(layout, frame.columns)
    values = [column.name for column in layout.columns if column.name not in layout.key]
    if len(values) != 1 or values[0] in frame or frame.shape[1] < 2:
        return frame, source
    if _is_list(frame.columns):
        return frame, source
    if layout.key == _PAIR:
        frame = _with_direction(frame, source)
    absent = [name for name in layout.key if name not in frame]
    headings = [name for name in frame.columns if name not in layout.key]
    if len(absent) != 1 or not headings:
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


def _as_grid(layout: Table, header: pd.Index) -> Table:
    """Without the optional parts that the header lacks, but for an interval that may head it."""
    if layout.one_of:
        return layout
    absent = {c.name for c in layout.columns if c.optional and c.name not in header}
    absent -= set(layout.key[:1])
    columns = tuple(column for column in layout.columns if column.name not in absent)
    if absent - {*layout.key, "detector_id", "standard_error"}:
        return layout
    return replace(layout, columns=columns, key=tuple(k for k in layout.key if k not in absent))


def _is_list(header: pd.Index) -> bool:
    """Under other names, such as from, to, volume. But a zone may well be called D."""
    first, second = map(bare, header[:2])
    return second in ENDS and (len(second) > 1 or len(first) == 1)


def _is_prose(cells: pd.Series) -> bool:
    if any(re.search("[0-9]", str(cell)) for cell in cells):
        return False
    return any(str(cell).strip().lower() not in (*NO_VALUE, "-") for cell in cells)


def _with_interval(frame: pd.DataFrame, source: Source, into: Contents) -> pd.DataFrame:
    """From a column such as timestamp, or from a date and a time in two columns."""
    found = {bare(name): name for name in frame.columns if bare(name) in TIME_HEADERS}
    if "interval" in frame:
        are_clocks = "date" in found and frame["interval"].astype(str).str.match(r" *\d\d?:").any()
        return _dated(frame, found["date"], "interval", source, into) if are_clocks else frame
    # With one count to a link, a date only says when it was taken.
    places = [name for name in ("link_id", "detector_id") if name in frame]
    is_static = "count" in frame and places and not frame.duplicated(places).any()
    if not found or is_static:
        return frame
    first, *others = (found[name] for name in TIME_HEADERS if name in found)
    if bare(first) == "date" and others:
        return _dated(frame, first, others[0], source, into)
    return frame.rename(columns={first: "interval"})


def _dated(
    frame: pd.DataFrame, date: str, time: str, source: Source, into: Contents
) -> pd.DataFrame:
    dates = frame[date].astype(str).str.strip().str.replace(_MIDNIGHT, "", regex=True)
    rows = frame.index[dates == ""].difference(list(source.damaged))
    if 0 < len(rows) < len(frame):
        into.faults.append(
            f"{source.at(rows)}: {date} is empty. Write the date in every row; cells that are "
            "merged hold it only in the first."
        )
    # The case is refused, and the same rows are not to be blamed again.
    dates = dates.where(dates != "").ffill().bfill().fillna("")
    return frame.drop(columns=[date, time]).assign(interval=dates + " " + frame[time].astype(str))


def _with_direction(frame: pd.DataFrame, source: Source) -> pd.DataFrame:
    """A matrix with its top left cell named after what its rows are."""
    top_left, *zones = frame.columns
    if any(name in _PAIR for name in zones):
        return frame
    rows = rows_named_by(top_left)
    labels = [str(label).strip() for label in frame.iloc[:, 0]]
    # A heading of its own above the rows' ids leaves the top left cell to name the columns.
    if labels and len(labels[0]) > 1 and (frame.iloc[0, 1:] == "").all():
        rows = rows_named_by(labels[0]) or rows
    if rows is None:
        cells = frame.iloc[:, 1:].to_numpy()
        if labels == zones and (cells == cells.T).all():
            rows = "origin"
        elif set(labels) & set(zones) or _heads_a_matrix(top_left):
            raise InputError(
                f"{source.name} looks like a matrix, but does not say its direction: whether the "
                "rows are the origins or the destinations. Put the zones' ids in the first row "
                "and column, and in the top left cell write only origin if the rows are the "
                "origins, or else destination. A list of trips needs the header origin, "
                "destination, trips."
            )
    return frame.set_axis([rows or top_left, *zones], axis="columns")


def _heads_a_matrix(header: str) -> bool:
    """Empty, a number, or with a word for either end of a trip."""
    words = re.findall("[a-z]+", header.lower())
    return re.fullmatch("[0-9.,]*", header) is not None or any(word in ENDS for word in words)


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
