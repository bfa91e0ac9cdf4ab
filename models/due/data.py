"""What the models of one slice are given, in minutes and vehicles."""

from dataclasses import dataclass

from wardrop.data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class SliceNetwork:
    """The links that trips could use. The last node is the anchor."""

    node_ids: list[str]
    link_ids: list[str]
    tail: Ints
    head: Ints
    free_flow_time: Floats
    capacity: Floats
    typical_rate: float
    """The vehicles a minute by which flows are scaled."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each origin's next spans of departures at a constant rate. There are none with one origin."""

    node: Ints
    rank: Ints
    opens: Floats
    """Minutes after the origin's time in the slice before."""
    length: Floats
    rate: Floats


@dataclass(frozen=True, eq=False)
class Slice:
    network: SliceNetwork
    length: float
    previous_time: Floats
    previous_wait: Floats
    most_advance: Floats
    """By node: more than its time can advance."""
    arriving: Floats
    """By node: the slice's trips that end there. All 0 with one destination."""
    pieces: Pieces
