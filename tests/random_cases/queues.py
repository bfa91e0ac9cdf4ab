"""Cases of the dynamic assignments, checked on point queues that are simulated afresh."""

from heapq import heapify, heappop, heappush
from itertools import count

import numpy as np
from random_cases import networks
from random_cases.networks import by_pair, routes_between
from scipy.special import softmax

import wardrop as wd
from support import DEMAND, table


def peak(rng):
    """Most have one origin or one destination. A closed node may leave a pair with no route."""
    links, unit = networks.ring(rng, 5), networks.unit_of_flow(rng)
    links["capacity"] *= unit
    links["b"] = np.where(rng.random(len(links)) < 0.1, 0, 0.15)
    pairs = networks.some_pairs(rng, links)
    if (end := rng.choice(["origin", "destination", ""], p=[0.4, 0.4, 0.2])) != "":
        pairs = pairs.assign(**{end: pairs[end][0]}).query("origin != destination")
    rows = []
    for pair in pairs.to_numpy().tolist():
        for _ in range(rng.integers(1, 3)):
            start, minutes = np.round([rng.uniform(0, 8), rng.uniform(1, 6)], rng.choice([0, 3]))
            rate = rng.uniform(5, 25) * unit * rng.choice([1, 1e-3], p=[0.9, 0.1])
            rows.append((*pair, start, start + minutes, rate * minutes))
    nodes = table("node_id through", ("n1", rng.random() > 0.1))
    return wd.Case(links=links, nodes=nodes, demand=table(DEMAND, *rows))


def commute(rng):
    """The window is wide enough for all trips to pass the ring's narrowest link."""
    links, unit = networks.ring(rng, 5), networks.unit_of_flow(rng)
    links["capacity"] *= unit
    pairs = networks.some_pairs(rng, links, 3)
    pairs = pairs.assign(destination=pairs["destination"][0]).query("origin != destination")
    pairs, minutes = pairs.drop_duplicates(), rng.uniform(5, 30)
    share = rng.uniform(0.2, 1, len(pairs)) * rng.choice([1, 1e-3], len(pairs), p=[0.9, 0.1])
    narrowest = links["capacity"][: links["from_node"].nunique()].min() / 60
    schedule = {
        "theta": float(rng.choice([0.5, 1, 2, 5, 20])),
        "work_start": [480, 490][: rng.choice([1, 1, 2])],
        "early": rng.uniform(0.2, 0.8),
        "late": rng.uniform(0.8, 4),
        "first_arrival": round(465 - minutes),
        "last_arrival": round(500 + minutes / 2),
    }
    trips = pairs.assign(trips=minutes * narrowest * share / share.sum())
    return wd.Case(links=links, trips=trips, schedule=schedule)


def _links(case):
    """By id: the free-flow time, and the vehicles that can leave in a minute."""
    return {
        a.link_id: (a.free_flow_time, a.capacity / 60 if a.b else np.inf)
        for a in case.links.itertuples()
    }


class Queues:
    """The queues that the curves' entries cause, stepped through on a fine grid of entry times."""

    def __init__(self, case, curves):
        self.case, self.links = case, _links(case)
        self.time = np.linspace(curves["time"].min() - 1, curves["time"].max() + 1, 20_001)
        self.entered, self.left, self.minutes = {}, {}, {}
        for link, (free, rate) in self.links.items():
            own = curves[curves["link_id"] == link]
            for found, column in ((self.entered, "entered"), (self.left, "left")):
                found[link] = (
                    np.interp(self.time, own["time"], own[column]) if len(own) else 0 * self.time
                )
            backlog = self.entered[link] / rate - self.time
            self.minutes[link] = free + backlog - np.minimum.accumulate(backlog)

    def arrival(self, route, time):
        for link in route:
            time = time + np.interp(time, self.time, self.minutes[link])
        return time

    def quickest(self, pair, time):
        return np.min([self.arrival(r, time) for r in routes_between(self.case, *pair)], 0) - time

    @property
    def total_time(self):
        return sum(np.trapezoid(self.entered[a] - self.left[a], self.time) for a in self.links)

    def faults(self, demand, objective):
        """Of the curves against the queues, and against the demand at each node."""
        for link, entered in self.entered.items():
            left = np.interp(self.time, self.time + self.minutes[link], entered)
            # Curves are straight between ticks, so compare the vehicle-minutes between them.
            if np.trapezoid(abs(left - self.left[link]), self.time) > 0.02 * entered[-1]:
                yield f"vehicles do not leave {link} as a point queue lets them"
        ends, trips = self.case.links.set_index("link_id"), demand["trips"].sum()
        for node in {*ends["from_node"], *ends["to_node"]}:
            kept = sum(self.left[a] for a in ends.index[ends["to_node"] == node]) + 0 * self.time
            kept -= sum(self.entered[a] for a in ends.index[ends["from_node"] == node])
            for row in demand[demand["origin"] == node].itertuples():
                kept += np.interp(self.time, [row.start, row.end], [0, row.trips])
            ending = demand.loc[demand["destination"] == node, "trips"].sum()
            if (
                abs(kept[-1] - ending) > 1e-4 * trips
                or (np.maximum.accumulate(kept) - kept).max() > 0.02 * trips
            ):
                yield f"vehicles appear, vanish or wait at {node}"
        if abs(objective - self.total_time) > 1e-3 * (objective + trips):
            yield "the total travel time is not the area between the curves"

    def loader_gap(self, demand):
        least = sum(
            row.trips * self.quickest((row.origin, row.destination), _evenly(row, 100)).mean()
            for row in demand.itertuples()
        )
        return (self.total_time - least) / (least + 0.1 * demand["trips"].sum())


def _evenly(row, n):
    return row.start + (row.end - row.start) * (np.arange(n) + 0.5) / n


def simulated_time(case, departures, packets=1500):
    """The total travel time of packets that take these routes, first in and first out."""
    links, order, size = _links(case), count(), departures["trips"].sum() / packets
    events = []
    for row in departures[departures["trips"] > 0].itertuples():
        n, route = int(np.ceil(row.trips / size)), row.route.split()
        events += [(time, next(order), route, row.trips / n) for time in _evenly(row, n).tolist()]
    heapify(events)
    free_at, total = dict.fromkeys(links, -np.inf), 0.0
    while events:
        time, _, (link, *rest), trips = heappop(events)
        free, rate = links[link]
        # A packet's time is that of its middle vehicle.
        leaves = max(time + free, free_at[link] + trips / rate / 2)
        free_at[link], total = leaves + trips / rate / 2, total + trips * (leaves - time)
        if rest:
            heappush(events, (leaves, next(order), rest, trips))
    return total


def check_due(case, result):
    queues, trips = Queues(case, result.curves), case.demand["trips"].sum()
    yield from queues.faults(case.demand, result.objective)
    if (gap := queues.loader_gap(case.demand)) > 0.015:
        yield f"trips lose {gap:.1%} against their quickest routes"
    simulated = simulated_time(case, result.route_flows)
    if abs(simulated - result.objective) > 0.01 * result.objective + 0.05 * trips:
        yield f"its routes take {simulated:.6g} vehicle-minutes, not {result.objective:.6g}"


def check_duo(case, result):
    """Each piece of advice starts a route that is quickest by the queues of its moment."""
    queues = Queues(case, result.curves)
    yield from queues.faults(case.demand, result.objective)
    for (node, destination), advice in result.advice.groupby(["node_id", "destination"]):
        present = {a: np.interp(advice["time"], queues.time, m) for a, m in queues.minutes.items()}
        heads = case.links.set_index("link_id")["to_node"]
        routes = routes_between(case, node, destination)
        quickest = np.min([sum(present[a] for a in route) for route in routes], axis=0)
        for row, link in enumerate(advice["link_id"]):
            onward = routes_between(case, heads[link], destination)
            advised = min(sum(present[a][row] for a in (link, *rest)) for rest in onward)
            if advised > 1.01 * quickest[row] + 0.05:
                yield f"at {node}, {link} takes {advised:.3f} minutes and not {quickest[row]:.3f}"


def check_dso(case, result):
    """No random way to share out the trips beats the lower bound, or else the optimum."""
    yield from Queues(case, result.curves).faults(case.demand, result.objective)
    is_optimum, rng = result.certificate.claim == "global optimum", np.random.default_rng(0)
    bound = result.objective if is_optimum else result.figures["lower_bound"]
    free = case.links.set_index("link_id")["free_flow_time"]
    for quickest in (1, 2, 2, 3, 3, 4):
        rows = []
        for row in case.demand.itertuples():
            routes = routes_between(case, row.origin, row.destination)
            routes = sorted(routes, key=lambda route: free[list(route)].sum())[:quickest]
            for route, share in zip(routes, rng.dirichlet(np.full(len(routes), 3)), strict=True):
                rows.append((" ".join(route), row.start, row.end, share * row.trips))
        simulated = simulated_time(case, table("route start end trips", *rows))
        if simulated < 0.99 * bound - 0.05 * case.demand["trips"].sum():
            yield f"other routes take {simulated:.6g} vehicle-minutes, below {bound:.6g}"


def check_elastic_due(case, result):
    """Arrivals are the logit of the travel times that the simulated queues give."""
    queues, schedule, rows = Queues(case, result.curves), case.schedule, []
    starts = np.atleast_1d(schedule["work_start"])
    for pair, trips in by_pair(case.trips, "trips").items():
        own = result.arrivals[result.arrivals["origin"] == pair[0]]
        time, minutes, share = (own[name].to_numpy() for name in ("time", "travel_time", "trips"))
        share, sets_out = share / trips, time - minutes
        if share @ abs(queues.quickest(pair, sets_out) - minutes) > 0.02 * share @ minutes + 0.05:
            yield f"the travel times from {pair[0]} are not those through the queues"
        late = time - starts[:, None]
        cost = minutes + np.maximum(-schedule["early"] * late, schedule["late"] * late)
        if abs(softmax(-schedule["theta"] * cost, axis=1).mean(axis=0) - share).sum() > 1e-3:
            yield f"the arrivals from {pair[0]} are not the logit of their costs"
        first = np.minimum(np.r_[sets_out[0] - 1, sets_out[:-1]], sets_out - 1e-9)
        rows += [(*pair, *row) for row in zip(first, sets_out, share * trips, strict=True)]
    demand = table(DEMAND, *rows)
    yield from queues.faults(demand, queues.total_time)
    if (gap := queues.loader_gap(demand)) > 0.015:
        yield f"trips lose {gap:.1%} against their quickest routes"
