"""Cases of the static problems. A check yields whatever contradicts a certified result."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from random_cases import networks
from random_cases.networks import by_pair, route_flows, route_loads, routes_between
from scipy.optimize import brentq, linprog
from scipy.special import softmax

import wardrop as wd
from support import table


def assignment(rng):
    """A closed node may cut a pair off, and then there is no solution."""
    spread, unit = rng.choice([0, 1, 2, 3]), networks.unit_of_flow(rng)
    links = networks.ring(rng, 7, spread)
    links["capacity"] *= unit
    links["b"] = rng.choice([0, 0.15, 0.15, 0.15, 1], len(links))
    links["power"] = rng.choice([0, 0.5, 1, 2, 4, 4, 4, 6.5], len(links))
    pairs = networks.some_pairs(rng, links, 5)
    trips = 1000 * unit * 10 ** rng.uniform(-0.3 - 2 * spread, 0.5 + spread / 2, len(pairs))
    nodes = table("node_id through", ("n1", rng.random() > 0.2))
    return wd.Case(links=links, nodes=nodes, trips=pairs.assign(trips=trips))


def _costs(case, factor=lambda power: 1):
    """By link id, a function of the flow. `factor` multiplies the delay."""
    return {
        a.link_id: lambda v, a=a: (
            a.free_flow_time * (1 + factor(a.power) * a.b * (max(v, 0) / a.capacity) ** a.power)
        )
        for a in case.links.itertuples()
    }


def check_ue(case, result, factor=lambda power: 1):
    """Every route in use against every other route, in exact arithmetic."""
    flows, stated = route_flows(result.route_flows), result.link_flows.set_index("link_id")["flow"]
    loads, costs = route_loads(case, flows), _costs(case, factor)
    cost = {link: Fraction(costs[link](load)) for link, load in loads.items()}
    if not np.allclose(stated, list(loads.values()), 1e-7, 1e-7 * case.trips["trips"].min()):
        yield "the link flows are not those of the routes"
    total = excess = 0
    for pair, trips in by_pair(case.trips, "trips").items():
        routes = {route: sum(cost[a] for a in route) for route in routes_between(case, *pair)}
        if abs(sum(max(flows.get(route, 0), 0) for route in routes) / trips - 1) > 1e-7:
            yield f"the routes of {pair} do not carry its trips"
        for route in routes.keys() & flows.keys():
            total += flows[route] * routes[route]
            excess += flows[route] * (routes[route] - min(routes.values()))
            for other in routes:
                unshared = sum(cost[a] for a in route if a not in other)
                if flows[route] / trips * (routes[route] - routes[other]) > 1e-3 * unshared:
                    yield f"trips on {route} would gain by taking {other}"
    if excess > 1.1e-8 * total:
        yield f"the relative gap is {excess / total:.1e}"


def check_so(case, result):
    yield from check_ue(case, result, lambda power: power + 1)
    if result.figures.get("price_of_anarchy", 1) < 1 - 1e-7:
        yield "the equilibrium costs less than the optimum"


def probes_and_counts(rng):
    """The prior and the counts disagree. Some routes have no probe, and some links no count."""
    links, unit = networks.ring(rng), networks.unit_of_flow(rng)
    links["capacity"] *= unit
    pairs = networks.some_pairs(rng, links, 6)
    trips = 300 * unit * 10 ** rng.uniform(-rng.choice([0.5, 4]), 0.5, len(pairs))
    case, truth, probes = wd.Case(links=links, trips=pairs.assign(trips=trips)), {}, []
    for pair, true_trips in by_pair(case.trips, "trips").items():
        routes = routes_between(case, *pair)[:4]
        shares = rng.dirichlet(np.ones(len(routes)))
        truth |= dict(zip(routes, true_trips * shares, strict=True))
        probes += zip(map(" ".join, routes), rng.multinomial(rng.integers(30), shares), strict=True)
    loads = [(link, load) for link, load in route_loads(case, truth).items() if load > 0]
    error = rng.choice([0, 0.1, 1])
    counts = [
        (link, load * rng.lognormal(0, error))
        for number, (link, load) in enumerate(loads)
        if not number or rng.random() < 0.6
    ]
    return replace(
        case,
        trips=pairs.assign(trips=trips * rng.lognormal(0, 0.3, len(pairs))),
        probes=table("route count", *probes),
        counts=table("link_id count", *counts),
    )


def check_path_flows(case, result):
    """At the optimum, a pair's shares are the probes', tilted by the errors of the counts."""
    flows, counts = route_flows(result.route_flows), case.counts.set_index("link_id")["count"]
    probes, loads = (
        route_flows(case.probes.assign(flow=case.probes["count"])),
        route_loads(case, flows),
    )
    price = {link: 10 * np.log(max(loads[link], 1e-300) / count) for link, count in counts.items()}
    for pair, trips in by_pair(case.trips, "trips").items():
        routes = [route for route in routes_between(case, *pair) if route in probes]
        best = softmax([np.log(probes[r] + 0.5) - sum(price.get(a, 0) for a in r) for r in routes])
        if (error := np.abs([flows.get(r, 0) / trips for r in routes] - best).max()) > 1e-3:
            yield f"the shares of {pair} are {error:.1e} from meeting the KKT conditions"


def _equilibrium(case, trips, costs):
    """Link flows, by levelling each pair's dearest route in use with its cheapest. May be None."""
    choices = {pair: routes_between(case, *pair) for pair in trips}
    flows = {routes[0]: trips[pair] for pair, routes in choices.items()}
    loads = route_loads(case, flows)
    for _ in range(300):
        moved = 0.0
        for pair, routes in choices.items():
            cost = {route: sum(costs[a](loads[a]) for a in route) for route in routes}
            dear, cheap = (
                max(flows.keys() & cost, key=lambda r: (cost[r], r)),
                min(cost, key=cost.get),
            )
            signs = {a: (a in cheap) - (a in dear) for a in (*dear, *cheap)}

            def loss(shift, signs=signs, loads=loads):
                return sum(sign * costs[a](loads[a] + sign * shift) for a, sign in signs.items())

            if loss(0) < -1e-12:
                most = flows.pop(dear)
                shift = most if loss(most) <= 0 else brentq(loss, 0, most, xtol=1e-14 * most)
                flows |= {dear: most - shift} if shift < most else {}
                flows[cheap] = flows.get(cheap, 0) + shift
                loads, moved = (
                    route_loads(case, flows),
                    max(moved, -loss(-shift) / cost[dear], shift / trips[pair]),
                )
        if moved < 1e-9:
            return loads
    return None


def daily_counts(rng):
    """Ten days of counts on a few of the links whose cost rises."""
    links, unit = networks.ring(rng, 5), networks.unit_of_flow(rng)
    links["capacity"] *= unit
    pairs = networks.some_pairs(rng, links)
    trips = 1000 * unit * 10 ** rng.uniform(-rng.choice([0.5, 2]), 0.4, len(pairs))
    truth = wd.Case(links=links, trips=pairs.assign(trips=trips))
    loads = _equilibrium(truth, by_pair(truth.trips, "trips"), _costs(truth)) or {}
    rising = links.query("free_flow_time > 0")["link_id"]
    if not (used := [link for link in rising if loads.get(link, 0) > 0.1 * trips.min()]):
        return daily_counts(rng)
    counted = rng.permutation(used)[: rng.integers(1, 4)]
    rows = [
        (day, link, loads[link] * factor * rng.lognormal(0, 0.05))
        for day, factor in enumerate(rng.lognormal(0, 0.1, 10))
        for link in counted
    ]
    prior = pairs.assign(trips=trips * rng.lognormal(0, 0.3, len(pairs)))
    return replace(truth, trips=prior, observations=table("day link_id count", *rows))


def check_traffic_state(case, result):
    """The flows are an equilibrium of the trips, and no 1% change of a pair's is likelier."""
    trips, stated = by_pair(result.od_flows, "flow"), result.link_flows.set_index("link_id")["flow"]
    daily = np.log1p(result.figures["demand_cv"] ** 2)
    costs = _costs(case, lambda power: np.exp(power * (power - 1) * daily / 2))
    routes = [(pair, route) for pair in trips for route in routes_between(case, *pair)]
    cost, size = [sum(costs[a](stated[a]) for a in route) for _, route in routes], max(stated)
    least = sum(
        q * min(c for c, (w, _) in zip(cost, routes, strict=True) if w == pair)
        for pair, q in trips.items()
    )
    fit = linprog(
        cost,
        [[link in route for _, route in routes] for link in stated.index],
        stated / size + 1e-5,
        [[pair == w for w, _ in routes] for pair in trips],
        np.array(list(trips.values())) / size,
    )
    if (
        not fit.success
        or sum(v * costs[a](v) for a, v in stated.items()) > 1.001 * least + 1e-9 * size
    ):
        yield "the link flows are no equilibrium of the trips"

    counts = case.observations.pivot_table(index="day", columns="link_id", values="count")
    # Below a quarter of its counts, a link's likelihood has another form.
    if (stated[counts.columns] < 0.3 * counts.max()).any() or "left out" in " ".join(result.notes):
        return
    noise = daily + result.figures["count_noise"] ** 2 * np.eye(counts.shape[1])
    prior = np.array([by_pair(case.trips, "trips")[pair] for pair in trips])

    def posterior(tried):
        if (loads := _equilibrium(case, dict(zip(trips, tried, strict=True)), costs)) is None:
            return np.nan
        errors = np.log(counts / [max(loads[a], 1e-300) for a in counts]).to_numpy() + daily / 2
        drift = np.log(tried / prior)
        distance = drift @ np.linalg.solve(1 + 0.3**2 * np.eye(len(drift)), drift)
        return ((errors.T * np.linalg.solve(noise, errors.T)).sum() + distance) / 2

    found = np.array(list(trips.values()))
    steps = 0.01 * np.r_[np.eye(len(found)), -np.eye(len(found))]
    if (
        gain := posterior(found) - np.min([posterior(found * (1 + step)) for step in steps])
    ) > 1e-3:
        yield f"trips 1% away have a log posterior that is {gain:.1e} higher"
