"""Least squares with the user equilibrium among its constraints: an MPCC over every route.

minimise    (sum_g z_g^2 + sum_w e_w^2 + sum_k r_k^2) / 2
subject to  q_w = m_w + s_w sum_{g of w} tau_g z_g + d_w e_w          for each pair
            sum_{r seen by k} h_r + sigma_k r_k = y_k                 for each count
            sum_{r of w} h_r = q_w,    v_a = sum_{r over a} h_r
            0 <= h_r   complements   sum_{a on r} cost_a(v_a) - u_w >= 0
"""

from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.od_estimation.inputs import BilevelInputs
from wardrop.models import parts
from wardrop.models.od_estimation import least_squares
from wardrop.models.od_estimation.least_squares import weighted_sum
from wardrop.models.parts.link_costs import add_cost_parameters
from wardrop.models.scaling import scale


def build(inputs: BilevelInputs) -> Any:
    model, roads = pyo.ConcreteModel("OD flows under user equilibrium"), inputs.assignment
    least_squares.add_prior(model, inputs)
    parts.add_link_flows(model, roads)
    parts.add_route_flows(model, roads)
    parts.add_link_loading(model, roads)
    least_squares.add_counts(
        model, inputs, lambda k: weighted_sum(inputs.passes[k], model.route_flow)
    )
    least_squares.add_squared_errors(model, inputs)
    cost = add_cost_parameters(model, roads).cost
    pair_of = {route: pair for pair, own in roads.routes_of.items() for route in own}
    model.routes_of = pyo.Set(
        model.flows, initialize=roads.routes_of, doc="r in R: a pair's routes"
    )

    def route_cost(route: str) -> Any:
        return sum(cost(link, model.link_flow[link]) for link in roads.links_of[route])

    least = {w: min(pyo.value(route_cost(r)) for r in own) for w, own in roads.routes_of.items()}
    model.least_cost = pyo.Var(model.flows, initialize=least, doc="u: minutes on the best route")

    @model.Constraint(model.flows, doc="Every trip takes a route. Dual: the cost of one more")
    def demand(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[r] for r in model.routes_of[pair]) == model.od_flow[pair]

    def only_best_routes_are_used(model: Any, route: str) -> Any:
        excess = route_cost(route) - model.least_cost[pair_of[route]]
        return complements(model.route_flow[route] >= 0, excess >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )
    flows = (model.link_flow, model.route_flow, model.demand, model.link_flow_definition)
    scale(model, roads.assignment.typical_flow, *flows, model.wardrop)
    return model
