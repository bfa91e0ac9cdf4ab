"""An answer: slices, the departures that they stand for, and the loading of those."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wardrop.data.arrays import Floats, Ints
from wardrop.data.dynamic_assignment.flows import Curves
from wardrop.data.dynamic_assignment.queues import Departures, Traffic
from wardrop.data.dynamic_assignment.schedule import Commute, Slices
from wardrop.problems.dynamic_assignment.loading import Loaded, load, tick_of
from wardrop.problems.elastic_due.inputs import BRIEFEST, least_times_to_go
from wardrop.solvers.dynamic_assignment.decomposition import routes_of_slices

_TRACE = 1e-12
"""A share of each origin's trips that is spread over all the time in which they may set out. The
loader's tick then depends on the case alone, so saved curves are checked where they were made."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """By slice and origin. The travel time is that of the slice's last vehicle."""

    trips: Floats
    travel_time: Floats

    def departure(self, commute: Commute) -> Floats:
        """When the first slice begins to set out, and when each ends. It may run backwards."""
        free = commute.free_time_to_go[commute.origins]
        return commute.schedule.bounds[:, np.newaxis] - np.vstack([free, self.travel_time])


@dataclass(frozen=True, eq=False)
class Commuting:
    commute: Commute
    """With the step that was taken, and the parameters of a changed model."""
    loaded: Loaded
    arrivals: Arrivals | None = None
    slices: Slices | None = None
    """Only with the arrivals."""
    by_group: Floats | None = None
    """The trips by slice, origin and group, unless the answer was read from tables."""

    @classmethod
    def of_flows(cls, commute: Commute, found: Slices, check: Callable[[], None]) -> Self:
        """With the least times to go that its waits allow, and the logit's trips at those."""
        times = least_times_to_go(commute, found.wait)
        by_group = commute.trips_by_group(times[:, commute.origins])
        return cls.of(commute, replace(found, time_to_go=times), by_group, check)

    @classmethod
    def of(
        cls, commute: Commute, found: Slices, by_group: Floats, check: Callable[[], None]
    ) -> Self:
        flow = np.maximum(found.flow, 0.0)
        slices = Slices(flow, np.maximum(found.wait, 0.0), found.time_to_go)
        arrivals = Arrivals(by_group.sum(axis=2), slices.time_to_go[:, commute.origins])
        traffic, by_link = (
            traffic_of(commute, arrivals),
            np.zeros((len(flow), commute.network.n_links)),
        )
        by_link[:, commute.links] = flow
        routes = routes_of_slices(traffic, by_link, _in_order(commute, arrivals))
        return cls(commute, load(traffic, routes, check), arrivals, slices, by_group)


def traffic_of(commute: Commute, arrivals: Arrivals) -> Traffic:
    """Each slice's trips set out evenly, between its last vehicle and that of the one before."""
    bounds = _in_order(commute, arrivals)
    pair = np.tile(np.arange(len(commute.pairs)), len(arrivals.trips))
    return _traffic(commute, pair, bounds[:-1].ravel(), bounds[1:].ravel(), arrivals.trips.ravel())


def traffic_behind(commute: Commute, curves: Curves) -> Traffic:
    """The departures that curves show: at each origin, what goes out beyond what comes in."""
    network, (first, last) = commute.network, _window(commute)
    tick, pieces = tick_of(_traffic(commute, np.zeros(0, np.int64), *np.zeros((3, 0)))), []
    for pair, origin in enumerate(commute.pairs.origin.tolist()):
        out, into = np.flatnonzero(network.tail == origin).tolist(), network.links_into[origin]
        times = np.unique(np.concatenate([curves.of_link(link)[0] for link in out + into]))
        gone = sum(curves.at(a, times)[0] for a in out) - sum(curves.at(a, times)[1] for a in into)
        # The loader rounds the window outwards to a tick.
        inside = np.clip(times, first.min(), last.max())
        times = np.where(np.abs(times - inside) < tick, inside, times)
        trips = np.diff(np.maximum.accumulate(gone)) * (np.diff(times) > 0)
        pieces.append((np.full(len(trips), pair), times[:-1], times[1:], trips))
    return _traffic(commute, *(np.concatenate(part) for part in zip(*pieces, strict=True)))


def _in_order(commute: Commute, arrivals: Arrivals) -> Floats:
    """Departure times that can be loaded, even where they break first in, first out."""
    departure = arrivals.departure(commute)
    least = BRIEFEST * commute.schedule.step * np.arange(len(departure))[:, np.newaxis]
    return np.maximum.accumulate(departure - least) + least


def _window(commute: Commute) -> Floats:
    """By origin, the first and the last minute at which to set out."""
    return commute.schedule.bounds[[0, -1], np.newaxis] - commute.free_time_to_go[commute.origins]


def _traffic(commute: Commute, pair: Ints, start: Floats, end: Floats, trips: Floats) -> Traffic:
    pairs, (first, last) = commute.pairs, _window(commute)
    rows = pairs.select(np.r_[pair, np.arange(len(pairs))])
    rows = replace(rows, trips=np.r_[trips, _TRACE * pairs.trips])
    return Traffic(commute.queues, Departures.of(rows, np.r_[start, first], np.r_[end, last]))
