"""Horiba's model 2, equations (10) and (11): each pair's trips are known.

    minimise    sum_k h_k ln(h_k / p_k)  +  sum_l v_l ln(v_l / g_l)
    subject to  sum_{k of w} h_k = q_w          for each pair w
                v_l = sum_{k over l} h_k        for each counted link l
                sum_l v_l = V

Route k has the probe share p_k of its pair, and link l the share g_l of the sum V of the counts.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.path_flow_inputs import PathFlowInputs, has_finite_entropy
from wardrop.models.path_flows.route_flows import (
    keep_count_sum,
    keep_pair_trips,
    scale_objective,
    with_route_flows,
)


def build(inputs: PathFlowInputs) -> Any:
    inputs = inputs.over(has_finite_entropy(inputs))
    model = with_route_flows("Route flows with fixed trips", inputs)
    keep_pair_trips(model, inputs)
    keep_count_sum(model, inputs)

    h, v, p, g = model.route_flow, model.counted_flow, model.share, model.count_share
    model.relative_entropy = pyo.Objective(
        expr=sum(h[k] * pyo.log(h[k] / p[k]) for k in model.routes)
        + sum(v[a] * pyo.log(v[a] / g[a]) for a in model.counted_links),
        doc="Least for the likeliest flows, at these shares of routes and counts",
    )
    scale_objective(model, inputs)
    return model
