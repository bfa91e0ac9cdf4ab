"""Trips between the zones of a GMNS network, as trips between its nodes."""

from pathlib import Path

import pandas as pd

from wardrop.data.errors import listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.tables import read_table
from wardrop.data.tables.cleaning import salvage_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source
from wardrop.data.tables.unused_columns import unused_columns

_DEMAND = Table(
    (Column("o_zone_id"), Column("d_zone_id"), Column("volume", "number")),
    (),
    not_modelled=("class",),
)


def read_demand(path: Path, into: Contents) -> tuple[pd.DataFrame, Source] | None:
    """Trips between zones, or None if the file is not of that kind. Repeated pairs add up."""
    trial = Contents(choices=into.choices)
    if "o_zone_id" not in read_table(path, _DEMAND, trial)[0]:
        return None
    written, source = read_table(path, _DEMAND, into)
    table = salvage_table(written, _DEMAND, source, into.faults)
    into.warnings += unused_columns(table, _DEMAND, source)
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
