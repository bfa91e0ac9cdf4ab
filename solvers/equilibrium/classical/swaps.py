"""Shifts of flow between the routes of a pair, under link costs that are linear in flow."""

from typing import NamedTuple

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.solvers.compiled import Indices, kernel
from wardrop.solvers.equilibrium.classical.route_pool import RoutePool

_EXCESS_LEFT = 0.1
"""Sweeping stops at this share of the first sweep's excess: the linear costs are stale by then."""


class Proposal(NamedTuple):
    route_flow: Floats
    link_change: Floats
    excess: float
    """What the flow on the dearer side of every swap paid too much, before any shift."""


class Swaps:
    """The choices open to the pairs that have several routes.

    A swap has two sides: the links that only one of two routes takes, and those that only the
    other takes. Its members are all the couples of routes, of any pair, that differ in just this
    way. Many pairs face the same detour, so there are far fewer swaps than routes.
    """

    def __init__(self, pool: RoutePool, shortest: Ints) -> None:
        couples = _couples(pool, shortest)
        difference = pool.key[couples[:, 0]] - pool.key[couples[:, 1]]
        couples = np.where(difference[:, None] < 0, couples[:, ::-1], couples)
        # Keys are random, so this also shuffles the swaps: similar ones in a row would be slow.
        order = np.argsort(np.abs(difference), kind="stable")
        leaders = np.flatnonzero(np.diff(np.abs(difference)[order], prepend=-1))
        self._members = couples[order]
        self._first_member = np.append(leaders, len(order)).astype(np.uint32)

        examples = self._members[leaders]
        self._side_start = np.zeros(2 * len(leaders) + 1, dtype=np.uint64)
        self._links = np.empty(np.diff(pool.start)[examples].sum(), dtype=np.uint32)
        surplus = np.zeros(pool.n_links, dtype=np.int32)
        _list_sides(pool.start, pool.links, examples, surplus, self._side_start, self._links)

    def propose(
        self, route_flow: Floats, cost: Floats, slope: Floats, *, sweeps: int, overshoot: float
    ) -> Proposal:
        """Flows nearer to equilibrium, if each link's cost changes at its slope.

        It does at most the work of so many full sweeps. Each Newton shift is multiplied by
        `overshoot`, which lowers the objective as long as it is below 2.
        """
        route_flow, change = route_flow.copy(), np.zeros(len(cost))
        sides, members = (self._side_start, self._links), (self._first_member, self._members)
        moved = np.zeros(len(self._first_member) - 1)
        cost, slope = np.array(cost, dtype=float), np.array(slope, dtype=float)
        excess = _sweep(sides, members, route_flow, cost, slope, moved, sweeps, overshoot)
        _spread(sides, moved, change)
        return Proposal(route_flow, change, excess)


def _couples(pool: RoutePool, shortest: Ints) -> Indices:
    """Each route with its pair's busiest, which has flow to give, and with its pair's shortest."""
    routes = np.flatnonzero((np.bincount(pool.pair) > 1)[pool.pair])
    pair, flow = pool.pair[routes], pool.flow[routes]
    most_flow, busiest_of_pair = np.zeros(len(shortest)), np.zeros_like(shortest)
    np.maximum.at(most_flow, pair, flow)
    is_busiest = flow == most_flow[pair]
    np.maximum.at(busiest_of_pair, pair[is_busiest], routes[is_busiest])
    busiest, cheapest = busiest_of_pair[pair], shortest[pair]
    minor = routes != busiest
    third = minor & (routes != cheapest) & (busiest != cheapest)
    one = np.concatenate([routes[minor], routes[third]])
    other = np.concatenate([busiest[minor], cheapest[third]])
    return np.column_stack([one, other]).astype(np.uint32)


@kernel
def _list_sides(
    route_start: Ints,
    route_links: Indices,
    couples: Indices,
    surplus: Ints,
    side_start: Indices,
    links: Indices,
) -> None:
    filled = 0
    for swap in range(len(couples)):
        for side in range(2):
            route, sign = couples[swap, side], 1 - 2 * side
            for entry in range(np.uint64(route_start[route]), np.uint64(route_start[route + 1])):
                surplus[route_links[entry]] += sign
        for side in range(2):
            route, sign = couples[swap, side], 1 - 2 * side
            for entry in range(np.uint64(route_start[route]), np.uint64(route_start[route + 1])):
                if surplus[route_links[entry]] * sign > 0:
                    surplus[route_links[entry]] -= sign
                    links[filled] = route_links[entry]
                    filled += 1
            side_start[2 * swap + side + 1] = filled


@kernel
def _sweep(
    sides: tuple[Indices, Indices],
    membership: tuple[Indices, Indices],
    flow: Floats,
    cost: Floats,
    slope: Floats,
    moved: Floats,
    sweeps: int,
    overshoot: float,
) -> float:
    """Level the swaps in turn, noting in `moved` the net flow from side 0 to side 1."""
    side_start, links = sides
    first_member, members = membership
    n_open = len(moved)
    open_swaps, curvature = np.empty(n_open, np.uint32), np.empty(n_open)
    for swap in range(n_open):
        open_swaps[swap], curvature[swap] = swap, -1.0
    first_excess, work = 0.0, 0
    while work < sweeps * len(moved):
        kept, excess = 0, 0.0
        for position in range(n_open):
            swap = open_swaps[position]
            begin, middle = side_start[2 * swap], side_start[2 * swap + 1]
            end = side_start[2 * swap + 2]
            saving = 0.0
            for entry in range(begin, middle):
                saving += cost[links[entry]]
            for entry in range(middle, end):
                saving -= cost[links[entry]]
            dear = 0 if saving > 0 else 1
            available = 0.0
            for member in range(first_member[swap], first_member[swap + 1]):
                available += flow[members[member, dear]]
            # Most swaps soon have nothing left on their dearer side, and are not visited again.
            if available == 0 or saving == 0:
                continue
            open_swaps[kept] = swap
            kept += 1
            excess += available * abs(saving)

            if curvature[swap] < 0:
                curvature[swap] = 0.0
                for entry in range(begin, end):
                    curvature[swap] += slope[links[entry]]
            # Between constant costs this is infinite, and all the flow moves.
            wanted, shift = overshoot * abs(saving) / curvature[swap], 0.0
            for member in range(first_member[swap], first_member[swap + 1]):
                taken = min(wanted, flow[members[member, dear]])
                flow[members[member, dear]] -= taken
                flow[members[member, 1 - dear]] += taken
                shift += -taken if dear else taken
                wanted -= taken
                if wanted == 0:
                    break
            moved[swap] += shift
            for entry in range(begin, middle):
                cost[links[entry]] -= shift * slope[links[entry]]
            for entry in range(middle, end):
                cost[links[entry]] += shift * slope[links[entry]]

        if not work:
            first_excess = excess
        work, n_open = work + n_open, kept
        if not excess > _EXCESS_LEFT * first_excess:
            break
    return first_excess


@kernel
def _spread(sides: tuple[Indices, Indices], moved: Floats, change: Floats) -> None:
    """Sum the change of link flows from the shifts, so that small changes keep their digits."""
    side_start, links = sides
    for side in range(2 * len(moved)):
        gain = moved[side // 2] if side % 2 else -moved[side // 2]
        if gain:
            for entry in range(side_start[side], side_start[side + 1]):
                change[links[entry]] += gain
