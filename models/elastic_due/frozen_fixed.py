"""Akamatsu's P-UE-FD: the flows of an equilibrium, given its trips and its times at the nodes.

The last vehicle of slice k passes node i at minute tau_ik. For link a from i to j:

minimise    sum_ak  m_a y_ak + capacity_a w_ak^2 / 2
subject to  w_ak >= y_ak / capacity_a + tau_j,k-1 - tau_ik - m_a
            sum_{a out of i} y_ak - sum_{a into i} y_ak = q_ik
            y, w >= 0

The objective is the integral of each link's cost m + w over its flow, up to a constant. It is flat
at free flow, so y need not be unique. The program needs the answer as input: it is a cross-check.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.dynamic_assignment.schedule import Commute
from wardrop.models.elastic_due import parts
from wardrop.models.indexed import by_id


def build(commute: Commute, time_to_go: Floats, trips: Floats) -> Any:
    """The times are by slice and node, and the trips by slice and origin."""
    model = pyo.ConcreteModel("P-UE-FD: route choice with the times at the nodes frozen")
    parts.add_flows(model, commute)
    setting_out = by_id(trips, model.slices, model.origins)
    parts.add_conservation(
        model, commute, lambda *place: setting_out.get(place, 0.0), ". Dual: the minutes to go"
    )
    model.beckmann = pyo.Objective(
        expr=parts.add_frozen_queues(model, commute, time_to_go),
        doc="The links' costs, integrated over their flows",
    )
    return model
