"""The total of the trips that fits the counts best, Horiba's equations (17) to (19).

    minimise    sum_l (s_l T - c_l)^2       over T >= 0

s_l is the flow that one trip puts on link l, under the prior's pattern and the probes' shares.
"""

from typing import Any

import pyomo.environ as pyo

from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.scaling import scale


def build(evidence: Evidence) -> Any:
    prior = float(evidence.demand.trips.sum())
    flow = evidence.crossings @ evidence.prior_flow
    links = zip((flow / prior).tolist(), evidence.counts.tolist(), strict=True)

    model = pyo.ConcreteModel("Correction of the total")
    model.total = pyo.Var(bounds=(0, None), initialize=prior, doc="T: the trips of all pairs")
    model.misfit = pyo.Objective(
        expr=sum((per_trip * model.total - count) ** 2 for per_trip, count in links),
        doc="The squared differences between link flows and counts",
    )

    scale(model, prior, model.total)
    scale(model, flow @ flow, model.misfit)
    return model
