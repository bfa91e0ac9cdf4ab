"""The checks that every dynamic certificate shares. They need the curves alone."""

import numpy as np

from wardrop.core.certificate import Check
from wardrop.data.arrays import Flags, Floats, members, sum_by
from wardrop.data.dynamic_assignment.flows import Curves, RouteFlows
from wardrop.data.dynamic_assignment.queues import Departures, Traffic, ranges
from wardrop.problems.dynamic_assignment.loading import Loaded, load, tick_of

_TOLERANCE = 1e-5
"""As a share of the vehicles that use the link or node."""
_EARLY_TOLERANCE = 2e-3
_MOST_TIMES = 1_000_000
_TICKS_RESOLVED = 100
_ONE_PAIR = 10
"""How many times the gap that is allowed in all one pair may have."""


def physical_checks(loaded: Loaded) -> list[Check]:
    """That the curves carry the demand through first-in, first-out point queues."""
    times = check_times(loaded)
    checks = [*_link_checks(loaded, times), *_node_checks(loaded, times)]
    return checks + ([] if loaded.flows is None else _route_checks(loaded, loaded.flows))


def gap_check(loaded: Loaded, tolerance: float) -> Check:
    """That trips take their quickest routes. It names the destination with the most to gain."""
    traffic, late = loaded.traffic, _lateness(loaded)
    return Check(
        "loader_gap",
        loaded.gap,
        tolerance,
        "The time that trips lose against their quickest routes, as a share of the time on those",
        f"destination {traffic.network.node_ids[traffic.destinations[np.argmax(np.abs(late))]]}",
    )


def pair_gap_check(loaded: Loaded, tolerance: float) -> Check:
    """That no large pair hides a small one's detours. Curves alone tell only of destinations."""
    traffic, flows, least = loaded.traffic, loaded.flows, loaded.quickest.minutes.sum(axis=0)
    pairs, network = traffic.pairs, traffic.network
    # The loader tells times apart only to a tick or so.
    scale = np.maximum(least, _TICKS_RESOLVED * tick_of(traffic) * pairs.trips)
    if flows is None or not flows.routes.are_paths(pairs, network).all():
        names = [f"destination {node}" for node in network.node_ids[traffic.destinations]]
        gaps = _lateness(loaded) / sum_by(traffic.destination_number, scale, len(names))
    else:
        names = [f"pair {pair}" for pair in pairs.names(network)]
        taken = sum_by(flows.routes.pair[flows.route], flows.trips * loaded.row_times(), len(pairs))
        gaps = (taken - least) / scale
    meaning = "The largest share of their time that the trips of one pair or destination lose"
    limit = max(_ONE_PAIR * tolerance, 1 / _TICKS_RESOLVED)
    return Check.of_worst("pair_gap", gaps.clip(min=0), limit, meaning, names.__getitem__)


def _lateness(loaded: Loaded) -> Floats:
    """By destination: the vehicle-minutes by which its trips come later than they could."""
    times = check_times(loaded)
    return np.array(
        [
            np.trapezoid(_earliest(loaded, node, times) - arrivals(loaded, node, times), times)
            for node in loaded.traffic.destinations
        ]
    )


def reload_check(loaded: Loaded, again: Curves, cause: str) -> Check:
    """That the curves are those of a new loading of what is said to cause them."""
    network, times = loaded.traffic.network, check_times(loaded)
    loads = _Worst("link", network.link_ids.tolist(), again.vehicles, loaded.traffic)
    for link in range(network.n_links):
        loads.note(link, np.abs(loaded.curves.at(link, times)[0] - again.at(link, times)[0]), times)
    meaning = f"The largest share by which a link's entries differ from a loading of {cause}"
    return loads.check("reloading", meaning)


def caveat(loaded: Loaded) -> str:
    """What the checks leave unproved, as a sentence to end a statement with; or nothing."""
    if loaded.flows is not None or len(loaded.traffic.destinations) == 1:
        return ""
    return (
        " Curves do not say where each vehicle is bound: every destination gets its trips, and no "
        "sooner than they could come, but it is not shown that each trip reaches its own."
    )


def check_times(loaded: Loaded) -> Floats:
    """Every tick of the loader, from before the first departure or row until after the last.

    A long stretch in which no curve bends, such as a night, gets its ends and an even sample.
    """
    departures, tick = loaded.traffic.departures, tick_of(loaded.traffic)
    bends = np.unique(np.floor(np.r_[loaded.curves.time, departures.start, departures.end] / tick))
    bends = np.r_[bends[0] - 1, bends, bends[-1] + 3]
    gaps = np.diff(bends)
    near = np.minimum(gaps, max(_MOST_TIMES // max(int((gaps > 1000).sum()), 200), 1000))
    stretch, rank = ranges(np.zeros(len(gaps), np.int64), near.astype(np.int64))
    is_long = (gaps > near)[stretch]
    after, share = bends[stretch] + rank, rank[is_long] / near[stretch][is_long]
    spread = bends[stretch][is_long] + np.round(share * gaps[stretch][is_long])
    before = bends[stretch + 1][is_long] - rank[is_long]
    return np.unique(np.r_[after, spread, before]) / (1 / tick)


def arrivals(loaded: Loaded, node: int, times: Floats) -> Floats:
    """The vehicles that have come to a node or set out from it, and not gone on."""
    coming, going, setting_out = _node_counts(loaded, node, times)
    return coming + setting_out - going


def _node_counts(loaded: Loaded, node: int, times: Floats) -> tuple[Floats, Floats, Floats]:
    network, curves, none = loaded.traffic.network, loaded.curves, np.zeros(len(times))
    return (
        sum((curves.at(link, times)[1] for link in network.links_into[node]), none),
        sum(
            (curves.at(link, times)[0] for link in np.flatnonzero(network.tail == node).tolist()),
            none,
        ),
        _departed(loaded.traffic.departures, loaded.traffic.pairs.origin == node, times),
    )


def _departed(departures: Departures, pairs: Flags, times: Floats) -> Floats:
    """Summed over the chosen pairs."""
    mine = pairs[departures.pair]
    return _cumulative(departures.start[mine], departures.end[mine], departures.trips[mine], times)


def _cumulative(start: Floats, end: Floats, trips: Floats, times: Floats) -> Floats:
    if not len(trips):
        return np.zeros(len(times))
    knots, knot = np.unique(np.r_[start, end], return_inverse=True)
    rate = trips / np.where(end > start, end - start, np.inf)
    rates = np.cumsum(sum_by(knot, np.r_[rate, -rate], len(knots)))
    return np.interp(times, knots, np.r_[0.0, np.cumsum(rates[:-1] * np.diff(knots))])


def _earliest(loaded: Loaded, node: int, times: Floats) -> Floats:
    """The trips that could have reached their destination `node` by each time."""
    quickest, count = loaded.quickest, np.zeros(len(times))
    for pair in np.flatnonzero(loaded.traffic.pairs.destination == node):
        arrival = quickest.departure + quickest.travel_time[:, pair]
        count += np.interp(times, np.maximum.accumulate(arrival), quickest.departed[:, pair])
    return count


def _small_pair(traffic: Traffic) -> float:
    """The trips of the smallest pair that the rounding errors of the largest cannot swamp."""
    return float(max(traffic.pairs.trips.min(), 1e-7 * traffic.pairs.trips.max()))


def few_vehicles(traffic: Traffic) -> float:
    """What an error is measured against where next to nobody travels."""
    return min(1e-2 * float(traffic.pairs.trips.mean()), _small_pair(traffic))


class _Worst:
    """Collects, for each link or node, its largest error and when that occurs."""

    def __init__(self, kind: str, ids: list[str], vehicles: Floats, traffic: Traffic) -> None:
        self._places = [f"{kind} {name}" for name in ids]
        self._scale = np.maximum(vehicles, few_vehicles(traffic))
        self._error, self._time = np.zeros((2, len(ids)))

    def note(self, place: int, errors: Floats, times: Floats) -> None:
        worst = np.argmax(errors)
        if not errors[worst] <= self._error[place]:
            self._error[place], self._time[place] = errors[worst], times[worst]

    def check(self, name: str, meaning: str) -> Check:
        return Check.of_worst(
            name,
            self._error / self._scale,
            _TOLERANCE,
            meaning,
            lambda place: f"{self._places[place]}, minute {self._time[place]:.6g}",
        )


def _fall(curve: Floats) -> Floats:
    """How far a count is below its highest value so far, or below 0."""
    return np.maximum.accumulate(np.maximum(curve, 0.0)) - curve


def _link_checks(loaded: Loaded, times: Floats) -> list[Check]:
    queues, curves = loaded.traffic.queues, loaded.curves
    ids = queues.network.link_ids.tolist()
    counts, capacity, fifo = (
        _Worst("link", ids, curves.vehicles, loaded.traffic) for _ in range(3)
    )
    for link in np.unique(curves.link[(curves.entered != 0) | (curves.left != 0)]).tolist():
        time, entered, left = curves.of_link(link)
        counts.note(link, np.maximum(_fall(entered), _fall(left)), time)
        ends = np.abs([max(entered[0], left[0]), entered[-1] - left[-1]])
        counts.note(link, ends, time[[0, -1]])
        excess = left - queues.capacity[link] * (time - time[0])
        capacity.note(link, excess - np.minimum.accumulate(excess), time)
        entry = times - queues.free_flow_time[link]
        waiting = queues.capacity[link] * loaded.delays.at(link, entry)
        due = np.interp(entry, time, entered) - waiting
        fifo.note(link, np.abs(np.interp(times, time, left) - due), times)
    return [
        counts.check(
            "counts",
            "The largest share of a link's vehicles by which a count falls, starts above 0, or "
            "ends with vehicles still on the link",
        ),
        capacity.check(
            "capacity", "The largest share of a link's vehicles that leave beyond its capacity"
        ),
        fifo.check(
            "fifo",
            "The largest share of a link's vehicles that leave sooner or later than its free-flow "
            "time and a first-in, first-out queue dictate",
        ),
        Check.of_worst(
            "off_route",
            curves.vehicles * ~loaded.traffic.leads_to.any(axis=0) / _small_pair(loaded.traffic),
            _TOLERANCE,
            "The most vehicles on a link that no pair's routes use, relative to the smallest pair",
            lambda link: f"link {ids[link]}",
        ),
    ]


def _node_checks(loaded: Loaded, times: Floats) -> list[Check]:
    traffic, vehicles = loaded.traffic, loaded.curves.vehicles
    network, pairs, n = traffic.network, traffic.pairs, traffic.network.n_nodes
    passing = np.maximum(sum_by(network.head, vehicles, n), sum_by(network.tail, vehicles, n))
    balance = _Worst("node", network.node_ids.tolist(), passing, traffic)
    ending, early = sum_by(pairs.destination, pairs.trips, n), np.zeros(n)
    for node in range(n):
        coming, going, setting_out = _node_counts(loaded, node, times)
        arrived = coming + setting_out - going
        balance.note(node, np.maximum(_fall(arrived), arrived - ending[node]), times)
        balance.note(node, np.abs(arrived[-1:] - ending[node]), times[-1:])
        # Whoever sets out leaves by a link; from a closed node, nobody else does.
        passed = going - setting_out
        balance.note(node, _fall(passed) if network.through[node] else np.abs(passed), times)
        if ending[node] and len(traffic.destinations) > 1:
            too_many = np.maximum(arrived - _earliest(loaded, node, times), 0.0)
            early[node] = np.trapezoid(too_many, times) / loaded.scale
    checks = [
        balance.check(
            "flow_conservation",
            "The largest share of a node's vehicles that appear, vanish, wait there or pass it "
            "although it is closed",
        )
    ]
    if len(traffic.destinations) > 1 and loaded.flows is None:
        checks.append(
            Check(
                "early_arrivals",
                float(early.sum()),
                _EARLY_TOLERANCE,
                "The time by which vehicles reach a destination before its own trips could, as a "
                "share of the least travel time",
                f"node {network.node_ids[int(np.argmax(early))]}",
            )
        )
    return checks


def demand_check(traffic: Traffic, flows: RouteFlows) -> Check:
    pairs, departures = traffic.pairs, traffic.departures
    demand = _Worst("pair", pairs.names(traffic.network), pairs.trips, traffic)
    for pair, rows in enumerate(members(flows.routes.pair[flows.route], len(pairs))):
        mine = departures.pair == pair
        start, end = flows.start[rows], flows.end[rows]
        knots = np.r_[start, end, departures.start[mine], departures.end[mine]]
        wanted = departures.departed(knots, np.array([pair]))
        demand.note(pair, np.abs(_cumulative(start, end, flows.trips[rows], knots) - wanted), knots)
    meaning = "The largest share of a pair's trips that the routes send early, late or never"
    return demand.check("demand", meaning)


def _route_checks(loaded: Loaded, flows: RouteFlows) -> list[Check]:
    traffic = loaded.traffic
    network, pairs, routes = traffic.network, traffic.pairs, flows.routes
    sound = routes.are_paths(pairs, network)[flows.route] & (flows.trips >= 0)
    sound &= flows.end > flows.start
    kept = flows.select(sound)
    checks = [
        Check.of_worst(
            "route_validity",
            np.where(sound, 0.0, flows.trips) / _small_pair(traffic),
            _TOLERANCE,
            "The largest route flow that is negative, or whose links do not join its pair",
            lambda row: f"row {row + 1} of route_flows",
        ),
        demand_check(traffic, kept),
    ]
    if all(check.passed for check in checks):
        checks.append(reload_check(loaded, load(traffic, kept).curves, "the routes"))
    return checks
