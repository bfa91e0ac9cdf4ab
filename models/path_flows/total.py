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

from wardrop.data.estimation.probe_evidence import Estimation
from wardrop.models.path_flows.route_flows import (
    keep_count_sum,
    relative_entropy,
    with_route_flows,
)
from wardrop.models.scaling import scale


def build(estimation: Estimation) -> Any:
    evidence = estimation.evidence
    total = float(evidence.demand.trips.sum())

    model = with_route_flows("Route flows with a fixed total", evidence)
    model.surprise = pyo.Objective(
        expr=relative_entropy(model.route_flow, evidence.prior_flow / total)
        + relative_entropy(model.counted_flow, evidence.counts / evidence.counts.sum()),
        doc="Least for the likeliest flows, given the shares of pairs, routes and counts",
    )
    model.total_trips = pyo.Constraint(
        expr=sum(model.route_flow.values()) == total,
        doc="The routes carry all trips. Dual: what one more trip adds to the objective",
    )
    keep_count_sum(model, estimation)

    scale(model, total, model.total_trips)
    scale(model, evidence.prior_flow.mean(), model.surprise)
    return model
