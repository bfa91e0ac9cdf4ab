"""The General Modeling Network Specification: link.csv, node.csv and config.csv.

It has no delay function and no demand. Those go by the names in use with DTALite and Path4GMNS.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from wardrop.data.errors import InputError, collecting, listing
from wardrop.data.files.contents import Contents
from wardrop.data.files.tables import read_table
from wardrop.data.tables.cleaning import bare, salvage_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

_MILE, _FOOT = 1.609344, 0.0003048
_UNITS = {
    "long_length": {
        r"km|kilomet(er|re)s?": 1.0,
        r"m|met(er|re)s?": 0.001,
        r"mi|miles?": _MILE,
        r"ft|foot|feet": _FOOT,
    },
    "speed": {
        r"kph|kmh|(km|kilomet(er|re)s?)(/|p|per)(h|hr|hour)": 1.0,
        r"mph|(mi|miles?)(/|per)(h|hr|hour)": _MILE,
        r"(m|met(er|re)s?)(/|p|per)(s|sec|second)": 3.6,
        r"fps|(ft|feet)(/|per)(s|sec|second)": 3600 * _FOOT,
    },
}
_DELAY_NAMES = {
    "b": ("vdf_alpha", "vdf_alpha1", "bpr_alpha", "bpr_alpha1", "alpha", "b"),
    "power": ("vdf_beta", "vdf_beta1", "bpr_beta", "bpr_beta1", "beta", "power"),
    "free_flow_time": ("vdf_fftt", "vdf_fftt1", "free_flow_time", "fftt"),
    "capacity": ("vdf_cap", "vdf_cap1"),
}
_NOT_FOR_CARS = {"walk", "ped", "pedestrian", "bike", "bicycle", "bus", "rail", "transit"}
_PATHS = ("sidewalk", "crosswalk", "footway", "bikeway", "cycleway")
_LONGEST_USUAL_LINK = 20
"""In miles or km. With longer ones, lengths are likely to be in metres or feet."""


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
_CONFIG = Table(tuple(map(Column, _UNITS)), ())
_DEMAND = Table((Column("o_zone_id"), Column("d_zone_id"), Column("volume", "number")), ())


def read_network(link: Path, node: Path | None, config: Path | None, into: Contents) -> None:
    """The nodes keep a column zone_id, in which a centroid stands for its whole zone."""
    nodes = None
    if node:
        with collecting(into.faults):
            nodes, node_source = _read(node, _NODE, into)
    written, source = read_table(link, _LINK, into)
    table = salvage_table(written, _LINK, source, into.faults)
    if "directed" not in written and len(rows := table.index[table["dir_flag"] < 1]):
        into.warnings.append(
            f"{source.at(rows)}: dir_flag only orients a link's shape, so the link is taken to be "
            "one-way. Add the column directed, with false for a two-way link."
        )
    if nodes is not None:
        for end in ("from_node_id", "to_node_id"):
            if len(ids := table.loc[~table[end].isin(nodes["node_id"]), end]):
                into.faults.append(
                    f"{source.at(ids.index)}: {end} {listing(map(repr, ids.unique()))} is not a "
                    f"node of {node}. Correct it, or add the node."
                )
    roads = _roads(table, source, into)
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
    members = nodes[nodes["zone_id"].isin({*ends["origin"], *ends["destination"]})]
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


def _words(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of text that may be absent, or have empty cells."""
    found = [n for n, header in enumerate(table.columns) if bare(header) == bare(name)]
    if not found:
        return pd.Series("", index=table.index, dtype=str)
    return table.iloc[:, found[0]].astype(str).str.strip().replace("NaN", "")


def _first(table: pd.DataFrame, quantity: str) -> pd.Series:
    return table[list(_DELAY_NAMES[quantity])].bfill(axis="columns").iloc[:, 0]


def _roads(table: pd.DataFrame, source: Source, into: Contents) -> pd.DataFrame:
    uses = _words(table, "allowed_uses")
    barred = [u for u in uses.unique() if u and {*re.findall(r"\w+", u.lower())} <= _NOT_FOR_CARS]
    closed = uses.isin(barred) | ((table["lanes"] == 0) & ~(_first(table, "capacity") > 0))
    closed |= (uses == "") & _words(table, "facility_type").str.lower().isin(_PATHS)
    if closed.any():
        into.warnings.append(
            f"{source.at(table.index[closed])}: left out, as lanes, allowed_uses or facility_type "
            "rules out cars. Change that if cars may use the link."
        )
    return table[~closed]


def _links(
    roads: pd.DataFrame, source: Source, config: Path | None, into: Contents
) -> pd.DataFrame:
    time, capacity = _first(roads, "free_flow_time"), _first(roads, "capacity")
    km = kmh = 1.0
    if config:
        with collecting(into.faults):
            km, kmh = _units(config, into)
    elif roads["length"].notna().any():
        _without_units(roads.loc[time.isna(), "length"].dropna(), source, into)
    speed = (kmh * roads["free_speed"]).where(roads["free_speed"] > 0)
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
            "free_flow_time": time.fillna(60 * km * roads["length"] / speed),
            "capacity": capacity.fillna(roads["capacity"] * roads["lanes"].fillna(1)),
            "length": roads["length"] * (km if config else math.nan),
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


def _units(path: Path, into: Contents) -> list[float]:
    """A unit of length in km, and one of speed in km/h."""
    config, source = _read(path, _CONFIG, into)
    if len(config) != 1:
        raise InputError(f"{path} must have one row, with the units of long_length and speed.")
    sizes = []
    for name, units in _UNITS.items():
        unit = config[name].iloc[0]
        sizes += [size for spelling, size in units.items() if re.fullmatch(spelling, bare(unit))]
        if len(sizes) <= list(_UNITS).index(name):
            raise InputError(
                f"{source.at(config.index)}: {name} is {unit!r}, which is not a known unit. Write "
                "km, m, mile or foot for long_length, and kph, mph or m/s for speed."
            )
    return sizes


def _without_units(timed_by_length: pd.Series, source: Source, into: Contents) -> None:
    mend = "Add config.csv with the columns long_length and speed, and a row such as: m, kph."
    if len(timed_by_length) and timed_by_length.median() > _LONGEST_USUAL_LINK:
        into.faults.append(f"{source.name}: the units of length and free_speed are unknown. {mend}")
    else:
        use = "used only over free_speed, in the same unit per hour" if len(timed_by_length) else ""
        into.warnings.append(
            f"{source.name}: length has no unit, and is {use or 'not used'}. {mend}"
        )


def _both_ways(
    links: pd.DataFrame, directed: pd.Series, source: Source
) -> tuple[pd.DataFrame, Source]:
    """Each undirected link gets a twin, after all the file's own links."""
    back = links[~directed].rename(columns={"from_node": "to_node", "to_node": "from_node"})
    both = pd.concat([links, back.assign(link_id=back["link_id"] + "_reverse")])
    lines = np.asarray(source.lines, dtype=int)[both.index].tolist()
    return both.reset_index(drop=True), replace(source, lines=lines, damaged=())


def _nodes(table: pd.DataFrame) -> pd.DataFrame:
    zone = _words(table, "zone_id").str.replace(r"(?<=[0-9])\.0$", "", regex=True)
    centroid = _words(table, "node_type").str.lower().str.contains("centroid")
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
