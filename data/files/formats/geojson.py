"""Links as GeoJSON (RFC 7946), for a GIS or a web map."""

import json
import math

import pandas as pd

from wardrop.data.case import Case
from wardrop.data.errors import InputError


def geojson_bytes(link_flows: pd.DataFrame, case: Case) -> bytes:
    """A straight line for each row, with its columns as properties. Nothing is projected."""
    places = {}
    if case.nodes is not None:
        placed = case.nodes[["node_id", "x", "y"]].dropna()
        places = {node: [x, y] for node, x, y in placed.itertuples(index=False)}
    lines = {
        link: {"type": "LineString", "coordinates": [places[tail], places[head]]}
        for link, tail, head in case.links[["link_id", "from_node", "to_node"]].to_numpy()
        if tail in places and head in places
    }
    if not lines:
        raise InputError(
            f"GeoJSON needs coordinates, and no link of {case.name!r} has them at both ends. Add "
            "nodes.csv with the columns node_id, x (longitude) and y (latitude)."
        )
    features = [
        {
            "type": "Feature",
            "geometry": lines.get(row["link_id"]),
            "properties": {name: _finite(cell) for name, cell in row.items()},
        }
        for row in link_flows.to_dict("records")
    ]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, default=str).encode()


def _finite(cell: object) -> object:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell
