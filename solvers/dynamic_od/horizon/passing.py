"""Which vehicles each count of the window saw, and how errors of timing tie the counts together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wardrop.data.arrays import Flags, Floats, Ints, members, sum_by
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.solvers.dynamic_od.horizon.memory import Cohorts, exits_of
from wardrop.solvers.dynamic_od.windows import entry_times, overlap

_MOST_UNKNOWN = 0.2
"""The share of a count that may have entered before the start, or in a gap, for it to be used."""


@dataclass(frozen=True, eq=False)
class Passing:
    """Arrays go by count, with the latest interval's first, and then the furthest downstream."""

    cohort: Ints
    """The interval in which each was made."""
    place: Ints
    weights: Floats
    """W, by count, cohort and route: the share of those vehicles that it saw."""
    unknown: Floats
    """The vehicles expected in it whose entry was not recorded."""
    timing: Floats
    """The covariance that comes of vehicles entering at random moments within an interval."""
    under_way: Floats
    """The vehicles on their way to its detector, which a wrong travel time would misplace."""
    is_reached: Flags
    """By interval of the window, and place."""
    first_seen: Ints
    """By interval of the window: the earliest cohort still on the road as it began."""

    @classmethod
    def of(cls, site: Site, routes: Routes, cohorts: Cohorts, first: int, flow: Floats) -> Self:
        """`flow` is what is expected, by cohort and route. The window starts at cohort `first`."""
        route, place, way = _sightings(site, routes)
        numbers, n_places = np.arange(len(cohorts)), cohorts.counts.shape[1]
        since = np.maximum.accumulate(np.where(cohorts.elapsed == 1, 0, numbers))
        start = since[first:, np.newaxis]
        traced = {
            (origin, moment): origin
            + entry_times(moment - origin, routes.links, *way, cohorts.pace[origin:])
            for origin, moment in {(since[n], n + end) for n in numbers[first:] for end in (0, 1)}
        }
        opens, closes = (
            np.array([traced[since[n], n + end] for n in numbers[first:]]) for end in (0, 1)
        )
        journey = (numbers[first:, np.newaxis] + 1 - closes).ravel()
        # Nothing is known of the time before a start, so its first interval stands in.
        earlier = (np.minimum(closes, start) - np.minimum(opens, start)).ravel()
        opens, closes = np.maximum(opens, start), np.maximum(closes, start)
        first_seen = opens.min(axis=1).astype(np.int64)

        n_window = len(first_seen)
        cell = (n_places * np.arange(n_window)[:, np.newaxis] + place).ravel()
        route, start = np.tile(route, n_window), start.repeat(len(place))
        seen = overlap(opens.ravel(), closes.ravel(), numbers)
        vehicles, unknown = (seen * flow[:, route]).sum(axis=0), earlier * flow[start, route]
        known, unknown, under_way = (
            sum_by(cell, part, n_window * n_places)
            for part in (vehicles, unknown, vehicles * journey)
        )
        is_used = np.isfinite(cohorts.counts[first:].ravel()) & (known > 0)
        cells = np.flatnonzero(is_used & (unknown <= _MOST_UNKNOWN * (known + unknown)))
        # The errors' sparse factor depends on this order, so the traffic sets it and no id does.
        totals = np.tile(np.nansum(cohorts.counts, axis=0), n_window)
        keys = np.array([totals, cohorts.counts[first:].ravel(), known, under_way])[:, cells]
        cells = cells[np.lexsort((*np.log1p(keys.clip(0)).round(4), cells // n_places))[::-1]]
        row = np.full(len(known), -1)
        row[cells] = np.arange(len(cells))
        used = row[cell] >= 0
        row, route, seen = row[cell][used], route[used], seen[:, used]
        weights = np.zeros((len(cells), *flow.shape))
        weights[row, :, route] = seen.T
        weights[row, start[used], route] += earlier[used]
        before = overlap(np.zeros(len(row)), opens.ravel()[used], numbers)
        return cls(
            cohort=first + cells // n_places,
            place=cells % n_places,
            weights=weights,
            unknown=unknown[cells],
            timing=_timing(len(cells), row, route, before, seen, flow),
            under_way=under_way[cells],
            is_reached=(known + unknown > 0).reshape(n_window, n_places),
            first_seen=first_seen,
        )


def _sightings(site: Site, routes: Routes) -> tuple[Ints, Ints, tuple[Ints, Ints, Floats]]:
    """Each passing of a place by a route: the route, the place, and the way there."""
    ends = routes.start[1:] - 1
    last = np.r_[np.arange(len(routes.links)), ends]
    at_exit = np.searchsorted(exits_of(site), site.pairs.destination[routes.pair])
    position = np.r_[site.detector_position[routes.links], np.ones(len(ends))]
    route = routes.route_of_entry[last]
    place = np.r_[routes.links, site.network.n_links + at_exit]
    return route, place, (routes.start[route], last, position)


def _timing(n: int, row: Ints, route: Ints, before: Floats, seen: Floats, flow: Floats) -> Floats:
    """Two counts vary together by the vehicles that both see, less what fixed totals take back."""
    covariance = np.zeros((n, n))
    is_partial = ((seen > 0) & (seen < 1)).any(axis=0)
    for k, own in enumerate(
        members(np.where(is_partial, route, flow.shape[1]), flow.shape[1] + 1)[:-1]
    ):
        if own:
            vehicles, part = flow[:, k], seen[:, own]
            low = vehicles @ before[:, own]
            high = low + vehicles @ part
            both = np.maximum(np.minimum.outer(high, high) - np.maximum.outer(low, low), 0.0)
            covariance[np.ix_(row[own], row[own])] += both - (part.T * vehicles) @ part
    return covariance
