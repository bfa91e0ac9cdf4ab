"""An answer from elsewhere, such as the link flows of another program."""

import math
import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from wardrop.data.case import Case
from wardrop.data.errors import InputError, listing, refuse
from wardrop.data.files.contents import Contents
from wardrop.data.files.formats import tntp
from wardrop.data.files.tables import read_table
from wardrop.data.tables.cleaning import clean_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

_IDS = ("link_id", "from_node", "to_node", "origin", "destination", "route", "period")
_NUMBERS = ("flow", "cost", "split", "share", "time", "entered", "left", "trips", "travel_time")
_ANY_ANSWER = Table(
    (
        Column("interval", "interval", optional=True),
        *(Column(name, optional=True) for name in _IDS),
        *(Column(name, "number", optional=True, least=-math.inf) for name in _NUMBERS),
    ),
    (),
)
_ENDS = ["from_node", "to_node"]


def read_answer(
    path: str | os.PathLike[str], case: Case, notes: list[str] | None = None
) -> pd.DataFrame:
    """A CSV or xlsx table, or a TNTP flow file, laid out as a result's table is.

    The index is each row's line in the file, so that later messages point at it. Rows that name
    a link only by its two nodes get its link_id. Warnings are added to the notes.
    """
    path = Path(path)
    contents = Contents(choices={"encoding": case._encoding} if case._encoding else {})
    if path.suffix.lower() == ".tntp":
        frame, source = tntp.read_flows(path, contents)
    else:
        frame, source = read_table(path, _ANY_ANSWER, contents)
    refuse(contents.faults)
    if notes is not None:
        notes += contents.warnings
    # Which numbers may be missing is for the problem to say.
    columns = [
        Column(c.name, c.kind, if_empty=math.nan, least=c.least) if c.kind == "number" else c
        for c in _ANY_ANSWER.columns
        if c.name in frame
    ]
    frame = clean_table(frame, Table(tuple(columns), ()), source)
    for name in frame.columns.drop_duplicates(keep=False).difference([c.name for c in columns]):
        with suppress(ValueError):
            frame[name] = frame[name].replace("", "nan").astype(float)
    if "link_id" not in frame and all(end in frame for end in _ENDS):
        frame.insert(0, "link_id", _link_ids(frame, case, source))
    return frame.set_axis(list(source.lines or ()))


def _link_ids(frame: pd.DataFrame, case: Case, source: Source) -> list[str]:
    """Parallel links go in order: the second row between two nodes is their second link."""
    moment = [name for name in ("period", "interval", "time") if name in frame]
    rows = frame[_ENDS].assign(turn=frame.groupby([*moment, *_ENDS], dropna=False).cumcount())
    links = case.links[["link_id", *_ENDS]].assign(turn=case.links.groupby(_ENDS).cumcount())
    ids = rows.merge(links, how="left", on=[*_ENDS, "turn"])["link_id"]
    if len(odd := frame[ids.isna().to_numpy()]):
        raise InputError(
            f"{source.at(odd.index)}: {case.name!r} has no link, or no further link, from "
            f"{listing(odd['from_node'] + ' to ' + odd['to_node'])}. Give each link one row."
        )
    return ids.tolist()
