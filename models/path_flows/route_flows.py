"""The parts that the entropy models share: route flows, and the link flows that they add up to."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import members
from wardrop.data.estimation.probe_evidence import Estimation, Evidence
from wardrop.models.indexed import by_id, products
from wardrop.models.scaling import scale, scale_each


def with_route_flows(name: str, evidence: Evidence) -> Any:
    """A model with `route_flow`, `link_flow` and `counted_flow`, which starts at the prior."""
    network, routes = evidence.network, evidence.routes.texts(evidence.network)
    start = evidence.crossings @ evidence.prior_flow

    model = pyo.ConcreteModel(name)
    model.routes = pyo.Set(initialize=routes, doc="Routes, as link ids with spaces between them")
    model.links = pyo.Set(initialize=network.link_ids.tolist(), doc="Links")
    model.counted_links = pyo.Set(initialize=evidence.counted_ids, doc="Links with a count")
    model.route_flow = pyo.Var(
        model.routes,
        bounds=(0, None),
        initialize=by_id(evidence.prior_flow, model.routes),
        doc="h: the vehicles that take the route",
    )
    model.counted_flow = pyo.Var(
        model.counted_links,
        bounds=(0, None),
        initialize=by_id(start, model.counted_links),
        doc="v: the estimated flow on a counted link",
    )
    loads = products(evidence.routes.incidence(network.n_links).T, list(model.route_flow.values()))
    model.link_flow = pyo.Expression(
        model.links, initialize=by_id(loads, model.links), doc="The flow of the routes over a link"
    )

    @model.Constraint(
        model.counted_links,
        doc="A counted link carries the routes over it. "
        "Dual: the link's multiplier, whose exponential scales the routes over it",
    )
    def link_loading(model: Any, link: str) -> Any:
        return model.counted_flow[link] == model.link_flow[link]

    scale_each(model, model.route_flow, evidence.route_trips)
    for by_link in (model.counted_flow, model.link_loading):
        scale_each(model, by_link, np.maximum(start, evidence.counts))
    return model


def keep_pair_trips(model: Any, evidence: Evidence) -> None:
    pairs, flows = evidence.demand.ids(evidence.network), list(model.route_flow.values())
    choices = zip(pairs, members(evidence.routes.pair, len(pairs)), strict=True)
    routes_of = {pair: choice for pair, choice in choices if choice}
    trips = by_id(evidence.demand.trips, pairs)
    model.pairs = pyo.Set(dimen=2, initialize=list(routes_of), doc="Pairs with trips")

    @model.Constraint(
        model.pairs,
        doc="A pair's routes carry its trips. "
        "Dual: what one more trip of the pair adds to the objective",
    )
    def pair_trips(model: Any, origin: str, destination: str) -> Any:
        return sum(flows[k] for k in routes_of[origin, destination]) == trips[origin, destination]

    scale_each(model, model.pair_trips, [trips[pair] for pair in routes_of])


def keep_count_sum(model: Any, estimation: Estimation) -> None:
    """Left out where the other constraints imply it, as a solver needs independent equations."""
    if estimation.count_sum_can_vary:
        total = float(estimation.evidence.counts.sum())
        model.count_sum = pyo.Constraint(
            expr=sum(model.counted_flow.values()) == total,
            doc="The flows on the counted links add up to the sum of the counts. "
            "Dual: what one more counted vehicle adds to the objective",
        )
        scale(model, total, model.count_sum)


def relative_entropy(variables: Any, reference: Any) -> Any:
    """The sum of x ln(x / reference)."""
    terms = zip(variables.values(), reference.tolist(), strict=True)
    return sum(x * pyo.log(x / expected) for x, expected in terms)
