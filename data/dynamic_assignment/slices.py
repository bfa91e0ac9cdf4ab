"""The inputs of the models of one slice, in minutes and vehicles."""

from dataclasses import dataclass
from functools import cached_property

from wardrop.data.arrays import Floats, Ints, members


@dataclass(frozen=True, eq=False)
class SliceNetwork:
    """The links that trips could use. The last node is the root."""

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
    """What a formulation of `due` is built from. The properties are keyed by the user's ids."""

    network: SliceNetwork
    length: float
    previous_time: Floats
    previous_wait: Floats
    most_advance: Floats
    """By node: more than its time can advance."""
    arriving: Floats
    """By node: the slice's trips that end there. All 0 with one destination."""
    pieces: Pieces

    @property
    def links(self) -> list[str]:
        return self.network.link_ids

    @property
    def nodes(self) -> list[str]:
        return self.network.node_ids

    @property
    def root(self) -> str:
        return self.nodes[-1]

    @property
    def clock(self) -> float:
        """The root's time when the slice begins."""
        return float(self.previous_time[-1])

    @cached_property
    def ends(self) -> dict[str, tuple[str, str]]:
        ends = zip(self.links, self.network.tail.tolist(), self.network.head.tolist(), strict=True)
        return {link: (self.nodes[tail], self.nodes[head]) for link, tail, head in ends}

    @cached_property
    def free_flow_time(self) -> dict[str, float]:
        return dict(zip(self.links, self.network.free_flow_time.tolist(), strict=True))

    @cached_property
    def capacity(self) -> dict[str, float]:
        return dict(zip(self.links, self.network.capacity.tolist(), strict=True))

    @cached_property
    def into(self) -> dict[str, list[str]]:
        return self._by_node(self.network.head)

    @cached_property
    def out_of(self) -> dict[str, list[str]]:
        return self._by_node(self.network.tail)

    @cached_property
    def pieces_at(self) -> dict[str, list[tuple[str, int]]]:
        """The origins come first, in the order of `pieces`."""
        found: dict[str, list[tuple[str, int]]] = {}
        for node, rank in zip(self.pieces.node.tolist(), self.pieces.rank.tolist(), strict=True):
            found.setdefault(self.nodes[node], []).append((self.nodes[node], rank))
        return found | {node: [] for node in self.nodes if node not in found}

    def _by_node(self, end: Ints) -> dict[str, list[str]]:
        groups = zip(self.nodes, members(end, len(self.nodes)), strict=True)
        return {node: [self.links[link] for link in own] for node, own in groups}


@dataclass(frozen=True, eq=False)
class State:
    """At the end of a slice."""

    time: Floats
    """By node: the earliest arrival from the origin, or the latest start to the destination."""
    flow: Floats
    wait: Floats

    @property
    def clock(self) -> float:
        return float(self.time[-1])
