"""The likeliest trips and variances, on the equilibrium as linearised at the start.

    min  minus the log posterior of (q, variances), given v, + damping |q / q0 - 1|^2 / 2 spread^2
    s.t. v - v0 = main' (q - q0) + detours' z + marginal' (t - t0)
         dc = slope (v - v0) + by_variance (sigma^2 - sigma0^2)
         detours dc = 0

These are (49) of Kawamura, Tani and Uchida, which makes the problem their (53). A detour is a
route less its pair's main route. A marginal one is near a kink, where (49) holds on one side only,
so the caller says which of these it keeps: t = 0; its cost e0 + marginal dc = 0; t = all the trips
that could take it. The log posterior is written out in posterior.py.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from wardrop.data.arrays import Flags
from wardrop.data.estimation.daily import DETOUR_SPREAD, State, Survey, Tangent
from wardrop.models.indexed import by_id, fill, products
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import (
    add_demand,
    add_posterior,
    by_period,
)


def build(
    survey: Survey, start: State, tangents: Sequence[Tangent], held: Flags, damping: float
) -> Any:
    """`held` has a row for each of the three conditions, and a column for each marginal detour."""
    model = pyo.ConcreteModel("The likeliest traffic state on the linearised equilibrium")
    add_demand(model, survey, start)
    add_posterior(model, survey, start)
    _add_detours(model, tangents)
    moves = sum((q / q.value - 1) ** 2 for q in model.trips.values()) if damping else 0.0
    model.posterior.expr += damping * moves / (2 * survey.prior_spread**2)
    # Marginal detours may depend on one another, and then this picks their flows.
    drift = sum((t - t.value) ** 2 for t in model.marginal_flow.values())
    model.posterior.expr += drift / (2 * (DETOUR_SPREAD * survey.typical_flow) ** 2)

    loads: list[Any] = []
    rooms: list[Any] = []
    firm_costs, marginal_costs = [], []
    families = (model.trips, model.shift, model.marginal_flow, model.link_flow)
    variables = zip(*(by_period(model, family) for family in families), strict=True)
    for t, (trips, shift, marginal_flow, flow) in enumerate(variables):
        own, flow0 = tangents[t], start.link_flow[t]
        loading = sparse.vstack([own.main_routes, own.detours, own.marginal]).T
        rest = flow0 - own.main_routes.T @ start.trips[t] - own.marginal.T @ own.marginal_flow
        moved = products(loading, trips + shift + marginal_flow)
        loads += map(sum, zip(moved, rest.tolist(), strict=True))
        now, then = (flow, model.variance["demand"]), (flow0, start.variances[0])
        firm_costs += _costs(own, own.detours, 0.0, now, then)
        marginal_costs += _costs(own, own.marginal, own.marginal_excess, now, then)
        rooms += products(own.marginal_pairs, trips)
    load = by_id(loads, model.link_flow)
    firm_cost = by_id(firm_costs, model.detours)
    marginal_cost = by_id(marginal_costs, model.marginal)
    room = by_id(rooms, model.marginal)
    unused, tied, full = ([d for d, on in zip(room, row, strict=True) if on] for row in held)
    for detour in unused:
        model.marginal_flow[detour].fix(0.0)
    model.needed = pyo.Set(
        dimen=2,
        initialize=[
            link
            for link, kept in zip(load, _needed(survey, tangents, held[1]).flat, strict=True)
            if kept
        ],
        doc="Links that are observed, or on a detour whose cost is held",
    )

    @model.Constraint(model.needed, doc="A link's flow follows trips and detours")
    def link_flow_definition(model: Any, *link: str) -> Any:
        return model.link_flow[link] - load[link] == 0

    @model.Constraint(model.detours, doc="A detour in use goes on costing nothing")
    def costs_stay_equal(model: Any, *detour: Any) -> Any:
        return firm_cost[detour] == 0

    @model.Constraint(tied, doc="A marginal detour costs nothing")
    def detour_ties(model: Any, *detour: Any) -> Any:
        return marginal_cost[detour] == 0

    @model.Constraint(full, doc="A marginal detour carries all the trips that could take it")
    def detour_is_full(model: Any, *detour: Any) -> Any:
        return model.marginal_flow[detour] - room[detour] == 0

    rows = (model.link_flow_definition, model.costs_stay_equal, model.detour_ties)
    scale(model, survey.typical_flow, *rows, model.detour_is_full, model.shift, model.marginal_flow)
    return model


def _add_detours(model: Any, tangents: Sequence[Tangent]) -> None:
    def numbered(sizes: list[int]) -> list[tuple[str, int]]:
        return [(t, k) for t, size in zip(model.periods, sizes, strict=True) for k in range(size)]

    firm = numbered([own.detours.shape[0] for own in tangents])
    model.detours = pyo.Set(dimen=2, initialize=firm, doc="Independent detours in use, by period")
    marginal = numbered([own.marginal.shape[0] for own in tangents])
    model.marginal = pyo.Set(dimen=2, initialize=marginal, doc="Detours near a kink, by period")
    model.shift = pyo.Var(model.detours, initialize=0.0, doc="z: vehicles that move to each detour")
    model.marginal_flow = pyo.Var(model.marginal, doc="t: vehicles on each detour near a kink")
    fill(model.marginal_flow, np.concatenate([own.marginal_flow for own in tangents]))


def _needed(survey: Survey, tangents: Sequence[Tangent], tied: Flags) -> Flags:
    marginal = sparse.block_diag([own.marginal for own in tangents], format="csr")
    needed = np.array([abs(own.detours).sum(axis=0) > 0 for own in tangents])
    needed |= (tied @ abs(marginal) > 0).reshape(needed.shape)
    needed[survey.readings.site_period, survey.readings.site_link] = True
    return needed


def _costs(tangent: Tangent, detours: Any, excess: Any, now: Any, then: Any) -> list[Any]:
    """Each detour's cost over its own slope, so that gentle and steep ones have one scale.

    `now` and `then` are the link flows with the variance of demand.
    """
    stiffness = abs(detours) @ tangent.slope
    by_flow = sparse.diags_array(1 / stiffness) @ (detours * tangent.slope)
    by_variance = detours @ tangent.by_variance / stiffness
    rest = excess / stiffness - by_flow @ then[0] - by_variance * then[1]
    terms = zip(products(by_flow, now[0]), by_variance.tolist(), rest.tolist(), strict=True)
    return [moved + slope * now[1] + constant for moved, slope, constant in terms]
