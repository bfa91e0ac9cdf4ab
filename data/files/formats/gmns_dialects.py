"""Where the two main writers of GMNS depart from its specification, and how to tell them apart."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wardrop.data.errors import collecting
from wardrop.data.files.contents import Contents
from wardrop.data.files.formats.gmns_units import LONGEST_USUAL_LINK
from wardrop.data.files.tables import read_table, text_column
from wardrop.data.tables.cleaning import bare, salvage_table
from wardrop.data.tables.schema import Column, Table
from wardrop.data.tables.source import Source

CHOICES = {
    "gmns_dialect": ("standard", "osm2gmns", "aequilibrae"),
    "gmns_capacity": ("per lane", "per link"),
}
_MODES = {"c": "car", "t": "transit", "w": "walk", "b": "bicycle"}
_USE_DEFINITION = Table((Column("use"), Column("mode_id")), ())
TRAVEL_TIME = Table((Column("travel_time", "number", optional=True, if_empty=float("nan")),), ())
_MOST_PER_LANE = 3000


@dataclass(frozen=True)
class Dialect:
    name: str
    capacity_per_lane: bool
    km_per_unit: float | None
    """Of length, where there is no config.csv. Speeds are then in km/h."""
    modes: dict[str, str]
    """AequilibraE's letters, and the uses that they stand for."""


def dialect_of(
    links: pd.DataFrame, source: Source, files: dict[str, Path], into: Contents
) -> Dialect:
    """As case.toml says, or else as the columns show, with a warning of what was assumed."""
    modes = _modes(files.get("use_definition"), into)
    headers = set(map(bare, links.columns))
    name = into.choices.get("gmns_dialect")
    if name is None:
        name = "osm2gmns" if "osmwayid" in headers else "standard"
        name = "aequilibrae" if modes or _is_from_aequilibrae(links) else name
    # Version 1 of osm2gmns dropped these columns, and began to multiply capacity by the lanes.
    is_early = name == "osm2gmns" and bool(headers & {"linktypename", "frombiway"})
    usual = "per lane" if name == "standard" or is_early else "per link"
    capacity = into.choices.get("gmns_capacity", usual)
    km = 1.0 if name == "aequilibrae" else None
    # Networks from osm2gmns are often handed on in km or miles.
    if name == "osm2gmns" and links["length"].dropna().median() > LONGEST_USUAL_LINK:
        km = 0.001
    if "gmns_dialect" not in into.choices and name != "standard":
        assumed = [f"capacity is {capacity}"]
        if km and "config" not in files:
            assumed += [f"length is in {'km' if km == 1 else 'metres'}", "free_speed is in km/h"]
        if name == "aequilibrae":
            assumed += ["each row is one direction", "any travel_time is in minutes at free flow"]
        into.warnings.append(
            f"{source.name} is read as {name} writes it: {', '.join(assumed)}. In case.toml, "
            f'confirm that with gmns_dialect = "{name}", or overrule it with "standard" or with '
            "gmns_capacity."
        )
    if capacity == "per lane" and "gmns_capacity" not in into.choices:
        into.warnings += _too_much_for_a_lane(links, source)
    return Dialect(name, capacity == "per lane", km, _MODES | modes)


def standardised(
    links: pd.DataFrame, dialect: Dialect, source: Source, into: Contents
) -> pd.DataFrame:
    """The link table as the specification and Path4GMNS would have it."""
    if not dialect.capacity_per_lane:
        links = links.assign(vdf_cap1=links["vdf_cap1"].fillna(links["capacity"]))
    if dialect.name != "aequilibrae":
        return links
    times = salvage_table(links, TRAVEL_TIME, source, into.faults)["travel_time"]
    repeats = (links["dir_flag"] == -1) & links["link_id"].duplicated(keep=False)
    uses = text_column(links, "allowed_uses")
    return links.drop(columns=[name for name in links if bare(name) == "alloweduses"]).assign(
        link_id=links["link_id"].where(~repeats, links["link_id"] + "_reverse"),
        directed=links["directed"] | _has_row_for_way_back(links),
        allowed_uses=uses.map(lambda letters: _spelled_out(letters, dialect.modes)),
        fftt=links["fftt"].fillna(times),
    )


def _modes(path: Path | None, into: Contents) -> dict[str, str]:
    """Only AequilibraE's use_definition.csv has a mode_id. Any other is of no use here."""
    with collecting([]):
        if path:
            table = read_table(path, _USE_DEFINITION, Contents(choices=into.choices))[0]
            pairs = zip(text_column(table, "mode_id"), text_column(table, "use"), strict=True)
            return {letter: use for letter, use in pairs if len(letter) == 1}
    return {}


def _is_from_aequilibrae(links: pd.DataFrame) -> bool:
    two_way = ~links["directed"]
    if two_way.any() and _has_row_for_way_back(links)[two_way].all():
        return True
    uses = text_column(links, "allowed_uses")
    return bool(len(links) and uses.str.fullmatch(f"[{''.join(_MODES)}]{{1,4}}").all())


def _has_row_for_way_back(links: pd.DataFrame) -> pd.Series:
    """AequilibraE exports a two-way link as an undirected row, and a directed one the other way."""
    ends = pd.MultiIndex.from_frame(links[["from_node_id", "to_node_id"]])
    backwards = ends[links["directed"] & (links["dir_flag"] == -1)]
    return (links["dir_flag"] == 1) & ends.swaplevel().isin(backwards)


def _spelled_out(letters: str, modes: dict[str, str]) -> str:
    if not letters or not set(letters) <= set(modes):
        return letters
    uses = [modes[letter] for letter in letters]
    cars = [use for use in modes.values() if re.search(r"\b(car|auto)", use, re.IGNORECASE)]
    if cars:
        return "car" if set(uses) & set(cars) else "none"
    return ",".join(uses)


def _too_much_for_a_lane(links: pd.DataFrame, source: Source) -> list[str]:
    by_lane = links[["vdf_cap", "vdf_cap1"]].isna().all(axis="columns") & (links["lanes"] > 1)
    capacity = links.loc[by_lane, "capacity"].dropna()
    if capacity.empty or capacity.median() <= _MOST_PER_LANE:
        return []
    return [
        f"{source.name}: capacity is taken to be per lane, but is typically "
        f"{capacity.median():,.0f} on links of several lanes. If it is for all lanes, write "
        'gmns_capacity = "per link" in case.toml.'
    ]
