"""The derivatives of an equilibrium's link flows and least costs by its trips and tolls.

These are (49)-(52) of Kawamura, Tani and Uchida, with cycles in place of routes. A change of trips
is put on one route of each pair, and flow then moves round the cycles until each costs 0 again.
"""

from itertools import pairwise
from math import gcd
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from wardrop.data.arrays import Flags, Floats, Ints, largest
from wardrop.data.assignment import Assignment
from wardrop.data.routes import Routes
from wardrop.solvers.equilibrium.bushes import usage_of

_FLAT = 1e-12
"""A link whose slope times flow is below this share of a trip's cost counts as constant."""


class Response(NamedTuple):
    link_flow: Floats
    pair_cost: Floats


class Linearisation:
    """Products with the Jacobian, at routes that are in equilibrium to a gap of about 1e-12.

    An argument is a vector by pair or by link, or a matrix with such a vector in each column.
    Least-cost routes that are empty in every equilibrium are kept empty.
    """

    def __init__(self, assignment: Assignment, routes: Routes) -> None:
        n_links = assignment.network.n_links
        usage = usage_of(assignment, routes)
        flow = routes.link_flow(n_links)
        carries = (np.bincount(usage.bushes.link, minlength=n_links) > 0) & (flow > 0)
        slope = np.where(carries, assignment.costs.slope(flow), 0.0)
        slope[slope * flow < _FLAT * assignment.typical_cost(routes)] = 0.0
        cycles, steepest = _echelon(usage.bushes.on_links(usage.bushes.cycles()), slope)
        self._slope = sparse.diags_array(slope)
        self._main_routes = usage.main_routes.incidence(n_links)
        self._rising = _Cycles(cycles[:, slope[steepest] > 0], slope)
        self._flat = _Cycles(cycles[:, slope[steepest] == 0], np.ones(n_links))
        self.idle_link: Ints = usage.idle_link
        """By pair, a link of a least-cost route that is empty in every equilibrium; else -1."""
        self.undetermined: Flags = abs(self._flat.basis).sum(axis=1) > 0
        """The links whose flow is not unique. They get the change of least norm."""

    def forward(self, trips: Floats, tolls: Floats) -> Response:
        """For a change of trips, and of tolls in minutes. The part that `jumps` is left out."""
        tolls = tolls - self._flat.flow_costing(tolls)
        flow = self._main_routes.T @ trips
        flow = flow - self._rising.flow_costing(self._slope @ flow + tolls)
        pair_cost = self._main_routes @ (self._slope @ flow + tolls)
        return Response(flow - self._flat.flow_costing(flow), pair_cost)

    def jumps(self, tolls: Floats) -> Flags:
        """The links where these tolls break a tie between constant costs, so that flow jumps."""
        broken = np.abs(self._flat.basis.T @ tolls) > 1e-12 * largest(tolls[self.undetermined])
        return (abs(self._flat.basis) @ broken > 0) & (tolls != 0)


class _Cycles:
    """Independent cycles over links with linear costs, factorised."""

    def __init__(self, basis: sparse.csc_array, slope: Floats) -> None:
        self.basis = basis
        stiffness = basis.T @ sparse.diags_array(slope) @ basis
        self._scale = sparse.diags_array(stiffness.diagonal() ** -0.5)
        scaled = sparse.csc_array(self._scale @ stiffness @ self._scale)
        self._factors = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)

    def flow_costing(self, cost: Floats) -> Floats:
        """The flow round the cycles that costs as much on each of them as `cost` does."""
        amounts = self._factors.solve(self._scale @ (self.basis.T @ cost))
        return self.basis @ (self._scale @ amounts)


def _echelon(cycles: sparse.csc_array, slope: Floats) -> tuple[sparse.csc_array, Ints]:
    """A basis of the cycles in which each has its own steepest link, and those links.

    In whole numbers, the rank needs no tolerance. Slopes span many orders of magnitude, and this
    form keeps a gentle cycle from being the small difference of two steep ones.
    """
    order = np.argsort(slope, kind="stable")
    ranked = sparse.csc_array(cycles.tocsr()[order])
    ranks, signs = ranked.indices.tolist(), ranked.data.astype(int).tolist()
    distinct = {
        tuple(zip(ranks[first:end], signs[first:end], strict=True))
        for first, end in pairwise(ranked.indptr.tolist())
    }
    basis: dict[int, dict[int, int]] = {}
    for entries in sorted(distinct, key=len):
        cycle = dict(entries)
        while cycle and (top := max(cycle)) in basis:
            if len(cycle) < len(basis[top]):
                cycle, basis[top] = basis[top], cycle
            cycle = _eliminate(cycle, basis[top], top)
        if cycle:
            basis[top] = cycle
    start = np.cumsum([0, *map(len, basis.values())])
    links = order[[rank for cycle in basis.values() for rank in cycle]]
    amounts = np.array([x for cycle in basis.values() for x in cycle.values()], dtype=float)
    return sparse.csc_array((amounts, links, start), (len(slope), len(basis))), order[list(basis)]


def _eliminate(cycle: dict[int, int], pivot: dict[int, int], top: int) -> dict[int, int]:
    mixed = {rank: amount * pivot[top] for rank, amount in cycle.items()}
    for rank, amount in pivot.items():
        mixed[rank] = mixed.get(rank, 0) - amount * cycle[top]
    divisor = gcd(*mixed.values())
    return {rank: amount // divisor for rank, amount in mixed.items() if amount}
