"""A result's tables in the formats of other programs."""

from collections.abc import Callable, Mapping

import pandas as pd

from wardrop.data.case import Case
from wardrop.data.errors import InputError, listing
from wardrop.data.files.formats.geojson import geojson_bytes
from wardrop.data.files.formats.omx import omx_bytes
from wardrop.data.files.formats.tntp import flow_bytes


def formatted(format_name: str, case: Case, tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """The files of that format by name, or an InputError if the result has nothing for it."""
    writer = FORMATS.get(str(format_name).lower())
    if writer is None:
        raise InputError(f"There is no format {format_name!r}. Choose from {listing(FORMATS)}.")
    return writer(case, tables)


def _omx(case: Case, tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    name = _first_of(("od_flows", "od_costs", "trip_table"), tables, "OMX holds OD matrices")
    table = tables[name]
    quantities = [column for column in ("flow", "trips", "cost") if column in table]
    if table.empty or not quantities:
        raise InputError(f"OMX holds OD matrices, and {name} has no flows. Leave that format out.")
    return {"od_flows.omx": omx_bytes(table, quantities)}


def _tntp(case: Case, tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    table = tables[_first_of(("link_flows",), tables, "A TNTP flow file holds static link flows")]
    if "cost" not in table or not table["link_id"].is_unique:
        raise InputError(
            "A TNTP flow file holds one flow and one cost for each link, and this result has "
            f"{'several' if 'cost' in table else 'no costs'}. Use link_flows.csv."
        )
    ends = case.links[["link_id", "from_node", "to_node"]]
    flows = table[["flow", "cost"]].assign(link_id=table["link_id"].astype(str))
    return {"link_flows.tntp": flow_bytes(ends.merge(flows, on="link_id"))}


def _geojson(case: Case, tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    table = tables[_first_of(("link_flows",), tables, "GeoJSON holds static link flows")]
    return {"link_flows.geojson": geojson_bytes(table.astype({"link_id": str}), case)}


def _first_of(names: tuple[str, ...], tables: Mapping[str, pd.DataFrame], purpose: str) -> str:
    for name in names:
        if name in tables:
            return name
    raise InputError(
        f"{purpose}, and this result has none: its tables are {listing(tables)}. Leave that "
        "format out."
    )


FORMATS: dict[str, Callable[[Case, Mapping[str, pd.DataFrame]], dict[str, bytes]]] = {
    "omx": _omx,
    "tntp": _tntp,
    "geojson": _geojson,
}
