"""An estimate against the true flows, where a case has them."""

import numpy as np

from wardrop.data.arrays import Floats, root_mean_square, sum_by
from wardrop.data.case import Case
from wardrop.data.od_estimation.evidence import Evidence


def truth_of(case: Case, evidence: Evidence) -> tuple[Floats, Floats]:
    """The true flows, NaN where unknown; and those of pairs that are not estimated.

    In an interval that the truth covers, a pair that it does not list has no flow.
    """
    (n_intervals, n_pairs), rows = evidence.shape, case.true_od
    if rows is None or rows.empty or (not evidence.timeline and rows["interval"].nunique() > 1):
        return np.full(n_intervals * n_pairs, np.nan), np.zeros(0)
    rows = rows[rows["origin"] != rows["destination"]]
    interval = np.zeros(len(rows), dtype=np.int64)
    if evidence.timeline:
        interval = evidence.timeline.find(rows["interval"])
    pair, flow = evidence.pairs.find(rows, evidence.network), rows["flow"].to_numpy()
    known = (interval >= 0) & (pair >= 0)
    truth = sum_by((interval * n_pairs + pair)[known], flow[known], n_intervals * n_pairs)
    truth[~np.isin(np.arange(n_intervals), interval).repeat(n_pairs)] = np.nan
    return truth, flow[(interval >= 0) & (pair < 0) & (flow > 0)]


def errors_against(truth: Floats, unestimated: Floats, flows: Floats) -> dict[str, float]:
    known = np.isfinite(truth)
    if not (total := truth[known].sum() + unestimated.sum()):
        return {}
    errors = np.r_[(flows - truth)[known], unestimated]
    return {"rmse": root_mean_square(errors), "relative_error": float(np.abs(errors).sum() / total)}
