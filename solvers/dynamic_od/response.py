"""G: how an interval's counts respond to the splits, given the routes and the travel times."""

from dataclasses import dataclass

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, sum_by
from wardrop.data.estimation.observations import Observations
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_od.windows import MOST_UNKNOWN, entry_times, overlap


@dataclass(frozen=True, eq=False)
class Response:
    matrix: Floats
    """By detector and pair: the vehicles counted if all of the origin's inflow took that pair."""
    is_known: Flags
    """By detector: whether the vehicles that it saw were counted as they entered."""


@dataclass(frozen=True, eq=False)
class _Sightings:
    """Each passing of a detector by a route."""

    route: Ints
    detector: Ints
    last: Ints
    """The place in `Routes.links` of the link where it happens."""
    share_of_last: Floats


class Traffic:
    """The vehicles of each interval so far, by the routes that they took."""

    def __init__(self, observations: Observations) -> None:
        self._observations = observations
        self._routes = Routes.none()
        self._number: dict[tuple[int, ...], int] = {}
        self._sightings = self._find_sightings()
        self._shares: dict[int, Floats] = {}
        self._pace = np.zeros_like(observations.link_minutes)

    def response(self, interval: int, shares: Routes, link_minutes: Floats) -> Response:
        """Set the route shares and times of an interval, which follows all that were set before."""
        observations = self._observations
        start = int(observations.timeline.stretch_start[interval])
        numbers = self._numbers_of(shares)
        self._shares[interval] = sum_by(numbers, shares.flow, len(self._routes))
        self._pace[interval] = link_minutes / observations.minutes
        seen, routes, now = self._sightings, self._routes, interval - start
        way = (routes.links, routes.start[seen.route], seen.last, seen.share_of_last)
        opens, closes = (
            entry_times(moment, *way, self._pace[start : interval + 1]) for moment in (now, now + 1)
        )
        cohorts = np.arange(max(int(opens.min(initial=now)), 0), now + 1)
        window = overlap(opens, closes, cohorts)
        origin = observations.pairs.origin_number[routes.pair[seen.route]]
        unknown = window * ~observations.inflow_known[start + cohorts][:, origin]
        # Nothing is known of the time before the start, so the first interval stands in for it.
        earlier = np.minimum(closes, 0.0) - np.minimum(opens, 0.0)
        window[0] += earlier
        unknown[0] += earlier
        share = np.array([self._padded_shares(start + n)[seen.route] for n in cohorts.tolist()])
        entered = share * observations.inflow[start + cohorts][:, origin]
        matrix, unrecorded = (
            self._by_detector((w * entered).sum(axis=0)) for w in (window, unknown)
        )
        return Response(matrix, unrecorded.sum(axis=1) <= MOST_UNKNOWN * matrix.sum(axis=1))

    def _by_detector(self, by_sighting: Floats) -> Floats:
        n_detectors, n_pairs = self._observations.counts.shape[1], len(self._observations.pairs)
        cell = self._sightings.detector * n_pairs + self._routes.pair[self._sightings.route]
        return sum_by(cell, by_sighting, n_detectors * n_pairs).reshape(n_detectors, n_pairs)

    def _padded_shares(self, interval: int) -> Floats:
        shares = self._shares[interval]
        return np.concatenate([shares, np.zeros(len(self._routes) - len(shares))])

    def _numbers_of(self, routes: Routes) -> Ints:
        known = len(self._number)
        numbers = [self._number.setdefault(path, len(self._number)) for path in routes.paths()]
        if len(self._number) > known:
            distinct, first = np.unique(numbers, return_index=True)
            self._routes = self._routes.followed_by(routes.select(first[distinct >= known]))
            self._sightings = self._find_sightings()
        return np.array(numbers, dtype=np.int64)

    def _find_sightings(self) -> _Sightings:
        network, detectors = self._observations.network, self._observations.detectors
        routes, n_on_links = self._routes, len(detectors.links)
        on_link, at_exit = np.full(network.n_links, -1), np.full(network.n_nodes, -1)
        on_link[detectors.links] = np.arange(n_on_links)
        at_exit[detectors.exits] = n_on_links + np.arange(len(detectors.exits))
        ends = routes.start[1:] - 1
        last = np.r_[np.arange(len(routes.links)), ends]
        detector = np.r_[on_link[routes.links], at_exit[network.head[routes.links[ends]]]]
        last, detector = last[detector >= 0], detector[detector >= 0]
        position = np.r_[detectors.position, np.ones(len(detectors.exits))]
        return _Sightings(routes.route_of_entry[last], detector, last, position[detector])
