"""The likeliest trips and variances, subject to a mean-variance equilibrium in every period.

    min  minus the log posterior of (q, variances), given the link flows v
    s.t. sum_{r of w} h_r = q_w,    v_a = sum_r on_ar h_r
         c_a = t0_a + E D_a(v_a, sigma) + risk_aversion Var D_a(v_a, sigma)
         0 <= h_r   complements   sum_a (on_ar - on_a,main(r)) c_a - u_w(r) >= 0

This is (20)-(30) of Kawamura, Tani and Uchida, over the routes of the start. The objective is
written out in posterior.py. Costs of routes, and u_w, the least of a pair, are measured from the
pair's main route. A pair with one route has nothing to decide.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

from wardrop.data.estimation.daily import State, Survey
from wardrop.data.estimation.lognormal import delay_factors
from wardrop.models.indexed import by_id, fill, products
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import (
    add_demand,
    add_posterior,
    by_period,
)


def build(survey: Survey, start: State) -> Any:
    """The likelihood under Wardrop's conditions, with routes generated as they are needed."""
    model = pyo.ConcreteModel("The likeliest traffic state in equilibrium")
    add_demand(model, survey, start)
    add_posterior(model, survey, start)
    _add_link_costs(model, survey, start)

    pair_ids = list(model.pairs)
    pair_of: dict[Any, Any] = {}
    routes_of, start_flow = defaultdict(list), []
    chosen = [np.flatnonzero(np.bincount(own.pair)[own.pair] > 1) for own in start.routes]
    for period, routes, numbers in zip(model.periods, start.routes, chosen, strict=True):
        start_flow += routes.flow[numbers].tolist()
        for number in numbers.tolist():
            pair_of[period, number] = (period, *pair_ids[routes.pair[number]])
            routes_of[pair_of[period, number]].append((period, number))
    model.choices = pyo.Set(dimen=3, initialize=list(routes_of), doc="Pairs with a choice")
    model.routes = pyo.Set(dimen=2, initialize=list(pair_of), doc="Their routes, by period")
    model.route_flow = pyo.Var(model.routes, doc="h: mean vehicles per hour on each route")
    model.least_cost = pyo.Var(
        model.choices,
        initialize=0.0,
        doc="u: minutes on a pair's best route, less those on its main",
    )
    fill(model.route_flow, start_flow)

    loads: list[Any] = []
    extra_costs: list[Any] = []
    variables = (by_period(model, own) for own in (model.trips, model.route_flow, model.link_cost))
    for routes, numbers, trips, flow, cost in zip(start.routes, chosen, *variables, strict=True):
        on = routes.incidence(survey.network.n_links)
        main = on[routes.busiest()]
        shifts = on[numbers] - main[routes.pair[numbers]]
        loads += map(sum, zip(products(main.T, trips), products(shifts.T, flow), strict=True))
        extra_costs += products(shifts, cost)
    load = by_id(loads, model.link_flow)
    extra_cost = by_id(extra_costs, model.routes)

    @model.Constraint(
        model.periods,
        model.links,
        doc="A link's flow is the sum over its routes. "
        "Dual: the log posterior lost by one more vehicle on it",
    )
    def link_flow_definition(model: Any, *link: str) -> Any:
        return model.link_flow[link] - load[link] == 0

    @model.Constraint(
        model.choices,
        doc="Every trip takes a route. "
        "Dual: the log posterior lost by loading one more trip of the pair",
    )
    def demand_is_met(model: Any, *pair: str) -> Any:
        return sum(model.route_flow[route] for route in routes_of[pair]) - model.trips[pair] == 0

    def only_best_routes_are_used(model: Any, *route: Any) -> Any:
        excess = extra_cost[route] - model.least_cost[pair_of[route]]
        return complements(model.route_flow[route] >= 0, excess >= 0)

    model.wardrop = Complementarity(
        model.routes, rule=only_best_routes_are_used, doc="A route is unused, or costs the least"
    )
    in_vehicles = (model.route_flow, model.link_flow_definition, model.demand_is_met, model.wardrop)
    scale(model, survey.typical_flow, *in_vehicles)
    return model


def _add_link_costs(model: Any, survey: Survey, start: State) -> None:
    plain, costs = survey.plain_costs, survey.costs(start.variances[0]).links
    congestion = replace(plain, base_time=0 * plain.delay, charge=0 * plain.delay)
    model.link_cost = pyo.Var(
        model.periods,
        model.links,
        doc="c: mean minutes on each link, plus the price of their variance",
    )
    fill(model.link_cost, [costs.cost(flow) for flow in start.link_flow])

    @model.Constraint(
        model.periods,
        model.links,
        doc="A link's cost follows from its mean flow. "
        "Dual: the log posterior lost by a toll of one minute on it",
    )
    def link_cost_definition(model: Any, period: str, link: str) -> Any:
        a = model.links.ord(link) - 1
        factor, spread = delay_factors(
            float(plain.power[a]), model.variance["demand"], survey.capacity_variance, pyo.exp
        )
        delay = factor * congestion.expression(a, model.link_flow[period, link])
        cost = float(plain.when_empty[a]) + delay + survey.risk_aversion * spread * delay**2
        return model.link_cost[period, link] - cost == 0
