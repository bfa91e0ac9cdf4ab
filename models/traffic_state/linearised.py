"""The likeliest trips and variances, on the equilibrium as linearised at the start.

    min  minus the log posterior of (q, variances), given the link flows v
    s.t. v - v0 = main' (q - q0) + detours' z + marginal' (t - t0)
         dc = slope (v - v0) + by_variance (sigma^2 - sigma0^2)
         detours dc = 0
         0 <= t   complements   excess0 + marginal dc >= 0

The first three are (49) of Kawamura, Tani and Uchida, which makes this their (53). A detour is a
route less its pair's main route. The last line covers the few that are about to come into use or
to fall out of it, where (49) holds on one side only. The objective is written out in posterior.py.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements
from scipy import sparse

from wardrop.data.daily import State, Survey, Tangent
from wardrop.models.traffic_state.posterior import (
    add_demand,
    add_posterior,
    by_period,
    fill,
    products,
    scale,
)


def build(survey: Survey, start: State, tangents: Sequence[Tangent]) -> Any:
    model = pyo.ConcreteModel("The likeliest traffic state on the linearised equilibrium")
    add_demand(model, survey, start)
    add_posterior(model, survey, start)

    def numbered(sizes: list[int]) -> list[tuple[str, int]]:
        return [(t, k) for t, size in zip(model.periods, sizes, strict=True) for k in range(size)]

    firm = numbered([own.detours.shape[0] for own in tangents])
    model.detours = pyo.Set(dimen=2, initialize=firm, doc="Independent detours in use, by period")
    marginal = numbered([own.marginal.shape[0] for own in tangents])
    model.marginal = pyo.Set(dimen=2, initialize=marginal, doc="Detours near a kink, by period")
    model.shift = pyo.Var(model.detours, initialize=0.0, doc="Vehicles that move to each detour")
    model.marginal_flow = pyo.Var(model.marginal, doc="Vehicles on each detour near a kink")
    fill(model.marginal_flow, np.concatenate([own.marginal_flow for own in tangents]))

    loads, firm_costs, marginal_costs = [], [], []
    families = (model.trips, model.shift, model.marginal_flow, model.link_flow)
    variables = zip(*(by_period(model, family) for family in families), strict=True)
    for t, (trips, shift, marginal_flow, flow) in enumerate(variables):
        own, flow0 = tangents[t], start.link_flow[t]
        loading = sparse.vstack([own.main_routes, own.detours, own.marginal]).T
        rest = flow0 - own.main_routes.T @ start.trips[t] - own.marginal.T @ own.marginal_flow
        moved = products(loading, trips + shift + marginal_flow)
        loads += map(sum, zip(moved, rest.tolist(), strict=True))
        now, then = [*flow, model.variance["demand"]], np.r_[flow0, start.variances[0]]
        firm_costs += _costs(own, own.detours, 0.0, now, then)
        marginal_costs += _costs(own, own.marginal, own.marginal_excess, now, then)
    load = dict(zip(model.link_flow, loads, strict=True))
    firm_cost = dict(zip(firm, firm_costs, strict=True))
    marginal_cost = dict(zip(marginal, marginal_costs, strict=True))

    @model.Constraint(model.periods, model.links, doc="A link's flow follows trips and detours")
    def link_flow_definition(model: Any, *link: str) -> Any:
        return model.link_flow[link] - load[link] == 0

    @model.Constraint(model.detours, doc="A detour in use goes on costing nothing")
    def costs_stay_equal(model: Any, *detour: Any) -> Any:
        return firm_cost[detour] == 0

    def only_free_detours_are_used(model: Any, *detour: Any) -> Any:
        return complements(model.marginal_flow[detour] >= 0, marginal_cost[detour] >= 0)

    model.wardrop = Complementarity(
        model.marginal, rule=only_free_detours_are_used, doc="A detour is unused, or costs nothing"
    )
    rows = (model.link_flow_definition, model.costs_stay_equal, model.wardrop)
    scale(model, survey.typical_flow, model.shift, model.marginal_flow, *rows)
    return model


def _costs(tangent: Tangent, detours: Any, excess: Any, now: list[Any], then: Any) -> list[Any]:
    """Each detour's cost over its own slope, so that gentle and steep ones have one scale."""
    stiffness = abs(detours) @ tangent.slope
    slopes = sparse.hstack([detours * tangent.slope, (detours @ tangent.by_variance)[:, None]])
    slopes = sparse.diags_array(1 / stiffness) @ slopes
    rest = excess / stiffness - slopes @ then
    return list(map(sum, zip(products(slopes, now), rest.tolist(), strict=True)))
