"""The part that the corrections share: how far the corrected link flows are from the counts."""

from typing import Any

import pyomo.environ as pyo
from scipy import sparse

from wardrop.data.arrays import Floats
from wardrop.data.probe_evidence import Evidence
from wardrop.models.path_flows.route_flows import by_id, scale, weighted_sums


def fit_counts(
    model: Any, evidence: Evidence, effect: sparse.sparray, variance: Floats | None
) -> Any:
    """Tie `model.change` to the counts, and return the sum of count_error^2 / variance.

    `effect` turns the change into flow on the counted links. With no variance the counts must be
    met exactly.
    """
    links, before = evidence.counted_ids, evidence.crossings @ evidence.prior_flow
    added = by_id(links, weighted_sums(effect, model.change))
    missing = by_id(links, evidence.counts - before)

    model.counted_links = pyo.Set(initialize=links, doc="Links with a count")
    if variance is not None:
        model.count_error = pyo.Var(links, doc="The corrected flow less the count")

    @model.Constraint(model.counted_links, doc="The change makes up what the count has more")
    def count_fit(model: Any, link: str) -> Any:
        return added[link] == missing[link] + (0 if variance is None else model.count_error[link])

    scale(model, model.count_fit, (before + evidence.positive_counts) / 2)
    if variance is None:
        return 0
    scale(model, model.count_error, variance**0.5)
    return sum(model.count_error[link] ** 2 / v for link, v in by_id(links, variance).items())
