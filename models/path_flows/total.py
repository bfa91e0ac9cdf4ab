"""Horiba's model 1, equations (1) and (2): the total of the trips is kept, not their pattern.

    minimise    sum_k h_k ln(h_k / (p_k b_w))  +  sum_l v_l ln(v_l / g_l)
    subject to  sum_k h_k = T
                v_l = sum_{k over l} h_k        for each counted link l
                sum_l v_l = V

Route k of pair w has the probe share p_k. The pair has the share b_w of all T trips, and link l the
share g_l of the sum V of the counts.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.path_flow_inputs import PathFlowInputs, has_finite_entropy
from wardrop.models.path_flows.route_flows import keep_count_sum, scale_objective, with_route_flows
from wardrop.models.scaling import scale


def build(inputs: PathFlowInputs) -> Any:
    inputs = inputs.over(has_finite_entropy(inputs))
    total = float(inputs.group_trips.sum())
    model = with_route_flows("Route flows with a fixed total", inputs)
    model.total = pyo.Param(initialize=total, mutable=True, doc="T: the trips of all pairs")
    model.pair_share = b = pyo.Param(
        model.pairs,
        initialize={pair: trips / total for pair, trips in inputs.trips.items()},
        mutable=True,
        doc="b: a pair's share of all trips",
    )
    model.total_trips = pyo.Constraint(
        expr=sum(model.route_flow.values()) == model.total,
        doc="The routes carry all trips. Dual: what one more trip adds to the objective",
    )
    keep_count_sum(model, inputs)

    h, v, p, g = model.route_flow, model.counted_flow, model.share, model.count_share
    model.relative_entropy = pyo.Objective(
        expr=sum(
            h[k] * pyo.log(h[k] / (p[k] * b[w])) for w in model.pairs for k in model.routes_of[w]
        )
        + sum(v[a] * pyo.log(v[a] / g[a]) for a in model.counted_links),
        doc="Least for the likeliest flows, at these shares of pairs, routes and counts",
    )
    scale(model, total, model.total_trips)
    scale_objective(model, inputs)
    return model
