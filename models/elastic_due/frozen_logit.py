"""Akamatsu's P-UE-ED: the flows and trips of an equilibrium, given its times at the nodes.

The last vehicle of slice k passes node i at minute tau_ik. For link a from i to j, and group g:

minimise    sum_ak  m_a y_ak + capacity_a w_ak^2 / 2  +  sum_igk  q_igk (s_gk + ln(q_igk) / theta)
subject to  w_ak >= y_ak / capacity_a + tau_j,k-1 - tau_ik - m_a
            sum_{a out of i} y_ak - sum_{a into i} y_ak = sum_g q_igk
            sum_k q_igk = Q_ig
            y, w, q >= 0

The printed program subtracts the arrival time from the schedule cost s, and sums q over pairs
rather than slices. Both are corrected here. It needs the answer as input: it is a cross-check.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.models.elastic_due import parts


def build(commute: Commute, time_to_go: Floats) -> Any:
    """The times are by slice and node."""
    model = pyo.ConcreteModel("P-UE-ED: route and arrival time with the times at the nodes frozen")
    parts.add_flows(model, commute)
    parts.add_groups(model, commute)
    total, cost = commute.trips, model.schedule_cost
    model.trips = trips = pyo.Var(
        model.slices,
        model.origins,
        model.work_starts,
        bounds=(0, None),
        initialize=lambda model, _, i, g: total[i, g] / len(model.slices),
        doc="q: the group's trips that choose the slice",
    )

    def setting_out(k: float, i: str) -> Any:
        return sum(trips[k, i, g] for g in model.work_starts) if i in model.origins else 0.0

    parts.add_conservation(model, commute, setting_out, ". Dual: the minutes to go")

    @model.Constraint(
        model.origins,
        model.work_starts,
        doc="Every trip chooses a slice. Dual: its expected cost, plus (1 + ln Q) / theta",
    )
    def demand_is_met(model: Any, i: str, g: float) -> Any:
        return sum(trips[k, i, g] for k in model.slices) == total[i, g]

    theta = model.theta
    model.beckmann_with_entropy = pyo.Objective(
        expr=parts.add_frozen_queues(model, commute, time_to_go)
        + pyo.quicksum(q * (cost[k, g] + pyo.log(q) / theta) for (k, _, g), q in trips.items()),
        doc="The links' costs integrated over their flows, schedule costs, and the logit's entropy",
    )
    return model
