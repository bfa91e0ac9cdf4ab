"""Which links of a GMNS network cars may use."""

import re
from pathlib import Path

import pandas as pd

from wardrop.data.errors import collecting, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import bare, salvage_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

_FOR_CARS = re.compile(r"all|(auto|automobile|car|vehicle)s?|drive|sov|hov[0-9]*")
_NOT_FOR_CARS = re.compile(
    r"none|walk|foot|ped|pedestrian|bike|bicycle|bus|taxi|tram|rail|train|subway|ferry|transit"
)
_PATHS = ("sidewalk", "crosswalk", "footway", "bikeway", "cycleway")
_USE_GROUP = Table((Column("use_group"), Column("uses")), ("use_group",))


def closed_to_cars(
    links: pd.DataFrame, source: Source, use_group: Path | None, into: Contents
) -> pd.Series:
    """By allowed_uses, or where that is empty by facility_type."""
    groups: dict[str, str] = {}
    if use_group:
        with collecting(into.faults):
            frame, group_source = read_table(use_group, _USE_GROUP, into)
            frame = salvage_table(frame, _USE_GROUP, group_source, into.faults)
            groups = dict(zip(frame["use_group"].map(bare), frame["uses"], strict=True))
    allowed = text_column(links, "allowed_uses")
    uses = {cell: _single_uses(cell, groups) for cell in allowed.unique() if cell}
    barred = [cell for cell in uses if uses[cell] and all(map(_NOT_FOR_CARS.fullmatch, uses[cell]))]
    for_cars = [cell for cell in uses if any(map(_FOR_CARS.fullmatch, {bare(cell), *uses[cell]}))]
    if len(unclear := allowed[~allowed.isin(["", *barred, *for_cars])]):
        into.warnings.append(
            f"{source.at(unclear.index)}: allowed_uses is {listing(map(repr, unclear.unique()))}, "
            "which is not known to admit cars. The link is kept. Add the use auto if cars may use "
            "it, or else write none."
        )
    is_path = text_column(links, "facility_type").str.lower().isin(_PATHS)
    return allowed.isin(barred) | ((allowed == "") & is_path)


def _single_uses(cell: str, groups: dict[str, str]) -> set[str]:
    """A group may hold other groups. Each is opened once, as they may hold each other."""
    uses, waiting, unopened = set(), [cell], dict(groups)
    while waiting:
        for name in re.split(r"[,;|]", waiting.pop()):
            if bare(name) in unopened:
                waiting.append(unopened.pop(bare(name)))
            elif bare(name) not in groups or _NOT_FOR_CARS.fullmatch(bare(name)):
                uses.update(re.findall(r"\w+", name.lower()))
    return uses
