"""One interval's program: the flows that are still open, and the counts that bear on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.estimation.ramp_inputs import Count, Flow, RampInputs, Trip
from wardrop.solvers.ramp_od.expressway import Expressway, Passage


@dataclass(frozen=True, eq=False)
class Stage:
    """Its arrays go by cell: a route, prefix or pair in each open cohort, interval by interval."""

    road: Expressway
    passages: Sequence[Passage]
    """Of the intervals whose counts are fitted. The last is the present one."""
    frozen_before: Ints
    """By prefix, the first interval whose flow is still free."""
    stored: Floats
    """Route flows by interval, as the stage before left them."""

    @property
    def interval(self) -> int:
        return self.passages[-1].interval

    @cached_property
    def cohorts(self) -> Ints:
        return np.arange(self.frozen_before.min(), self.interval + 1)

    @cached_property
    def _is_open(self) -> Flags:
        """By cohort and origin."""
        oldest = np.full(len(self.road.observations.pairs.origins), self.cohorts[-1])
        np.minimum.at(oldest, self.road.origin[self.road.tree.a_route], self.frozen_before)
        return self.cohorts[:, np.newaxis] >= oldest

    def _cells(self, origin: Ints) -> tuple[Ints, Ints]:
        cohort, item = np.nonzero(self._is_open[:, origin])
        return self.cohorts[cohort], item

    @cached_property
    def routes(self) -> tuple[Ints, Ints]:
        """The interval and the route of each cell; likewise the next two."""
        return self._cells(self.road.origin)

    @cached_property
    def prefixes(self) -> tuple[Ints, Ints]:
        return self._cells(self.road.origin[self.road.tree.a_route])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        return self._cells(self.road.observations.pairs.origin_number)

    def spread(self, matrix: Any, cells: tuple[Ints, Ints]) -> sparse.csr_array:
        """A matrix with a column for each route, as one from route cells to these cells."""
        whole = sparse.kron(sparse.eye_array(len(self.cohorts)), matrix, format="csr")
        rows, columns = (
            (interval - self.cohorts[0]) * size + item
            for (interval, item), size in zip((cells, self.routes), matrix.shape, strict=True)
        )
        return whole[rows][:, columns]

    @cached_property
    def counts(self) -> Floats:
        counts = self.road.observations.counts
        return np.concatenate([counts[p.interval, p.is_used] for p in self.passages])

    @cached_property
    def unexplained(self) -> Floats:
        """The counts, less the vehicles of the cohorts that are closed."""
        first = min(self.cohorts[0], *(passage.first for passage in self.passages))
        closed = self.stored[first : self.cohorts[-1] + 1].copy()
        closed[self.routes[0] - first, self.routes[1]] = 0.0
        return self.counts - np.concatenate(
            [
                (p.on_routes @ closed[p.first - first : p.interval + 1 - first].ravel())[p.is_used]
                for p in self.passages
            ]
        )

    @property
    def response(self) -> sparse.csr_array:
        """By count and route cell."""
        return self._seen([p.on_routes for p in self.passages], self.road.origin)

    def _seen(self, matrices: Sequence[sparse.csr_array], origin: Ints) -> sparse.csr_array:
        """The passages' matrices, one below another, with a column for each open cell."""
        is_open = self._is_open[:, origin].ravel()
        number, blocks = np.where(is_open, np.cumsum(is_open) - 1, -1), []
        for passage, matrix in zip(self.passages, matrices, strict=True):
            used = matrix[passage.is_used].tocoo()
            cell = used.col + (passage.first - self.cohorts[0]) * len(origin)
            column = np.where(cell >= 0, number[np.maximum(cell, 0)], -1)
            entries = (used.data[column >= 0], (used.row[column >= 0], column[column >= 0]))
            blocks.append(sparse.csr_array(entries, shape=(used.shape[0], is_open.sum())))
        return sparse.vstack(blocks, format="csr")

    def longest_frozen(self, frozen_before: Ints) -> Ints:
        """By route cell, its longest prefix that is frozen by these intervals; -1 if none is."""
        tree, (interval, route) = self.road.tree, self.routes
        frozen = self.cohorts[:, np.newaxis] < frozen_before[tree.prefix_of_entry]
        marks = np.where(frozen, tree.prefix_of_entry, -1)
        longest = np.maximum.reduceat(marks, tree.routes.start[:-1], axis=1)
        return longest[interval - self.cohorts[0], route]

    @cached_property
    def groups(self) -> tuple[Ints, Floats]:
        """Each route cell's group, and their totals. A group shares its longest frozen prefix."""
        n_prefixes, (interval, route) = len(self.frozen_before), self.routes
        mark = self.longest_frozen(self.frozen_before)
        mark = np.where(mark >= 0, mark, n_prefixes + self.road.origin[route])
        keys, group = np.unique(interval * 2 * n_prefixes + mark, return_inverse=True)
        return group, sum_by(group, self.stored[self.routes], len(keys))

    def inputs(self, expected: Any, prior_weight: float) -> RampInputs:
        """The stage by the user's ids, as the models take it."""
        seen, tree = self.road.observations, self.road.tree
        labels, origins = self._labels, seen.network.node_ids[seen.pairs.origins].tolist()
        cohort, origin = self._cells(np.arange(len(origins)))
        cohorts = [(labels[s], origins[i]) for s, i in zip(cohort, origin, strict=True)]
        first_links: dict[tuple[Any, str], list[Flow]] = {key: [] for key in cohorts}
        children: dict[Flow, list[Flow]] = {key: [] for key in self.prefix_keys}
        for key, n in zip(self.prefix_keys, self.prefixes[1].tolist(), strict=True):
            if (parent := tree.parent[n]) < 0:
                first_links[key[0], origins[self.road.place_origin[n]]].append(key)
            else:
                children[key[0], self.road.names[parent]].append(key)
        flows = (self.spread(tree.incidence, self.prefixes) @ self.stored[self.routes]).tolist()
        is_frozen = self.prefixes[0] < self.frozen_before[self.prefixes[1]]
        places = self._named(self._cells(self.road.place_origin))
        ratios = self._seen([p.ratios for p in self.passages], self.road.place_origin).tolil()
        trips = self._trips(self.routes[0], tree.routes.pair[self.routes[1]])
        return RampInputs(
            inflow=dict(zip(cohorts, seen.inflow[cohort, origin].tolist(), strict=True)),
            first_links=first_links,
            children=children,
            frozen={self.prefix_keys[cell]: flows[cell] for cell in np.flatnonzero(is_frozen)},
            trip=dict(zip(self.route_keys, trips, strict=True)),
            count=dict(zip(self.count_keys, self.unexplained.tolist(), strict=True)),
            passing={
                count: {places[cell]: share for cell, share in zip(cells, shares, strict=True)}
                for count, cells, shares in zip(
                    self.count_keys, ratios.rows, ratios.data, strict=True
                )
            },
            expected=expected,
            prior_weight=prior_weight,
        )

    @cached_property
    def prefix_keys(self) -> list[Flow]:
        return self._named(self.prefixes)

    @cached_property
    def route_keys(self) -> list[Flow]:
        return self._named((self.routes[0], self.road.tree.whole[self.routes[1]]))

    @cached_property
    def pair_keys(self) -> list[Trip]:
        return self._trips(*self.pairs)

    @cached_property
    def count_keys(self) -> list[Count]:
        names, labels = self.road.detector_names, self._labels
        return [
            (labels[p.interval], *names[a])
            for p in self.passages
            for a in np.flatnonzero(p.is_used)
        ]

    @cached_property
    def _labels(self) -> dict[int, Any]:
        labels = self.road.observations.timeline.labels[self.cohorts].tolist()
        return dict(zip(self.cohorts.tolist(), labels, strict=True))

    def _named(self, cells: tuple[Ints, Ints]) -> list[Flow]:
        return [(self._labels[s], self.road.names[n]) for s, n in zip(*cells, strict=True)]

    def _trips(self, interval: Ints, pair: Ints) -> list[Trip]:
        ids = self.road.observations.pairs.ids(self.road.observations.network)
        return [(self._labels[s], *ids[w]) for s, w in zip(interval, pair, strict=True)]
