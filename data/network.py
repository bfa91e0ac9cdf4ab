"""The network as arrays. Nodes and links go by position here, and by id everywhere else."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from wardrop.data.arrays import Flags, Ints, members
from wardrop.data.case import Case


@dataclass(frozen=True, eq=False)
class Network:
    node_ids: pd.Index
    link_ids: pd.Index
    tail: Ints
    head: Ints
    through: Flags
    """False at a node where routes may start or end, but which they may not pass."""

    @classmethod
    def of(cls, case: Case) -> Self:
        links = case.links
        listed = [] if case.nodes is None else [case.nodes["node_id"]]
        node_ids = pd.Index(pd.concat([*listed, links["from_node"], links["to_node"]]).unique())
        through = np.ones(len(node_ids), dtype=bool)
        if case.nodes is not None:
            through[: len(case.nodes)] = case.nodes["through"]
        return cls(
            node_ids=node_ids,
            link_ids=pd.Index(links["link_id"]),
            tail=positions(node_ids, links["from_node"]),
            head=positions(node_ids, links["to_node"]),
            through=through,
        )

    @property
    def n_nodes(self) -> int:
        return len(self.node_ids)

    @property
    def n_links(self) -> int:
        return len(self.link_ids)

    @cached_property
    def links_into(self) -> list[list[int]]:
        return members(self.head, self.n_nodes)

    @cached_property
    def backwards(self) -> Self:
        """With every link turned round, to search from a destination."""
        return replace(self, tail=self.head, head=self.tail)

    @cached_property
    def start_of(self) -> Ints:
        """By node, where its links start in a search. A closed one has a copy with no way in."""
        closed = ~self.through
        return np.where(closed, self.n_nodes + np.cumsum(closed) - 1, np.arange(self.n_nodes))

    def table(self) -> pd.DataFrame:
        ends = {"from_node": self.node_ids[self.tail], "to_node": self.node_ids[self.head]}
        return pd.DataFrame({"link_id": self.link_ids, **ends})

    def reached_from(self, origin: int) -> Flags:
        """The other nodes that some route from the origin leads to."""
        usable = self.usable_from(origin)
        reached = self._reach(self.tail[usable], self.head[usable], [origin])
        return reached & (np.arange(self.n_nodes) != origin)

    def links_between(self, origin: int, destinations: Ints) -> Flags:
        """The links on some way from the origin to one of the destinations."""
        usable = self.usable_from(origin)
        tail, head = self.tail[usable], self.head[usable]
        ahead, behind = self._reach(tail, head, [origin]), self._reach(head, tail, destinations)
        return usable & ahead[self.tail] & behind[self.head]

    def usable_from(self, origin: int) -> Flags:
        """The links that a route from the origin may take, if it gets to them."""
        passable = self.through[self.tail] | (self.tail == origin)
        return passable & (self.head != origin) & (self.head != self.tail)

    def _reach(self, tail: Ints, head: Ints, sources: Ints | list[int]) -> Flags:
        ends = np.array([tail, head], dtype=np.int32)
        graph = sparse.csr_array((np.ones(len(tail)), ends), shape=(self.n_nodes, self.n_nodes))
        return np.isfinite(csgraph.dijkstra(graph, indices=sources, min_only=True))


def positions(ids: pd.Index, labels: pd.Series | list[str]) -> Ints:
    """Where each label stands among the ids; -1 for a stranger."""
    return ids.get_indexer(pd.Index(labels))
