"""The parts that the entropy models share: route flows, and the link flows that they add up to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy import sparse

from wardrop.data.arrays import members
from wardrop.data.estimation.probe_evidence import Estimation, Evidence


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
        initialize=by_id(model.routes, evidence.prior_flow),
        doc="The vehicles that take the route",
    )
    model.counted_flow = pyo.Var(
        model.counted_links,
        bounds=(0, None),
        initialize=by_id(model.counted_links, start),
        doc="The estimated flow on a counted link",
    )
    loads = weighted_sums(evidence.routes.incidence(network.n_links).T, model.route_flow)
    model.link_flow = pyo.Expression(
        model.links, initialize=by_id(model.links, loads), doc="The flow of the routes over a link"
    )

    @model.Constraint(
        model.counted_links,
        doc="A counted link carries the routes over it. "
        "Dual: the link's multiplier, whose exponential scales the routes over it",
    )
    def link_loading(model: Any, link: str) -> Any:
        return model.counted_flow[link] == model.link_flow[link]

    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    scale(model, model.route_flow, evidence.route_trips)
    for by_link in (model.counted_flow, model.link_loading):
        scale(model, by_link, np.maximum(start, evidence.counts))
    return model


def keep_pair_trips(model: Any, evidence: Evidence) -> None:
    pairs, flows = evidence.demand.ids(evidence.network), list(model.route_flow.values())
    choices = zip(pairs, members(evidence.routes.pair, len(pairs)), strict=True)
    routes_of = {pair: choice for pair, choice in choices if choice}
    trips = by_id(pairs, evidence.demand.trips)
    model.pairs = pyo.Set(dimen=2, initialize=list(routes_of), doc="Pairs with trips")

    @model.Constraint(
        model.pairs,
        doc="A pair's routes carry its trips. "
        "Dual: what one more trip of the pair adds to the objective",
    )
    def pair_trips(model: Any, origin: str, destination: str) -> Any:
        return sum(flows[k] for k in routes_of[origin, destination]) == trips[origin, destination]

    scale(model, model.pair_trips, [trips[pair] for pair in routes_of])


def keep_count_sum(model: Any, estimation: Estimation) -> None:
    """Left out where the other constraints imply it, as a solver needs independent equations."""
    if estimation.count_sum_can_vary:
        total = float(estimation.evidence.counts.sum())
        model.count_sum = pyo.Constraint(
            expr=sum(model.counted_flow.values()) == total,
            doc="The flows on the counted links add up to the sum of the counts",
        )
        scale(model, model.count_sum, [total])


def relative_entropy(variables: Any, reference: Any) -> Any:
    """The sum of x ln(x / reference)."""
    terms = zip(variables.values(), reference.tolist(), strict=True)
    return sum(x * pyo.log(x / expected) for x, expected in terms)


def weighted_sums(matrix: sparse.sparray, variables: Any) -> list[Any]:
    """The matrix times an indexed variable, row by row."""
    columns, rows = list(variables.values()), matrix.tolil()
    return [
        LinearExpression(
            [columns[k] if a == 1 else a * columns[k] for k, a in zip(used, weights, strict=True)]
        )
        for used, weights in zip(rows.rows, rows.data, strict=True)
    ]


def by_id(ids: Any, values: Any) -> dict[Any, Any]:
    return dict(zip(ids, values.tolist() if hasattr(values, "tolist") else values, strict=True))


def scale(model: Any, component: Any, sizes: Sequence[float] | np.ndarray) -> None:
    """Tell the solver the order of magnitude of each member."""
    for member, size in zip(component.values(), sizes, strict=True):
        model.scaling_factor[member] = 1 / float(size)
