"""The General Modeling Network Specification: link.csv, node.csv and config.csv.

It has no delay function and no demand. Those go by the names in use with DTALite and Path4GMNS.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.data.errors import collecting, listing, suggestion
from wardrop.data.files.contents import Contents
from wardrop.data.files.formats.gmns_dialects import TRAVEL_TIME, dialect_of, standardised
from wardrop.data.files.formats.gmns_units import km_and_minutes
from wardrop.data.files.formats.gmns_uses import closed_to_cars
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import bare, salvage_table
from wardrop.data.tables.schema import TABLES, Column, Table
from wardrop.data.tables.source import Source
from wardrop.data.tables.unused_columns import has_values, unused_columns

_DELAY_NAMES = {
    "b": ("vdf_alpha", "vdf_alpha1", "bpr_alpha", "bpr_alpha1", "alpha", "b"),
    "power": ("vdf_beta", "vdf_beta1", "bpr_beta", "bpr_beta1", "beta", "power"),
    "free_flow_time": ("vdf_fftt", "vdf_fftt1", "free_flow_time", "fftt"),
    "capacity": ("vdf_cap", "vdf_cap1"),
    "toll": ("vdf_toll", "vdf_toll1"),
}


def _optional(*names: str, least: float = 0.0) -> list[Column]:
    return [Column(n, "number", optional=True, if_empty=math.nan, least=least) for n in names]


_LINK = Table(
    (
        *map(Column, ("link_id", "from_node_id", "to_node_id")),
        Column("directed", "flag", optional=True, if_empty=True),
        *_optional("length", "free_speed", "capacity", "lanes", "toll", "detector_position"),
        *_optional("dir_flag", least=-1),
        *_optional(*(name for names in _DELAY_NAMES.values() for name in names)),
    ),
    (),
    not_modelled=(*TABLES["links"].not_modelled, "fixed_cost"),
)
_NODE = Table((Column("node_id"), *_optional("x_coord", "y_coord", least=-math.inf)), ("node_id",))


def read_network(files: dict[str, Path], into: Contents) -> None:
    """The files go by their stems. The nodes keep a zone_id, in which a centroid is its zone."""
    link, node = files["link"], files.get("node")
    nodes = None
    if node:
        with collecting(into.faults):
            written, node_source = read_table(node, _NODE, into)
            nodes = salvage_table(written, _NODE, node_source, into.faults)
    written, source = read_table(link, Table(_LINK.columns + TRAVEL_TIME.columns, ()), into)
    table = salvage_table(written, _LINK, source, into.faults)
    dialect = dialect_of(table, source, files, into)
    into.warnings += _unused(written, source) + _unstated_directions(written, table, source)
    table = standardised(table, dialect, source, into)
    if nodes is not None:
        for end in ("from_node_id", "to_node_id"):
            if len(ids := table.loc[~table[end].isin(nodes["node_id"]), end]):
                into.faults.append(
                    f"{source.at(ids.index)}: {end} {listing(map(repr, ids.unique()))} is not a "
                    f"node of {node}. Correct it, or add the node."
                )
    roads = _roads(table, source, files.get("use_group"), into)
    units = files.get("config", dialect.km_per_unit)
    links, source = _both_ways(_links(roads, source, units, into), roads["directed"], source)
    into.add("links", links, source)
    if nodes is not None:
        off_road = {*table["from_node_id"], *table["to_node_id"]}.difference(
            links["from_node"], links["to_node"]
        )
        into.add("nodes", _nodes(nodes[~nodes["node_id"].isin(off_road)]), node_source)


def _unused(written: pd.DataFrame, source: Source) -> list[str]:
    """Once a quantity is stated, a name close to its others is no misspelling of them."""
    stated = [names for names in _DELAY_NAMES.values() if any(name in written for name in names)]
    spare = {"dir_flag", *(name for names in stated for name in names)}.difference(written.columns)
    columns = [column for column in _LINK.columns if column.name not in spare]
    layout = replace(_LINK, columns=(*columns, Column("allowed_uses")))
    is_vdf = [
        bare(name).startswith("vdf") and name not in {column.name for column in columns}
        for name in written.columns
    ]
    warnings = unused_columns(written.loc[:, ~np.array(is_vdf)], layout, source)
    if unread := [str(name) for name, cells in written.loc[:, is_vdf].items() if has_values(cells)]:
        absent = [column.name for column in columns if column.name not in written]
        typed = [name for name in unread if not name[-1].isdigit()]
        warnings.append(
            f"{source.name}: the column {listing(map(repr, unread))} is not used. Of the VDF "
            "columns, only alpha, beta, fftt, cap and toll of the first period are read."
            f"{suggestion(typed[0].lower(), absent) if typed else ''}"
        )
    return warnings


def _unstated_directions(written: pd.DataFrame, table: pd.DataFrame, source: Source) -> list[str]:
    if "directed" in written:
        rows, reason = written.index[text_column(written, "directed") == ""], "directed is empty"
    else:
        rows, reason = table.index[table["dir_flag"] < 1], "dir_flag only orients a link's shape"
    if rows.empty:
        return []
    return [
        f"{source.at(rows)}: {reason}, so the link is taken to be one-way. In a column named "
        "directed, write true for that, or false for a two-way link."
    ]


def _first(table: pd.DataFrame, quantity: str) -> pd.Series:
    return table[list(_DELAY_NAMES[quantity])].bfill(axis="columns").iloc[:, 0]


def _roads(
    table: pd.DataFrame, source: Source, use_group: Path | None, into: Contents
) -> pd.DataFrame:
    closed = closed_to_cars(table, source, use_group, into)
    closed |= (table["lanes"] == 0) & ~(_first(table, "capacity") > 0)
    if closed.any():
        into.warnings.append(
            f"{source.at(table.index[closed])}: left out, as lanes, allowed_uses or facility_type "
            "rules out cars. Change that if cars may use the link."
        )
    return table[~closed]


def _links(
    roads: pd.DataFrame, source: Source, units: Path | float | None, into: Contents
) -> pd.DataFrame:
    km, minutes = km_and_minutes(roads, _first(roads, "free_flow_time"), source, units, into)
    capacity = _first(roads, "capacity")
    if len(
        rows := roads.index[capacity.isna() & roads["capacity"].notna() & roads["lanes"].isna()]
    ):
        into.warnings.append(
            f"{source.at(rows)}: capacity is per lane, but lanes is empty. One lane is assumed."
        )
    links = pd.DataFrame(
        {
            "link_id": roads["link_id"],
            "from_node": roads["from_node_id"],
            "to_node": roads["to_node_id"],
            "free_flow_time": minutes,
            "capacity": capacity.fillna(roads["capacity"] * roads["lanes"].fillna(1)),
            "length": km,
            "b": _first(roads, "b"),
            "power": _first(roads, "power"),
            "toll": roads["toll"].where(roads["toll"] > 0, _first(roads, "toll")),
            "detector_position": roads["detector_position"],
        }
    )
    needs = {
        "free_flow_time": "length and a free_speed above 0, or else vdf_fftt in minutes",
        "capacity": "capacity in vehicles per hour and lane, or else vdf_cap for all lanes",
    }
    for name, mend in needs.items():
        if len(rows := links.index[links[name].isna()]):
            into.faults.append(f"{source.at(rows)}: the link has no {name}. Give {mend}.")
            # Any value will do: the case is refused, and the fault is not to be reported twice.
            links[name] = links[name].fillna(1.0)
    return links


def _both_ways(
    links: pd.DataFrame, directed: pd.Series, source: Source
) -> tuple[pd.DataFrame, Source]:
    """Each undirected link gets a twin, after all the file's own links."""
    back = links[~directed].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    both = pd.concat([links, back.assign(link_id=back["link_id"] + "_reverse")])
    lines = np.asarray(source.lines, dtype=int)[both.index].tolist()
    return both.reset_index(drop=True), replace(source, lines=lines, damaged=())


def _nodes(table: pd.DataFrame) -> pd.DataFrame:
    zone = text_column(table, "zone_id")
    centroid = text_column(table, "node_type").str.lower().str.contains("centroid")
    return pd.DataFrame(
        {
            "node_id": table["node_id"],
            "x": table["x_coord"],
            "y": table["y_coord"],
            "through": ~centroid,
            "zone_id": zone.where(centroid | ~zone.isin(zone[centroid]), ""),
        }
    ).drop_duplicates("node_id")
