"""The part that the corrections share: the least change that brings link flows to the counts."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from wardrop.data.arrays import Floats, largest
from wardrop.data.estimation.probe_evidence import Evidence
from wardrop.models.indexed import by_id, products
from wardrop.models.scaling import scale, scale_each


def least_change(
    model: Any,
    evidence: Evidence,
    effect: sparse.sparray,
    variance: Floats,
    count_variance: Floats | None,
) -> None:
    """Minimise the weighted squares of `model.change` and of the count errors that it leaves.

    `effect` turns the change into flow on the counted links. With no `count_variance` the counts
    must be met exactly.
    """
    links, before = evidence.counted_ids, evidence.crossings @ evidence.prior_flow
    added = by_id(products(effect, list(model.change.values())), links)
    missing = by_id(evidence.counts - before, links)
    is_soft = count_variance is not None

    model.counted_links = pyo.Set(initialize=links, doc="Links with a count")
    weighted = [(model.change, variance)]
    if count_variance is not None:
        model.count_error = pyo.Var(model.counted_links, doc="e: the corrected flow less the count")
        weighted.append((model.count_error, count_variance))
    model.misfit = pyo.Objective(
        expr=sum(x[i] ** 2 / v for x, spread in weighted for i, v in by_id(spread, x).items()),
        doc="The weighted squared distances from the prior and from the counts",
    )

    @model.Constraint(model.counted_links, doc="The change closes the gap to the link's count")
    def count_fit(model: Any, link: str) -> Any:
        return added[link] == missing[link] + (model.count_error[link] if is_soft else 0)

    # The unit is the number of standard deviations by which the prior misses the counts.
    reach = np.sqrt(effect.power(2) @ variance + (0 if count_variance is None else count_variance))
    unit = largest((evidence.counts - before) / reach)
    unit = max(unit, 1e-3 * largest(before / reach)) or 1.0
    scale(model, unit**2, model.misfit)
    scale_each(model, model.count_fit, unit * reach)
    for variables, spread in weighted:
        scale_each(model, variables, unit * spread**0.5)
