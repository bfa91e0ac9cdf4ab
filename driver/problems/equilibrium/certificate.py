"""Whether flows are an equilibrium: feasible, and with no gap to the shortest routes."""

from dataclasses import replace

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import Flags, Floats, sum_by
from wardrop.data.network import Network
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.entropy import entropy_checks
from wardrop.problems.equilibrium.flows import Flows, pair_tolerances


def certify(flows: Flows, gap: float, objective: str) -> Certificate:
    """`objective` says in words what the equilibrium minimises."""
    tolerance = flow_tolerance(gap)
    feasibility, paths = _link_checks(flows, tolerance), flows
    if (routes := flows.routes) is not None:
        sound = routes.are_paths(flows.assignment.demand, flows.assignment.network)
        sound &= routes.flow >= 0
        # Only a route that leaves the least-cost tree can circle.
        is_plain = sound.all() and not np.isnan(flows.gap)
        suspects = np.unique(flows.detours.route) if is_plain else np.flatnonzero(sound)
        sound[suspects] = ~_revisits(routes.select(suspects), flows.assignment.network)
        paths = flows if sound.all() else replace(flows, routes=routes.select(sound))
        feasibility += _route_checks(paths, np.where(sound, 0.0, routes.flow), gap)
    checks = [
        Check(
            "relative_gap",
            flows.gap,
            gap,
            "The share of the total cost that trips would save by each taking a least-cost route",
            _costliest_pair(paths) if flows.gap > gap else "",
        ),
        *feasibility,
    ]
    if routes is not None and not np.isnan(flows.gap):
        checks += _pair_checks(paths, gap)
    if flows.entropy_price is not None and all(check.passed for check in feasibility):
        checks += entropy_checks(flows)
    return Certificate(
        *_claim(flows, f"a relative gap of {abs(flows.gap):.1e}", objective), tuple(checks)
    )


def flow_tolerance(gap: float) -> float:
    """Flow that is lost lowers the gap, so little more may be lost than the gap allows."""
    return float(np.clip(gap, 1e-10, 1e-6))


def _costliest_pair(flows: Flows) -> str:
    network, demand, routes = flows.assignment.network, flows.assignment.demand, flows.routes
    if routes is None:
        return ""
    excess = routes.flow * (routes.cost(flows.price) - flows.trees.pair_cost[routes.pair])
    worst = np.argmax(sum_by(routes.pair, excess, len(demand)), keepdims=True)
    return f"pair {demand.select(worst).names(network)[0]}"


def _claim(flows: Flows, gap: str, objective: str) -> tuple[Claim, str]:
    if flows.routes is None:
        return Claim.MEASURED_GAP, (
            f"The link flows balance at every node, with {gap}. The search for their routes "
            "did not end, so it is not shown that each trip reaches its own destination."
        )
    return Claim.GLOBAL_OPTIMUM, (
        f"The flows carry every trip and minimise {objective}, to within {gap}."
    )


def _link_checks(flows: Flows, tolerance: float) -> list[Check]:
    assignment, flow = flows.assignment, flows.link_flow
    network, demand, n = assignment.network, assignment.demand, assignment.network.n_nodes
    entering, leaving = sum_by(network.head, flow, n), sum_by(network.tail, flow, n)
    passing_in = entering - sum_by(demand.destination, demand.trips, n)
    passing_out = leaving - sum_by(demand.origin, demand.trips, n)
    forbidden = np.where(network.through, np.minimum(passing_in, 0.0), passing_in)
    imbalance = np.maximum(np.abs(passing_in - passing_out), np.abs(forbidden))
    return [
        Check.of_worst(
            "negative_flow",
            np.minimum(flow, 0.0) / flows.least_flow_scale,
            tolerance,
            "The most negative link flow, relative to the trips of a pair",
            lambda link: f"link {network.link_ids[link]}",
        ),
        Check.of_worst(
            "flow_conservation",
            imbalance / np.maximum(np.maximum(entering, leaving), flows.least_flow_scale),
            tolerance,
            "The largest share of a node's flow that appears, vanishes or passes a closed node",
            lambda node: f"node {network.node_ids[node]}",
        ),
    ]


def _route_checks(flows: Flows, unsound_flow: Floats, gap: float) -> list[Check]:
    assert flows.routes is not None
    network, demand = flows.assignment.network, flows.assignment.demand
    routes, tolerance = flows.routes, flow_tolerance(gap)
    loads = routes.link_flow(network.n_links)
    surplus = flows.link_flow - loads
    circles = (surplus > 0) & flows.routes_are_fitted
    checks = [
        Check.of_worst(
            "route_validity",
            unsound_flow / flows.least_flow_scale,
            tolerance,
            "The largest route flow that is negative, or whose links do not join its pair or "
            "pass a node twice",
            lambda route: f"route {route + 1} of route_flows",
        ),
        Check.of_worst(
            "demand",
            sum_by(routes.pair, routes.flow, len(demand)) / demand.trips - 1,
            tolerance,
            "The largest relative difference between a pair's trips and its route flows",
            lambda pair: f"pair {demand.names(network)[pair]}",
        ),
        Check.of_worst(
            "route_loads",
            np.where(circles, 0.0, surplus) / np.maximum(loads, flows.least_flow_scale),
            tolerance,
            "The largest relative difference between a link's flow and that of its routes",
            lambda link: f"link {network.link_ids[link]}",
        ),
    ]
    return [*checks, circulation_check(flows, gap)] if flows.routes_are_fitted else checks


def circulation_check(flows: Flows, gap: float) -> Check:
    """Fitted routes may be more direct than a heuristic's own, which leaves a little over."""
    assert flows.routes is not None
    network = flows.assignment.network
    surplus = np.maximum(flows.link_flow - flows.routes.link_flow(network.n_links), 0.0)
    return Check.of_worst(
        "circulation",
        surplus / np.maximum(_entering(flows), flows.least_flow_scale),
        pair_tolerances(gap)[0],
        "The largest share of the flow into a node that circles, on no trip's route",
        lambda link: f"link {network.link_ids[link]}",
    )


def _pair_checks(flows: Flows, gap: float) -> list[Check]:
    network, demand = flows.assignment.network, flows.assignment.demand
    mean, worst = pair_tolerances(gap)
    saved = "share of the cost of their detours that {} would save on a least-cost route"
    if flows.routes_are_fitted:
        # Link flows do not tell whose trips take a detour, so those that enter a node share it.
        found = flows.detours
        among = np.maximum(_entering(flows)[found.link], demand.trips[found.pair])
        each = Check.of_worst(
            "pair_gap",
            sum_by(found.link, found.flow * found.saving / among, network.n_links),
            worst,
            f"The largest {saved.format('the trips into a node')}",
            lambda link: f"link {network.link_ids[link]}",
        )
    else:
        each = Check.of_worst(
            "pair_gap",
            flows.pair_gaps,
            worst,
            f"The largest {saved.format('the trips of one pair')}",
            lambda pair: f"pair {demand.select(np.array([pair])).names(network)[0]}",
        )
    meaning = f"The mean {saved.format('trips')}"
    return [each, Check("mean_pair_gap", flows.mean_pair_gap, mean, meaning, each.worst)]


def _entering(flows: Flows) -> Floats:
    """By link, all the flow into its head."""
    network = flows.assignment.network
    return sum_by(network.head, flows.link_flow, network.n_nodes)[network.head]


def _revisits(routes: Routes, network: Network) -> Flags:
    """Whether each route enters a node twice, or returns to its origin."""
    found = []
    for part in routes.parts():
        starts = np.arange(len(part)) * network.n_nodes + network.tail[part.links[part.start[:-1]]]
        visits = np.sort(
            np.r_[starts, part.route_of_entry * network.n_nodes + network.head[part.links]]
        )
        twice = visits[1:][visits[1:] == visits[:-1]] // network.n_nodes
        found.append(np.bincount(twice, minlength=len(part)) > 0)
    return np.concatenate(found)
