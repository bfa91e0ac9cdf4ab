"""The tables of a case: their columns, defaults and ranges."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["id", "number", "flag", "interval"] = "id"
    optional: bool = False
    """The column may be left out."""
    if_empty: float | bool | None = None
    """What an empty cell means: a default, or NaN for unknown. None refuses it."""
    least: float = 0.0
    most: float = math.inf
    advice: str = ""
    """Follows the complaint about a cell that is empty or infinite."""
    is_added: bool = True
    """Whether a table that lacks the column gets it, filled with its default."""
    may_be_blank: bool = False
    """An id that may be empty."""
    stand_in: str = ""
    """A column that serves where this one is empty: another kind of id, or the same interval."""


@dataclass(frozen=True)
class Table:
    columns: tuple[Column, ...]
    key: tuple[str, ...]
    """The columns that no two rows may share. With none, repeated rows add up."""
    one_of: tuple[str, ...] = ()
    """Optional columns that may not all be left out."""
    not_modelled: tuple[str, ...] = ()
    """Columns that would change the answer if they were read, and so draw a warning."""


def _measured(name: str) -> Column:
    return Column(name, "number", if_empty=math.nan)


def _optional(name: str, default: float, least: float = 0.0, most: float = math.inf) -> Column:
    return Column(name, "number", optional=True, if_empty=default, least=least, most=most)


def _series(place: str, quantity: str) -> Table:
    return Table(
        (_INTERVAL, Column(place), _measured(quantity)),
        ("interval", place),
        not_modelled=_ABOUT_COUNTS,
    )


_ABOUT_TIME = (
    " For a link of length 0, such as a zone's connector, write 0. Delete the row only if the "
    "link is closed."
)
_ABOUT_CAPACITY = " For a link that never congests, write any capacity and set b to 0."
_ABOUT_COUNTS = ("detector_id", "standard_error", "last_interval", "class")
_INTERVAL = Column("interval", "interval")
_PAIR = (Column("origin"), Column("destination"))
_SPAN = (Column("start", "number", least=-math.inf), Column("end", "number", least=-math.inf))

TABLES = {
    "links": Table(
        (
            Column("link_id"),
            Column("from_node"),
            Column("to_node"),
            Column("free_flow_time", "number", advice=_ABOUT_TIME),
            Column("capacity", "number", advice=_ABOUT_CAPACITY),
            _optional("length", math.nan),
            _optional("b", 0.15),
            _optional("power", 4.0),
            _optional("toll", 0.0),
            _optional("detector_position", 0.0, most=1.0),
        ),
        ("link_id",),
        not_modelled=("preload", "closed_to"),
    ),
    "nodes": Table(
        (
            Column("node_id"),
            _optional("x", math.nan, least=-math.inf),
            _optional("y", math.nan, least=-math.inf),
            Column("through", "flag", optional=True, if_empty=True),
        ),
        ("node_id",),
    ),
    "trips": Table(
        (*_PAIR, Column("trips", "number"), Column("interval", "interval", optional=True)),
        ("origin", "destination", "interval"),
        not_modelled=("class",),
    ),
    "demand": Table((*_PAIR, *_SPAN, Column("trips", "number")), (), not_modelled=("class",)),
    "departure_profile": Table((*_SPAN, Column("share", "number")), ()),
    "inflows": _series("origin", "count"),
    "detectors": Table(
        (
            Column("detector_id"),
            Column("link_id"),
            Column("next_link_id", optional=True, may_be_blank=True),
        ),
        ("detector_id", "link_id", "next_link_id"),
    ),
    "counts": Table(
        (
            Column("interval", "interval", optional=True),
            Column("link_id", stand_in="detector_id"),
            _measured("count"),
            Column("detector_id", optional=True, may_be_blank=True),
            Column("standard_error", "number", optional=True, if_empty=math.nan, is_added=False),
            Column("last_interval", "interval", optional=True, stand_in="interval"),
        ),
        ("interval", "link_id", "last_interval"),
        not_modelled=("class",),
    ),
    "exits": _series("destination", "count"),
    "speeds": _series("link_id", "speed"),
    "travel_times": _series("link_id", "travel_time"),
    "probes": Table((Column("route"), Column("count", "number")), ()),
    "observations": Table(
        (
            Column("day"),
            Column("period", optional=True),
            Column("link_id"),
            _optional("count", math.nan),
            _optional("travel_time", math.nan),
        ),
        ("day", "period", "link_id"),
        one_of=("count", "travel_time"),
    ),
    "true_od": Table((_INTERVAL, *_PAIR, _measured("flow")), ("interval", "origin", "destination")),
}

SETTINGS = ("interval_minutes", "toll_factor", "distance_factor")
