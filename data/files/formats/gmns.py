"""The General Modeling Network Specification: link.csv, node.csv and config.csv.

It has no delay function and no demand. Those go by the names in use with DTALite and Path4GMNS.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.data.errors import collecting, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.formats.gmns_units import km_and_minutes
from wardrop.data.files.formats.gmns_uses import closed_to_cars
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import salvage_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source
from wardrop.data.tables.unused_columns import unused_columns

_DELAY_NAMES = {
    "b": ("vdf_alpha", "vdf_alpha1", "bpr_alpha", "bpr_alpha1", "alpha", "b"),
    "power": ("vdf_beta", "vdf_beta1", "bpr_beta", "bpr_beta1", "beta", "power"),
    "free_flow_time": ("vdf_fftt", "vdf_fftt1", "free_flow_time", "fftt"),
    "capacity": ("vdf_cap", "vdf_cap1"),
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
)
_NODE = Table((Column("node_id"), *_optional("x_coord", "y_coord", least=-math.inf)), ("node_id",))
_DEMAND = Table((Column("o_zone_id"), Column("d_zone_id"), Column("volume", "number")), ())


def read_network(
    link: Path, node: Path | None, config: Path | None, use_group: Path | None, into: Contents
) -> None:
    """The nodes keep a column zone_id, in which a centroid stands for its whole zone."""
    nodes = None
    if node:
        with collecting(into.faults):
            nodes, node_source = _read(node, _NODE, into)
    written, source = read_table(link, _LINK, into)
    table = salvage_table(written, _LINK, source, into.faults)
    into.warnings += _unused(written, source) + _unstated_directions(written, table, source)
    if nodes is not None:
        for end in ("from_node_id", "to_node_id"):
            if len(ids := table.loc[~table[end].isin(nodes["node_id"]), end]):
                into.faults.append(
                    f"{source.at(ids.index)}: {end} {listing(map(repr, ids.unique()))} is not a "
                    f"node of {node}. Correct it, or add the node."
                )
    roads = _roads(table, source, use_group, into)
    links, source = _both_ways(_links(roads, source, config, into), roads["directed"], source)
    into.add("links", links, source)
    if nodes is not None:
        off_road = {*table["from_node_id"], *table["to_node_id"]}.difference(
            links["from_node"], links["to_node"]
        )
        into.add("nodes", _nodes(nodes[~nodes["node_id"].isin(off_road)]), node_source)


def read_demand(path: Path, into: Contents) -> tuple[pd.DataFrame, Source] | None:
    """Trips between zones, or None if the file is not of that kind. Repeated pairs add up."""
    trial = Contents(choices=into.choices)
    if "o_zone_id" not in read_table(path, _DEMAND, trial)[0]:
        return None
    table, source = _read(path, _DEMAND, into)
    pairs = table[["o_zone_id", "d_zone_id"]].set_axis(["origin", "destination"], axis="columns")
    trips = table["volume"].groupby([pairs["origin"], pairs["destination"]]).transform("sum")
    return pairs.assign(trips=trips)[~pairs.duplicated()], source


def between_nodes(trips: pd.DataFrame, source: Source, into: Contents) -> pd.DataFrame:
    """The trips between zones, with each zone replaced by the node that stands for it."""
    nodes = into.tables.get("nodes")
    if nodes is None or "zone_id" not in nodes or (nodes["zone_id"] == "").all():
        return trips
    ends = trips[["origin", "destination"]].astype(str)
    named, zone = {*ends["origin"], *ends["destination"]}, nodes["zone_id"]
    # A column with empty cells often has its zone 1 written as 1.0.
    whole = zone.str.replace(r"(?<=[0-9])\.0$", "", regex=True)
    zone = zone.where(zone.isin(named) | whole.isin(zone), whole)
    members = nodes.assign(zone_id=zone)[zone.isin(named)]
    shared = members["zone_id"].duplicated(keep=False)
    node_of = dict(zip(members["zone_id"], members["node_id"], strict=True))
    if shared.any():
        node_of |= _connect_zones(members[shared], into)
    found = ends.apply(lambda zones: zones.map(node_of))
    for end in ("origin", "destination"):
        if len(zones := ends.loc[found[end].isna(), end]):
            into.faults.append(
                f"{source.at(zones.index)}: no node has the zone_id "
                f"{listing(map(repr, zones.unique()))}. Correct it, or give the zone a node."
            )
    return found.assign(trips=trips["trips"]).dropna(subset=["origin", "destination"])


def _read(path: Path, layout: Table, into: Contents) -> tuple[pd.DataFrame, Source]:
    frame, source = read_table(path, layout, into)
    return salvage_table(frame, layout, source, into.faults), source


def _unused(written: pd.DataFrame, source: Source) -> list[str]:
    """Once a quantity is given, a name close to its others is that of a later period."""
    given = [names for names in _DELAY_NAMES.values() if any(name in written for name in names)]
    spare = {"dir_flag", *(name for names in given for name in names)}.difference(written.columns)
    columns = [column for column in _LINK.columns if column.name not in spare]
    return unused_columns(written, Table((*columns, Column("allowed_uses")), ()), source)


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
    roads: pd.DataFrame, source: Source, config: Path | None, into: Contents
) -> pd.DataFrame:
    km, minutes = km_and_minutes(roads, _first(roads, "free_flow_time"), source, config, into)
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
            "toll": roads["toll"],
            "detector_position": roads["detector_position"],
        }
    )
    needs = {
        "free_flow_time": "length and a free_speed above 0, or else vdf_fftt in minutes",
        "capacity": "capacity in vehicles per hour and lane",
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


def _connect_zones(members: pd.DataFrame, into: Contents) -> dict[str, str]:
    """A centroid for each zone of several nodes, joined to each of them both ways at no cost."""
    node, centre = members["node_id"], "zone_" + members["zone_id"]
    connectors = [
        pd.DataFrame({"link_id": tail + "_to_" + head, "from_node": tail, "to_node": head}).assign(
            free_flow_time=0.0, capacity=1.0, length=0.0, b=0.0
        )
        for tail, head in ((centre, node), (node, centre))
    ]
    centres = members[["x", "y"]].groupby(centre).mean().reset_index(names="node_id")
    nodes = into.tables["nodes"]
    # Traffic must pass these nodes to reach the new centroid.
    nodes.loc[members.index, "through"] = True
    centres.index += nodes.index.max() + 1
    into.tables["nodes"] = pd.concat([nodes, centres.assign(through=False, zone_id="")])
    into.tables["links"] = pd.concat([into.tables["links"], *connectors], ignore_index=True)
    into.warnings.append(
        f"{into.sources['nodes'].name}: zone {listing(members['zone_id'].unique())} has several "
        "nodes, so its trips may start and end at any of them, by added links that cost nothing. "
        "To choose one node, set its node_type to centroid."
    )
    return dict(zip(members["zone_id"], centre, strict=True))
