"""The parts that the entropy models share: route flows, and the link flows that they add up to."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.estimation.path_flow_inputs import PathFlowInputs, count_sum_is_implied
from wardrop.models.indexed import by_id, products
from wardrop.models.scaling import scale, scale_each


def with_route_flows(name: str, inputs: PathFlowInputs) -> Any:
    """A model with `route_flow`, `link_flow` and `counted_flow`, which starts at the prior."""
    evidence, network = inputs.evidence, inputs.evidence.network
    start = evidence.crossings @ evidence.prior_flow

    model = pyo.ConcreteModel(name)
    model.routes = pyo.Set(initialize=inputs.routes, doc="k in K: routes, named by their links")
    model.pairs = pyo.Set(dimen=2, initialize=list(inputs.trips), doc="(i, j) in W: OD pairs")
    model.routes_of = pyo.Set(
        model.pairs, initialize=inputs.routes_of, doc="k in K: a pair's routes"
    )
    model.links = pyo.Set(initialize=network.link_ids.tolist(), doc="a in A: links")
    model.counted_links = pyo.Set(initialize=list(inputs.counts), doc="l in L: links with a count")
    model.share = pyo.Param(
        model.routes, initialize=inputs.shares, mutable=True, doc="p: a route's share of its pair"
    )
    model.route_flow = pyo.Var(
        model.routes,
        bounds=(0, None),
        initialize=inputs.prior_flow,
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
        model.links, initialize=by_id(loads, model.links), doc="x: the flow of a link's routes"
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


def keep_pair_trips(model: Any, inputs: PathFlowInputs) -> None:
    model.trips = pyo.Param(
        model.pairs, initialize=inputs.trips, mutable=True, doc="q: the trips of each pair"
    )

    @model.Constraint(
        model.pairs,
        doc="A pair's routes carry its trips. "
        "Dual: what one more trip of the pair adds to the objective",
    )
    def pair_trips(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[k] for k in model.routes_of[pair]) == model.trips[pair]

    scale_each(model, model.pair_trips, list(inputs.trips.values()))


def keep_count_sum(model: Any, inputs: PathFlowInputs) -> None:
    """The equation is left out where the others imply it, as a solver needs independent ones."""
    total = sum(inputs.counts.values())
    model.count_share = pyo.Param(
        model.counted_links,
        initialize={link: count / total for link, count in inputs.counts.items()},
        mutable=True,
        doc="g: a link's share of the sum of the counts",
    )
    if not count_sum_is_implied(inputs):
        model.count_total = pyo.Param(initialize=total, mutable=True, doc="V: all counts together")
        model.count_sum = pyo.Constraint(
            expr=sum(model.counted_flow.values()) == model.count_total,
            doc="The flows on the counted links add up to the sum of the counts. "
            "Dual: what one more counted vehicle adds to the objective",
        )
        scale(model, total, model.count_sum)


def scale_objective(model: Any, inputs: PathFlowInputs) -> None:
    """Between the least pair and the mean route, so that a huge pair does not hide a small one."""
    mean = inputs.evidence.prior_flow.mean()
    least = np.clip(inputs.evidence.route_trips.min(), min(mean, 1.0), mean)
    scale(model, min(mean, 1e3 * least), model.relative_entropy)
