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
from wardrop.data.probe_evidence import Evidence
from wardrop.models.path_flows.count_fit import fit_counts
from wardrop.models.path_flows.route_flows import by_id, scale


def build(evidence: Evidence, trip_variance: Floats, count_variance: Floats | None) -> Any:
    """A pair whose variance is 0 keeps its trips, and has no variable."""
    free = np.flatnonzero(trip_variance)
    pairs = evidence.demand.select(free).ids(evidence.network)
    prior, variance = by_id(pairs, evidence.demand.trips[free]), by_id(pairs, trip_variance[free])

    model = pyo.ConcreteModel("Correction of the trips")
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.pairs = pyo.Set(dimen=2, initialize=pairs, doc="Origin-destination pairs")
    model.change = pyo.Var(
        model.pairs,
        bounds={pair: (-prior[pair], None) for pair in pairs},
        doc="The corrected trips less the prior's",
    )
    from_counts = fit_counts(model, evidence, evidence.link_use[:, free], count_variance)
    model.misfit = pyo.Objective(
        expr=sum(model.change[pair] ** 2 / variance[pair] for pair in pairs) + from_counts,
        doc="The weighted squared distances from the prior and from the counts",
    )

    scale(model, model.change, trip_variance[free] ** 0.5)
    return model
