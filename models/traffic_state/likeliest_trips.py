"""The trips nearest to the prior that load the links with the start's flows, on its routes.

    min  minus the log prior of q + sum_a misfit_a^2 / 2
    s.t. q_w = sum_{r of w} h_r,    sum_r on_ar h_r = v_a + allowance misfit_a,    h >= 0

With the least-cost routes at v, these are the likeliest trips of which v is the equilibrium. The
allowance is tiny, and only keeps the model feasible when there are none.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.estimation.state_inputs import StateInputs
from wardrop.models.indexed import fill
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import add_demand

_ALLOWANCE = 1e-4
"""As a share of a pair's typical trips."""


def build(inputs: StateInputs) -> Any:
    model = pyo.ConcreteModel("The likeliest trips behind known link flows")
    add_demand(model, inputs)
    model.link_flow.fix()
    unit, routes_over = inputs.survey.typical_flow, defaultdict(list)
    for (t, r), links in inputs.links_of.items():
        for a in links:
            routes_over[t, a].append(r)
    model.routes = pyo.Set(dimen=2, initialize=list(inputs.links_of), doc="(t, r) in H: routes")
    model.route_flow = h = pyo.Var(model.routes, bounds=(0, None), doc="h: vehicles on each route")
    model.misfit = pyo.Var(model.periods, model.links, initialize=0.0, doc="e: unexplained flow")
    fill(h, np.concatenate([routes.flow for routes in inputs.start.routes]))

    @model.Constraint(model.periods, model.links, doc="The routes give each link its flow")
    def links_are_loaded(model: Any, t: str, a: str) -> Any:
        allowed = _ALLOWANCE * unit * model.misfit[t, a]
        return sum(h[t, r] for r in routes_over[t, a]) - allowed == model.link_flow[t, a]

    @model.Constraint(model.periods, model.pairs, doc="Every trip takes a route")
    def demand_is_met(model: Any, t: str, i: str, j: str) -> Any:
        return sum(h[t, r] for r in inputs.routes_of[t, i, j]) == model.trips[t, i, j]

    model.distance = pyo.Objective(
        expr=model.demand_prior + sum(misfit**2 for misfit in model.misfit.values()) / 2,
        doc="Minus the log prior of the trips, and a high price on unexplained flow",
    )
    scale(model, unit, h, model.links_are_loaded, model.demand_is_met)
    return model
