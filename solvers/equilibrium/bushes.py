"""The links that each origin uses in some equilibrium, found without listing any routes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from wardrop.data.arrays import Flags, Floats, Ints, best_in_group
from wardrop.data.assignment import Assignment
from wardrop.data.errors import SolveError
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import Trees, shortest_trees

# Shares of a pair's trips, and of its least cost, that suit a relative gap of 1e-12.
_LEAST_SHARE, _CLEAR_SHARE = 1e-8, 1e-3
_TIE, _NEAR_TIE = 1e-10, 1e-5


@dataclass(frozen=True, eq=False)
class Bushes:
    """A subnetwork for each origin, as one graph. An arc is one origin's copy of a link."""

    assignment: Assignment
    origin: Ints
    """By arc, a position in the demand's origins."""
    link: Ints

    @classmethod
    def of(cls, assignment: Assignment, marked: Flags) -> Self:
        """The links marked by origin that lead from it to one of its destinations."""
        bushes = cls(assignment, *np.nonzero(marked))
        bushes = bushes.select(~bushes._turns_back())
        ahead = bushes.source_of(bushes.roots) >= 0
        behind = bushes.source_of(bushes.ends, backwards=True) >= 0
        return bushes.select(ahead[bushes.tail] & behind[bushes.head])

    @cached_property
    def tail(self) -> Ints:
        return self._vertex(self.origin, self.assignment.network.tail[self.link])

    @cached_property
    def head(self) -> Ints:
        return self._vertex(self.origin, self.assignment.network.head[self.link])

    @property
    def roots(self) -> Ints:
        origins = self.assignment.demand.origins
        return self._vertex(np.arange(len(origins)), origins)

    @property
    def ends(self) -> Ints:
        """By pair."""
        demand = self.assignment.demand
        return self._vertex(demand.origin_number, demand.destination)

    def select(self, arcs: Flags) -> Self:
        return replace(self, origin=self.origin[arcs], link=self.link[arcs])

    def source_of(self, sources: Ints, *, backwards: bool = False) -> Ints:
        """By vertex, the nearest source that leads to it; negative where none does."""
        return self._search(np.unique(sources), np.ones(len(self.link)), backwards)[1]

    def cycles(self, avoided: Flags | None = None) -> sparse.csc_array:
        """Arcs by cycles: a basis of the ways to move flow that leave all trips as they are.

        Each arc outside a spanning tree closes one cycle. The tree has few avoided arcs.
        """
        weight = np.ones(len(self.link)) if avoided is None else np.where(avoided, 1e6, 1.0)
        previous = self._search(self.roots, weight)[0]
        fitting = np.flatnonzero(previous[self.head] == self.tail)
        tree = fitting[best_in_group(self.head[fitting], weight[fitting])]
        way_in = np.full(self._size, -1)
        way_in[self.head[tree]] = tree
        chords = np.setdiff1d(np.arange(len(self.link)), tree)
        arcs, columns, signs = [chords], [np.arange(len(chords))], [np.ones(len(chords))]
        for vertex, sign in ((self.tail[chords], 1.0), (self.head[chords], -1.0)):
            column = columns[0]
            while (goes_on := way_in[vertex] >= 0).any():
                arc, column = way_in[vertex[goes_on]], column[goes_on]
                arcs.append(arc)
                columns.append(column)
                signs.append(np.full(len(arc), sign))
                vertex = self.tail[arc]
        entries = (np.concatenate(signs), (np.concatenate(arcs), np.concatenate(columns)))
        cycles = sparse.csc_array(entries, shape=(len(self.link), len(chords)))
        cycles.eliminate_zeros()
        return cycles

    def on_links(self, cycles: sparse.csc_array) -> sparse.csc_array:
        shape = (self.assignment.network.n_links, cycles.shape[1])
        return sparse.csc_array((cycles.data, self.link[cycles.indices], cycles.indptr), shape)

    @property
    def _size(self) -> int:
        return len(self.assignment.demand.origins) * self.assignment.network.n_nodes

    def _vertex(self, origin: Ints, node: Ints) -> Ints:
        return origin * self.assignment.network.n_nodes + node

    def _search(self, sources: Ints, weight: Floats, backwards: bool = False) -> tuple[Ints, Ints]:
        """By vertex, the one before it and its source."""
        ends = np.array([self.head, self.tail] if backwards else [self.tail, self.head], np.int32)
        graph = sparse.csr_array((weight, ends), shape=(self._size, self._size))
        return csgraph.dijkstra(graph, indices=sources, min_only=True, return_predecessors=True)[1:]

    def _turns_back(self) -> Flags:
        """The arcs back to the only vertex that leads to their tail, as on a free connector."""
        lowest, highest = np.full(self._size, self._size), np.full(self._size, -1)
        np.minimum.at(lowest, self.head, self.tail)
        np.maximum.at(highest, self.head, self.tail)
        return (lowest[self.tail] == self.head) & (highest[self.tail] == self.head)


@dataclass(frozen=True, eq=False)
class Usage:
    bushes: Bushes
    """The arcs that carry flow in some equilibrium."""
    main_routes: Routes
    """One route in use for each pair, in order of pair."""
    idle_link: Ints
    """By pair, a link of a least-cost route that is empty in every equilibrium; else -1."""


def usage_of(assignment: Assignment, routes: Routes) -> Usage:
    demand, n_links = assignment.demand, assignment.network.n_links
    cost = assignment.costs.cost(routes.link_flow(n_links))
    trees = shortest_trees(assignment.network, cost, demand)
    used, unclear, tie = _sort_routes(routes, trees, cost)
    loaded = used.origin_flow(demand, n_links) > 0
    tight = loaded | _tight_links(trees, cost, tie)

    candidates = Bushes.of(assignment, tight)
    bushes = candidates.select(_can_carry(candidates, loaded[candidates.origin, candidates.link]))
    usable = np.zeros_like(tight)
    usable[bushes.origin, bushes.link] = True
    # Pruned again, as a cycle that costs nothing can carry flow which no trip reaches.
    bushes = Bushes.of(assignment, usable)
    tied = Bushes.of(assignment, tight | (unclear.origin_flow(demand, n_links) > 0))
    return Usage(bushes, used.select(used.busiest()), _idle_links(tied, usable))


def _sort_routes(routes: Routes, trees: Trees, cost: Floats) -> tuple[Routes, Routes, float]:
    """The routes in use, those too near a kink to tell, and the relative size of a tie."""
    least = trees.pair_cost[routes.pair]
    excess = routes.cost(cost) / np.maximum(least, 1e-100) - 1
    share = routes.flow / trees.demand.trips[routes.pair]
    # At a degenerate point, a solver leaves a share and an excess cost of about the same size.
    used = (share > _LEAST_SHARE) & (excess <= np.minimum(_CLEAR_SHARE * share, _NEAR_TIE))
    unclear = ~used & ((excess <= _NEAR_TIE) | (share > _CLEAR_SHARE))
    # A pair too small to show in the gap may have no trips on a least-cost route.
    astray = np.bincount(routes.pair[used], minlength=len(trees.demand)) == 0
    tie = max(_TIE, 10 * float(excess[used].max(initial=0.0)))
    return routes.select(used).followed_by(trees.routes(astray)), routes.select(unclear), tie


def _tight_links(trees: Trees, cost: Floats, tie: float) -> Flags:
    """By origin and link, whether the link ends a least-cost route to its head."""
    network, demand = trees.network, trees.demand
    tail, head = network.tail, network.head
    farthest = trees.pair_cost[best_in_group(demand.origin_number, -trees.pair_cost)]
    tight = np.zeros((len(demand.origins), network.n_links), dtype=bool)
    for number, origin in enumerate(demand.origins):
        distance, allowed = trees.distance[number], network.usable_from(origin)
        tight[number] = allowed & (distance[tail] + cost <= distance[head] + tie * farthest[number])
    return tight


def _can_carry(bushes: Bushes, loaded: Flags) -> Flags:
    """The arcs with flow in some equilibrium, given those with flow in one.

    The moves to other equilibria form a cone: they keep the flow on every rising link, and take
    none from an empty arc. One move thus puts a whole unit on every arc that any move can fill.
    """
    if not (n_empty := int((~loaded).sum())):
        return loaded
    cycles = bushes.cycles(avoided=~loaded)
    pinned = bushes.on_links(cycles).tocsr()[bushes.assignment.costs.rising]
    rows = sparse.block_array(
        [[cycles.tocsr()[~loaded], -sparse.eye_array(n_empty)], [pinned, None]]
    )
    is_fill = np.arange(rows.shape[1]) >= cycles.shape[1]
    most = np.where(np.arange(rows.shape[0]) < n_empty, np.inf, 0.0)
    outcome = optimize.milp(
        -is_fill.astype(float),
        constraints=optimize.LinearConstraint(rows, 0.0, most),
        bounds=optimize.Bounds(np.where(is_fill, 0.0, -np.inf), np.where(is_fill, 1.0, np.inf)),
    )
    if not outcome.success:
        raise SolveError(f"HiGHS could not tell which routes may carry flow: {outcome.message}")
    carries = loaded.copy()
    carries[~loaded] = outcome.x[is_fill] > 0.5
    return carries


def _idle_links(tied: Bushes, usable: Flags) -> Ints:
    idle = tied.select(~usable[tied.origin, tied.link])
    source = tied.source_of(idle.head)[tied.ends]
    heads, first = np.unique(idle.head, return_index=True)
    link = np.full(len(source), -1)
    link[source >= 0] = idle.link[first[np.searchsorted(heads, source[source >= 0])]]
    return link
