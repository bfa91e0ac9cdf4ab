"""The trip table nearest to the prior and to the counts.

    minimise    sum_w d_w^2 / s_w  +  sum_l e_l^2 / r_l
    subject to  sum_w a_lw (q_w + d_w) = c_l + e_l      for each counted link l
                q_w + d_w >= 0

a_lw is the share of pair w's probes that pass link l. With s = r = 1 this is Horiba's residual
method, equation (20). With s = q^2 the changes are relative, and with r = 0 the counts are met.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.indexed import by_id
from wardrop.models.path_flows.count_fit import least_change


def build(evidence: Evidence, trip_variance: Floats, count_variance: Floats | None) -> Any:
    """A pair whose variance is 0 keeps its trips, and has no variable."""
    free = np.flatnonzero(trip_variance)
    pairs = evidence.demand.select(free).ids(evidence.network)
    prior = by_id(evidence.demand.trips[free], pairs)

    model = pyo.ConcreteModel("Correction of the trips")
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="Origin-destination pairs")
    model.change = pyo.Var(
        model.pairs,
        bounds={pair: (-prior[pair], None) for pair in pairs},
        doc="d: the corrected trips less the prior's",
    )
    least_change(model, evidence, evidence.link_use[:, free], trip_variance[free], count_variance)
    return model
