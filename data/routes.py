"""Routes with their flows, stored end to end as the rows of a sparse matrix are."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group, sum_by
from wardrop.data.demand import Demand
from wardrop.data.network import Network, positions

_PART = 2_000_000


@dataclass(frozen=True, eq=False)
class Routes:
    pair: Ints
    flow: Floats
    start: Ints
    """Route r runs over links[start[r] : start[r + 1]], in that order."""
    links: Ints

    @classmethod
    def of(
        cls,
        pair: Sequence[int] | Ints,
        flow: Sequence[float] | Floats,
        paths: Sequence[Sequence[int]],
    ) -> Self:
        return cls(
            pair=np.asarray(pair, dtype=np.int64),
            flow=np.asarray(flow, dtype=float),
            start=np.cumsum([0, *map(len, paths)]),
            links=np.fromiter(chain.from_iterable(paths), dtype=np.int64),
        )

    @classmethod
    def none(cls) -> Self:
        return cls.of([], [], [])

    @classmethod
    def from_table(cls, table: pd.DataFrame, demand: Demand, network: Network) -> Self:
        """The inverse of `table`. Unknown pairs and links come out as -1."""
        paths = list(csv.reader(table["route"], delimiter=" ", skipinitialspace=True))
        return cls(
            pair=demand.find(table, network),
            flow=table["flow"].to_numpy(dtype=float),
            start=np.cumsum([0, *map(len, paths)]),
            links=positions(network.link_ids, list(chain.from_iterable(paths))),
        )

    @classmethod
    def named(cls, names: Iterable[str], demand: Demand, network: Network) -> Self:
        """The inverse of `texts`, with no flow. A route's pair is that of its two ends."""
        table = pd.DataFrame({"origin": "", "destination": "", "route": list(names), "flow": 0.0})
        routes = cls.from_table(table, demand, network)
        links = np.r_[routes.links, -1]
        table["origin"] = network.node_ids[network.tail[links[routes.start[:-1]]]]
        table["destination"] = network.node_ids[network.head[links[routes.start[1:] - 1]]]
        return replace(routes, pair=demand.find(table, network))

    @classmethod
    def joined(cls, parts: Sequence["Routes"]) -> Self:
        return cls(
            pair=np.concatenate([part.pair for part in parts]),
            flow=np.concatenate([part.flow for part in parts]),
            start=np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)])),
            links=np.concatenate([part.links for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def route_of_entry(self) -> Ints:
        """The route that each element of `links` belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def paths(self) -> list[tuple[int, ...]]:
        links = self.links.tolist()
        return [tuple(links[first:end]) for first, end in pairwise(self.start.tolist())]

    def parts(self) -> Iterator[Self]:
        """Runs of routes, short enough that an array over their links costs little memory."""
        cuts = np.searchsorted(self.start, np.arange(_PART, len(self.links), _PART)).tolist()
        for first, end in pairwise([0, *cuts, len(self)]):
            start = self.start[first : end + 1]
            links = self.links[start[0] : start[-1]]
            yield type(self)(self.pair[first:end], self.flow[first:end], start - start[0], links)

    def incidence(self, n_links: int) -> sparse.csr_array:
        """Routes by links."""
        entries = (np.ones(len(self.links)), (self.route_of_entry, self.links))
        return sparse.csr_array(entries, shape=(len(self), n_links))

    def pair_incidence(self) -> sparse.csr_array:
        """Pairs by routes."""
        return sparse.csr_array((np.ones(len(self)), (self.pair, np.arange(len(self)))))

    def find(self, others: "Routes") -> Ints:
        """Where each of the others stands among these; -1 for a stranger."""
        number = {key: position for position, key in enumerate(self._keys())}
        return np.array([number.get(key, -1) for key in others._keys()], dtype=np.int64)

    def _keys(self) -> list[tuple[int, tuple[int, ...]]]:
        return list(zip(self.pair.tolist(), self.paths(), strict=True))

    def link_flow(self, n_links: int) -> Floats:
        loads = (
            sum_by(p.links, np.repeat(p.flow, np.diff(p.start)), n_links) for p in self.parts()
        )
        return sum(loads, np.zeros(n_links))

    def origin_flow(self, demand: Demand, n_links: int) -> Floats:
        """Link flows, with a row for each of the demand's origins."""
        cell = demand.origin_number[self.pair][self.route_of_entry] * n_links + self.links
        cells = sum_by(cell, self.flow[self.route_of_entry], len(demand.origins) * n_links)
        return cells.reshape(-1, n_links)

    def cost(self, link_cost: Floats) -> Floats:
        return np.concatenate(
            [sum_by(p.route_of_entry, link_cost[p.links], len(p)) for p in self.parts()]
        )

    def busiest(self) -> Ints:
        """The route with the most flow of each pair, in order of pair."""
        return best_in_group(self.pair, -self.flow)

    def with_flow(self, flow: Floats) -> Self:
        return replace(self, flow=flow)

    def carrying(self, trips: Floats) -> Self:
        """With each pair's trips spread in the present proportions, or evenly if it has none."""
        flow = np.maximum(self.flow, 0.0)
        flow = np.where(sum_by(self.pair, flow, len(trips))[self.pair] > 0, flow, 1.0)
        return self.with_flow(
            flow / sum_by(self.pair, flow, len(trips))[self.pair] * trips[self.pair]
        )

    def as_shares(self) -> Self:
        """With each route's share of its pair as its flow."""
        return self.carrying(np.ones(self.pair.max(initial=-1) + 1))

    def idle(self) -> Self:
        return self.with_flow(np.zeros(len(self)))

    def select(self, routes: Flags | Ints) -> Self:
        lengths = np.diff(self.start)[routes]
        start = np.concatenate([[0], np.cumsum(lengths)])
        entries = np.repeat(self.start[:-1][routes] - start[:-1], lengths) + np.arange(start[-1])
        return type(self)(self.pair[routes], self.flow[routes], start, self.links[entries])

    def followed_by(self, other: "Routes") -> Self:
        return self.joined([self, other])

    def merged(self) -> Self:
        """Each distinct route once with its total flow, sorted by pair and then by links."""
        keys = self._keys()
        number = {key: position for position, key in enumerate(sorted(set(keys)))}
        group = np.array([number[key] for key in keys], dtype=np.int64)
        first = np.unique(group, return_index=True)[1]
        return self.select(first).with_flow(sum_by(group, self.flow, len(number)))

    def are_paths(self, demand: Demand, network: Network) -> Flags:
        """Whether each route joins its pair link by link, passing no closed node."""
        return np.concatenate([part._are_paths(demand, network) for part in self.parts()])

    def _are_paths(self, demand: Demand, network: Network) -> Flags:
        sound = (self.pair >= 0) & (np.diff(self.start) > 0)
        sound[self.route_of_entry[self.links < 0]] = False
        known = self.select(sound)
        tail, head = network.tail[known.links], network.head[known.links]
        first, last = known.start[:-1], known.start[1:] - 1
        follows = (tail == np.roll(head, 1)) & network.through[tail]
        follows[first] = tail[first] == demand.origin[known.pair]
        follows[last] &= head[last] == demand.destination[known.pair]
        sound[np.flatnonzero(sound)[known.route_of_entry[~follows]]] = False
        return sound

    def texts(self, network: Network) -> list[str]:
        """Link ids with spaces between them. An id that holds a space is quoted as in CSV."""
        words = [
            '"' + link.replace('"', '""') + '"' if len(link.split()) > 1 or '"' in link else link
            for link in network.link_ids.tolist()
        ]
        paths = (path for part in self.parts() for path in part.paths())
        return [" ".join([words[link] for link in path]) for path in paths]

    def table(self, demand: Demand, network: Network) -> pd.DataFrame:
        pairs = demand.select(self.pair).table(network)
        return pairs.assign(route=self.texts(network), flow=self.flow)
