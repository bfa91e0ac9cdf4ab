"""Whether flows are an equilibrium: feasible, and with no gap to the shortest routes."""

import numpy as np

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.data.arrays import sum_by
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.entropy import entropy_check
from wardrop.problems.equilibrium.flows import Flows


def certify(flows: Flows, gap: float, objective: str) -> Certificate:
    """`objective` says in words what the equilibrium minimises."""
    tolerance = flow_tolerance(gap)
    checks = [
        Check(
            "relative_gap",
            flows.gap,
            gap,
            "The share of the total cost that trips would save by each taking a least-cost route",
            _costliest_pair(flows) if flows.gap > gap else "",
        ),
        *_link_checks(flows, tolerance),
        *([] if flows.routes is None else _route_checks(flows, flows.routes, tolerance)),
    ]
    if flows.entropy_price is not None and all(check.passed for check in checks[1:]):
        checks.append(entropy_check(flows))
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
    if not (sound := routes.are_paths(demand, network)).all():
        routes = routes.select(sound)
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
            np.minimum(flow, 0.0) / assignment.typical_flow,
            tolerance,
            "The most negative link flow, relative to a pair's mean trips",
            lambda link: f"link {network.link_ids[link]}",
        ),
        Check.of_worst(
            "flow_conservation",
            imbalance / np.maximum(np.maximum(entering, leaving), assignment.typical_flow),
            tolerance,
            "The largest share of a node's flow that appears, vanishes or passes a closed node",
            lambda node: f"node {network.node_ids[node]}",
        ),
    ]


def _route_checks(flows: Flows, routes: Routes, tolerance: float) -> list[Check]:
    assignment = flows.assignment
    network, demand = assignment.network, assignment.demand
    sound = routes.are_paths(demand, network) & (routes.flow >= 0)
    paths = routes if sound.all() else routes.select(sound)
    loads = paths.link_flow(network.n_links)
    surplus = flows.link_flow - loads
    circles = (surplus > 0) & flows.routes_are_fitted
    return [
        Check.of_worst(
            "route_validity",
            np.where(sound, 0.0, routes.flow) / assignment.typical_flow,
            tolerance,
            "The largest route flow that is negative, or whose links do not join its pair",
            lambda route: f"route {route + 1} of route_flows",
        ),
        Check.of_worst(
            "demand",
            sum_by(paths.pair, paths.flow, len(demand)) / demand.trips - 1,
            tolerance,
            "The largest relative difference between a pair's trips and its route flows",
            lambda pair: f"pair {demand.names(network)[pair]}",
        ),
        Check.of_worst(
            "route_loads",
            np.where(circles, 0.0, surplus) / np.maximum(loads, assignment.typical_flow),
            tolerance,
            "The largest relative difference between a link's flow and that of its routes",
            lambda link: f"link {network.link_ids[link]}",
        ),
    ]
