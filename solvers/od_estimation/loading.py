"""The share of each OD flow that passes each place, in each interval."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wardrop.data.arrays import Floats, Ints
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.routes import Routes
from wardrop.solvers.shortest_paths import shortest_trees

_DRAWS, _PERCEPTION = 30, 0.3


@dataclass(frozen=True, eq=False)
class Loading:
    """Both matrices go by interval and place, and by interval and pair."""

    within: sparse.csr_array
    earlier: sparse.csr_array
    """What would pass if the flows of the first interval, or the first after a gap, had also set
    out in the intervals before it."""


def places_of_routes(evidence: Evidence, routes: Routes) -> sparse.csr_array:
    """Places by routes."""
    place, entry = _passages(evidence, routes)
    entries = (np.ones(len(place)), (place, routes.route_of_entry[entry]))
    return sparse.csr_array(entries, shape=(evidence.counts.n_places, len(routes)))


def static_loading(evidence: Evidence, shares: Routes) -> Loading:
    entries = (shares.flow, (np.arange(len(shares)), shares.pair))
    by_pair = sparse.csr_array(entries, shape=(len(shares), len(evidence.pairs)))
    within = places_of_routes(evidence, shares) @ by_pair
    return Loading(within, sparse.csr_array(within.shape))


def _passages(evidence: Evidence, routes: Routes) -> tuple[Ints, Ints]:
    """Each place that a route passes, and on which element of `links`: links first, exits last."""
    network, pairs, turns = evidence.network, evidence.pairs, evidence.counts.turns
    n_links, n_nodes, first, last = (
        network.n_links,
        network.n_nodes,
        routes.start[:-1],
        routes.start[1:] - 1,
    )
    turn = routes.links * n_links + np.roll(routes.links, -1)
    turn[last] = -1
    turning = np.flatnonzero(np.isin(turn, turns))
    places = [
        routes.links,
        n_links + pairs.origin[routes.pair],
        n_links + 2 * n_nodes + np.searchsorted(turns, turn[turning]),
        n_links + n_nodes + pairs.destination[routes.pair],
    ]
    entries = [np.arange(len(routes.links)), first, turning, last]
    return np.concatenate(places), np.concatenate(entries)


def probit_shares(evidence: Evidence, cost: Floats) -> Routes:
    """The shortest routes of drivers who each misjudge every link's cost. The draws are seeded."""
    random = np.random.default_rng(0)
    code = random.integers(2**63, size=len(cost), dtype=np.uint64)
    errors = random.uniform(-_PERCEPTION, _PERCEPTION, (_DRAWS // 2, len(cost)))
    drawn = Routes.joined(
        [
            shortest_trees(evidence.network, cost * (1 + error), evidence.pairs).routes()
            for error in np.r_[errors, -errors]
        ]
    )
    fingerprint = np.add.reduceat(code[drawn.links], drawn.start[:-1])
    _, first, times = np.unique(fingerprint, return_index=True, return_counts=True)
    return drawn.select(first).with_flow(times / _DRAWS)


def dynamic_loading(
    evidence: Evidence, shares: list[Routes], link_time: Floats, detector_position: Floats
) -> Loading:
    """Vehicles set out evenly over an interval. `link_time` is counted in intervals."""
    assert evidence.timeline is not None
    stretch, n_places = evidence.timeline.stretch_start, evidence.counts.n_places
    shape = (len(stretch) * n_places, len(evidence.pairs))
    within, earlier = [], []
    for interval, routes in enumerate(shares):
        ahead = link_time[interval : np.searchsorted(stretch, stretch[interval], "right")]
        place, entry = _passages(evidence, routes)
        route = routes.route_of_entry[entry]
        pair, share = routes.pair[route], routes.flow[route]
        along = np.ones(len(entry))
        along[: len(routes.links)] = detector_position[routes.links]
        along[len(routes.links) : len(routes.links) + len(routes)] = 0.0
        opens, closes = (_passing_times(routes, ahead, start, entry, along) for start in (0, 1))
        span = np.maximum(closes - opens, 1e-9)
        now, before = sparse.csr_array(shape), sparse.csr_array(shape)
        for lag in range(min(int((opens + span).max()) + 1, len(ahead))):
            passed, passed_next = (np.clip((end - opens) / span, 0, 1) for end in (lag, lag + 1))
            row = (interval + lag) * n_places + place
            now += _sparse((passed_next - passed) * share, row, pair, shape)
            if stretch[interval] == interval:
                before += _sparse((1 - passed_next) * share, row, pair, shape)
        within.append(now.tocsc())
        earlier.append(before.tocsc())
    return Loading(*(sparse.hstack(blocks, format="csc").tocsr() for blocks in (within, earlier)))


def _sparse(share: Floats, row: Ints, column: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    used = share > 1e-9
    return sparse.csr_array((share[used], (row[used], column[used])), shape=shape)


def _passing_times(
    routes: Routes, link_time: Floats, start: float, entry: Ints, along: Floats
) -> Floats:
    """A link takes the time that holds as it is entered, between the middles of two intervals."""
    entering, taking = np.zeros((2, len(routes.links)))
    clock, at, end = np.full(len(routes), float(start)), routes.start[:-1], routes.start[1:]
    while len(at):
        moment = np.clip(clock - 0.5, 0, len(link_time) - 1)
        low = moment.astype(np.int64)
        first, second = (link_time[t, routes.links[at]] for t in (low, np.ceil(moment).astype(int)))
        entering[at], taking[at] = clock, first + (moment - low) * (second - first)
        goes_on = at + 1 < end
        clock, at, end = (clock + taking[at])[goes_on], at[goes_on] + 1, end[goes_on]
    return entering[entry] + along * taking[entry]
