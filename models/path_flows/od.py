"""Horiba's model 2, equations (10) and (11): each pair's trips are known.

    minimise    sum_k h_k ln(h_k / p_k)  +  sum_l v_l ln(v_l / g_l)
    subject to  sum_{k of w} h_k = q_w          for each pair w
                v_l = sum_{k over l} h_k        for each counted link l
                sum_l v_l = V

Route k has the probe share p_k of its pair, and link l the share g_l of the sum V of the counts.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.probe_evidence import Estimation
from wardrop.models.path_flows.route_flows import (
    keep_count_sum,
    keep_pair_trips,
    relative_entropy,
    with_route_flows,
)
from wardrop.models.scaling import scale


def build(estimation: Estimation) -> Any:
    evidence = estimation.evidence

    model = with_route_flows("Route flows with fixed trips", evidence)
    model.surprise = pyo.Objective(
        expr=relative_entropy(model.route_flow, evidence.shares)
        + relative_entropy(model.counted_flow, evidence.counts / evidence.counts.sum()),
        doc="Least for the likeliest flows, given the shares of routes and counts",
    )
    keep_pair_trips(model, evidence)
    keep_count_sum(model, estimation)

    scale(model, evidence.prior_flow.mean(), model.surprise)
    return model
