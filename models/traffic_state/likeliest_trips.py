"""The trips nearest to the prior that load the links as given, on given routes.

    min  minus the log prior of q + sum_a misfit_a^2 / 2
    s.t. q_w = sum_{r of w} h_r,    sum_r on_ar h_r = v_a + allowance misfit_a,    h >= 0

With the least-cost routes at v, these are the likeliest trips of which v is the equilibrium. The
allowance is tiny, and only keeps the model feasible when there are none.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.estimation.daily import State, Survey
from wardrop.models.indexed import by_id, fill, products
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import add_demand, by_period

_ALLOWANCE = 1e-4
"""As a share of a pair's typical trips."""


def build(survey: Survey, given: State) -> Any:
    model = pyo.ConcreteModel("The likeliest trips behind given link flows")
    add_demand(model, survey, given)
    model.link_flow.fix()
    periods = zip(model.periods, given.routes, strict=True)
    numbers = [(period, route) for period, routes in periods for route in range(len(routes))]
    model.routes = pyo.Set(dimen=2, initialize=numbers, doc="Least-cost routes, by period")
    model.route_flow = pyo.Var(model.routes, bounds=(0, None), doc="h: vehicles on each route")
    model.misfit = pyo.Var(model.periods, model.links, initialize=0.0, doc="Unexplained flow")
    fill(model.route_flow, np.concatenate([routes.flow for routes in given.routes]))
    loads: list[Any] = []
    carried: list[Any] = []
    for routes, flow in zip(given.routes, by_period(model, model.route_flow), strict=True):
        loads += products(routes.incidence(survey.network.n_links).T, flow)
        carried += products(routes.pair_incidence(), flow)
    load = by_id(loads, model.link_flow)
    served = by_id(carried, model.trips)

    @model.Constraint(model.periods, model.links, doc="The routes load each link as given")
    def links_are_loaded(model: Any, *link: str) -> Any:
        allowed = _ALLOWANCE * survey.typical_flow * model.misfit[link]
        return load[link] - allowed == model.link_flow[link]

    @model.Constraint(
        model.periods,
        model.pairs,
        doc="Every trip takes a route. "
        "Dual: the log posterior lost by loading one more trip of the pair",
    )
    def demand_is_met(model: Any, *pair: str) -> Any:
        return served[pair] - model.trips[pair] == 0

    model.distance = pyo.Objective(
        expr=model.demand_prior + sum(misfit**2 for misfit in model.misfit.values()) / 2,
        doc="Minus the log prior of the trips, and a high price on unexplained flow",
    )
    scale(model, survey.typical_flow, model.route_flow, model.links_are_loaded, model.demand_is_met)
    return model
