"""The route shares nearest to the probes' that explain the counts.

    minimise    sum_k d_k^2 / s_k  +  sum_l e_l^2 / r_l
    subject to  sum_{k over l} q_w (p_k + d_k) = c_l + e_l      for each counted link l
                sum_{k of w} d_k = 0                            for each pair w
                p_k + d_k >= 0                                  if bounded

With s = p^2, r = 0 and no bounds this is Horiba's program (30)-(31). With s = p / m for a pair of m
probes, each share is trusted as far as its sample allows.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from wardrop.data.arrays import Floats, members
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.indexed import by_id
from wardrop.models.path_flows.count_fit import least_change


def build(
    evidence: Evidence, share_variance: Floats, count_variance: Floats | None, *, bounded: bool
) -> Any:
    """A route whose variance is 0 keeps its share, and has no variable."""
    free = np.flatnonzero(share_variance)
    chosen, pairs = evidence.routes.select(free), evidence.demand.ids(evidence.network)
    routes = chosen.texts(evidence.network)
    share = by_id(chosen.flow, routes)
    routes_of = by_id(members(chosen.pair, len(pairs)), pairs)

    model = pyo.ConcreteModel("Correction of the route shares")
    model.routes = pyo.Set(initialize=routes, doc="The routes of pairs with a choice")
    model.pairs = pyo.Set(
        dimen=2, initialize=[pair for pair in pairs if routes_of[pair]], doc="Pairs with a choice"
    )
    model.change = pyo.Var(
        model.routes,
        bounds={route: (-share[route] if bounded else None, None) for route in routes},
        doc="d: the corrected share less the probes'",
    )
    effect = (evidence.crossings * evidence.route_trips).tocsc()[:, free]
    least_change(model, evidence, effect, share_variance[free], count_variance)

    @model.Constraint(model.pairs, doc="A pair's shares still add up to 1")
    def shares_sum_to_one(model: Any, origin: str, destination: str) -> Any:
        return sum(model.change[routes[k]] for k in routes_of[origin, destination]) == 0

    return model
