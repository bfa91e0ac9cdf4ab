"""The likeliest trips and variances, on the equilibrium as linearised at the start.

    min  minus the log posterior of (q, variances), given v, + damping |q / q0 - 1|^2 / 2 spread^2
    s.t. v_a = v0_a + sum_w main_wa (q_w - q0_w) + sum_k sign_ka (z_k - z0_k)
         dc_a = slope_a (v_a - v0_a) + by_variance_a (sigma^2 - sigma0^2)
         excess_k + sum_a sign_ka dc_a = 0      for each tied detour k

These are (49) of Kawamura, Tani and Uchida, which makes the problem their (53). A detour is a
route less its pair's main route. Near a kink (49) holds on one side only, so the inputs say
whether such a detour is held unused, tied, or full. The log posterior is in posterior.py.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.estimation.daily import DETOUR_SPREAD
from wardrop.data.estimation.state_inputs import LinearisedInputs
from wardrop.models.indexed import by_id
from wardrop.models.scaling import scale
from wardrop.models.traffic_state.posterior import add_demand, add_posterior


def build(inputs: LinearisedInputs) -> Any:
    model = pyo.ConcreteModel("The likeliest traffic state on the linearised equilibrium")
    add_demand(model, inputs)
    add_posterior(model, inputs)
    start, detours, (unused, tied, full) = inputs.start, inputs.detours, inputs.held
    q, v, unit = model.trips, model.link_flow, inputs.survey.typical_flow
    q0, v0, base = by_id(start.trips, q), by_id(start.link_flow, v), by_id(inputs.base_flow, v)
    slope = by_id(np.array([own.slope for own in inputs.tangents]), v)
    by_variance = by_id(np.array([own.by_variance for own in inputs.tangents]), v)
    priced = dict.fromkeys((t, a) for t, k in tied for a in detours[t, k].links)

    model.detours = pyo.Set(dimen=2, initialize=list(detours), doc="(t, k) in K: detours")
    model.detour_flow = z = pyo.Var(
        model.detours, initialize=lambda _, *k: detours[k].flow, doc="z: vehicles on each detour"
    )
    for detour in unused:
        z[detour].fix(0.0)

    @model.Constraint(
        list(priced | dict.fromkeys(model.sites)), doc="A link's flow follows trips and detours"
    )
    def link_flow_definition(model: Any, t: str, a: str) -> Any:
        main = sum(q[t, i, j] for i, j in inputs.pairs_over[t, a])
        diverted = sum(sign * z[t, k] for k, sign in inputs.detours_over[t, a].items())
        return v[t, a] == base[t, a] + main + diverted

    @model.Expression(list(priced), doc="dc: the change in a link's cost")
    def cost_change(model: Any, t: str, a: str) -> Any:
        more_variance = model.variance["demand"] - float(start.variances[0])
        return slope[t, a] * (v[t, a] - v0[t, a]) + by_variance[t, a] * more_variance

    @model.Constraint(tied, doc="A tied detour costs nothing. Over its slope, that is in vehicles")
    def detour_ties(model: Any, t: str, k: int) -> Any:
        change = sum(sign * model.cost_change[t, a] for a, sign in detours[t, k].links.items())
        return (detours[t, k].excess_cost + change) / detours[t, k].slope == 0

    @model.Constraint(full, doc="A full detour carries all the trips that could take it")
    def detour_is_full(model: Any, t: str, k: int) -> Any:
        return z[t, k] == sum(q[t, i, j] for i, j in detours[t, k].pairs)

    if inputs.damping:
        moves = sum((q[w] / q0[w] - 1) ** 2 for w in q)
        model.posterior.expr += inputs.damping * moves / (2 * model.prior_spread**2)
    # Detours near a kink may depend on one another, and then this picks their flows.
    drift = sum((z[k] - detours[k].flow) ** 2 for k in inputs.marginal)
    model.posterior.expr += drift / (2 * (DETOUR_SPREAD * unit) ** 2)
    scale(model, unit, z, model.link_flow_definition, model.detour_ties, model.detour_is_full)
    return model
