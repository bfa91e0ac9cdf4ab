"""One interval's Stackelberg problem, as a single program with complementarity constraints.

The leader picks the splits, knowing that drivers will answer with an equilibrium. With x_k the
share of its origin's inflow q that takes route k, and b_w = sum_{k of w} x_k:

    minimise    b' A b - 2 c' b  +  omega |y - E b - N x|^2  +  r |b - prior|^2
    subject to  sum_j b_ij = 1,      v_a = sum_{k over a} q_k x_k
                0 <= x_k   complements   sum_{a on k} cost_a(v_a) - u_w(k) >= 0

A and c hold the earlier intervals, faded. E b is what the counts y saw of earlier vehicles, and
N x what they saw of this interval's. Where routes tie, the leader chooses among them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.arrays import Floats
from wardrop.data.estimation.observations import Site
from wardrop.data.routes import Routes
from wardrop.models.indexed import by_id, dot, products


@dataclass(frozen=True, eq=False)
class Stage:
    """The numbers of one interval's problem."""

    site: Site
    routes: Routes
    hourly_inflow: Floats
    """By route: that of its origin."""
    information: Floats
    evidence: Floats
    prior_weight: float
    count_weight: float
    counted: Floats
    earlier: Floats
    """E, by count and pair."""
    now: Floats
    """N, by count and route."""


def build(stage: Stage) -> Any:
    """The least-squares fit and the drivers' equilibrium in one program, for small networks."""
    site, routes, network = stage.site, stage.routes, stage.site.network
    pairs, names = site.pairs.ids(network), routes.texts(network)
    over = routes.incidence(network.n_links).toarray()

    model = pyo.ConcreteModel("Bilevel OD estimation")
    model.origins = pyo.Set(initialize=list(dict.fromkeys(i for i, _ in pairs)), doc="Origins")
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="Origin-destination pairs")
    model.routes = pyo.Set(initialize=names, doc="Every route that passes no node twice")
    model.links = pyo.Set(initialize=network.link_ids.tolist(), doc="Links")
    model.route_split = pyo.Var(
        model.routes, bounds=(0, None), doc="x: the share of an origin's inflow that takes a route"
    )
    model.link_flow = pyo.Var(model.links, doc="v: vehicles per hour on each link")
    model.least_cost = pyo.Var(model.pairs, doc="u: minutes on a pair's best route")
    x, flow = list(model.route_split.values()), list(model.link_flow.values())
    split = products(routes.pair_incidence(), x)
    model.split = pyo.Expression(
        model.pairs,
        rule=by_id(split, pairs),
        doc="b: the share of an origin's inflow that is bound for a destination",
    )

    earlier_errors = sum(
        b * (dot(row[routes.pair], x) - 2 * c)
        for b, row, c in zip(split, stage.information, stage.evidence.tolist(), strict=True)
    )
    errors = sum(
        (counted - dot(earlier[routes.pair] + now, x)) ** 2
        for counted, earlier, now in zip(
            stage.counted.tolist(), stage.earlier, stage.now, strict=True
        )
    )
    distance = sum((b - prior) ** 2 for b, prior in zip(split, site.prior.tolist(), strict=True))
    model.least_squares = pyo.Objective(
        expr=earlier_errors + stage.count_weight * errors + stage.prior_weight * distance,
        doc="The count errors, and the distance from the prior splits",
    )

    @model.Constraint(
        model.origins,
        doc="Every vehicle that enters has a destination. "
        "Dual: the error that a larger sum of splits would add",
    )
    def splits_sum_to_one(model: Any, origin: str) -> Any:
        return sum(model.split[i, j] for i, j in pairs if i == origin) == 1

    @model.Constraint(
        model.links,
        doc="A link's flow is the sum over the routes that use it. "
        "Dual: the error that one more vehicle on it would add, through the drivers' answer",
    )
    def link_flow_definition(model: Any, link: str) -> Any:
        users = over[:, model.links.ord(link) - 1]
        return model.link_flow[link] == dot(users * stage.hourly_inflow, x)

    def only_best_routes_are_used(model: Any, route: str) -> Any:
        k = model.routes.ord(route) - 1
        cost = sum(site.costs.expression(a, flow[a]) for a in np.flatnonzero(over[k]).tolist())
        return complements(x[k] >= 0, cost - model.least_cost[pairs[routes.pair[k]]] >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )
    return model
