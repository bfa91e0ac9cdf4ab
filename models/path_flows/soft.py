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

from wardrop.data.estimation.probe_evidence import Estimation
from wardrop.models.path_flows.route_flows import (
    keep_pair_trips,
    relative_entropy,
    with_route_flows,
)
from wardrop.models.scaling import scale


def build(estimation: Estimation) -> Any:
    evidence = estimation.evidence

    model = with_route_flows("Route flows with weighted counts", evidence)
    from_probes = relative_entropy(model.route_flow, evidence.prior_flow)
    from_counts = (
        relative_entropy(model.counted_flow, evidence.counts)
        - sum(model.counted_flow.values())
        + float(evidence.counts.sum())
    )
    model.surprise = pyo.Objective(
        expr=from_probes + estimation.count_weight * from_counts,
        doc="How far the flows are from the probes' shares and from the counts",
    )
    keep_pair_trips(model, evidence)

    scale(model, evidence.prior_flow.mean(), model.surprise)
    return model
