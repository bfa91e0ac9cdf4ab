"""Route flows near the probes' shares and near the counts. Any counts leave it feasible.

    minimise    sum_k h_k ln(h_k / (p_k q_w))  +  omega sum_l (v_l ln(v_l / c_l) - v_l + c_l)
    subject to  sum_{k of w} h_k = q_w          for each pair w
                v_l = sum_{k over l} h_k        for each counted link l

Route k of pair w has the smoothed probe share p_k, and link l has the count c_l. Both sums are 0
where the flows equal the data. This is Horiba's model 2 with a weight omega on the counts in place
of the constraint on their sum.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.path_flow_inputs import PathFlowInputs, has_finite_entropy
from wardrop.models.path_flows.route_flows import keep_pair_trips, scale_objective, with_route_flows


def build(inputs: PathFlowInputs) -> Any:
    inputs = inputs.over(has_finite_entropy(inputs))
    model = with_route_flows("Route flows with weighted counts", inputs)
    keep_pair_trips(model, inputs)
    model.counts = c = pyo.Param(
        model.counted_links, initialize=inputs.counts, mutable=True, doc="c: the vehicles counted"
    )
    model.count_weight = omega = pyo.Param(
        initialize=inputs.count_weight, mutable=True, doc="omega: the weight of the counts"
    )

    h, v, p, q = model.route_flow, model.counted_flow, model.share, model.trips
    from_probes = sum(
        h[k] * pyo.log(h[k] / (p[k] * q[w])) for w in model.pairs for k in model.routes_of[w]
    )
    from_counts = sum(v[a] * pyo.log(v[a] / c[a]) - v[a] + c[a] for a in model.counted_links)
    model.relative_entropy = pyo.Objective(
        expr=from_probes + omega * from_counts,
        doc="How far the flows are from the probes' shares and from the counts",
    )
    scale_objective(model, inputs)
    return model
