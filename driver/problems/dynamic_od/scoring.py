"""A finished estimate against the counts, and against the truth if the case has it."""

from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Flags, Floats, root_mean_square
from wardrop.data.errors import SolveError, listing
from wardrop.data.estimation.observations import Observations

_WHY_NOT_USED = {
    "inflow unknown": "they saw vehicles that entered before the first interval, during a gap or "
    "while an inflow was missing",
    "on no route": "no route of the model brings vehicles to them at that time",
}


def count_status(counts: Floats, is_used: Flags, is_known: Flags) -> Any:
    """`is_known` says whether the vehicles that a count saw were counted as they entered."""
    reasons = [is_used, np.isnan(counts), ~is_known]
    return np.select(reasons, ["used", "missing", "inflow unknown"], "on no route")


def notes_on_counts(count_fit: pd.DataFrame, *, is_whole: bool) -> list[str]:
    """Raises SolveError if the whole of a case gave no count that could be used."""
    notes = []
    for status, reason in _WHY_NOT_USED.items():
        if len(rows := count_fit[(count_fit["status"] == status) & (count_fit["count"] > 0)]):
            notes.append(
                f"{len(rows):,} counts, of {rows['count'].sum():,.0f} vehicles, were not used: "
                f"{reason} ({listing((rows['kind'] + ' ' + rows['detector']).unique())}). "
                "count_fit marks them."
            )
    if is_whole and notes and not (count_fit["status"] == "used").any():
        raise SolveError(
            f"No count could be used, so there is no estimate. {' '.join(notes)} Check that "
            "intervals follow one another, that the counted links lie on routes, and that times "
            "are in minutes."
        )
    return notes


def count_figures(count_fit: pd.DataFrame) -> dict[str, float]:
    used = count_fit[count_fit["status"] == "used"]
    error = (used["fitted"] - used["count"]).to_numpy()
    return {
        "counts_used": len(used),
        **({"count_rmse": root_mean_square(error)} if len(used) else {}),
    }


def detector_fit(count_fit: pd.DataFrame, minutes: float) -> pd.DataFrame:
    """Over the counts that were used. GEH is that of hourly flows, for which its limits are set."""
    count = count_fit["count"].where(count_fit["status"] == "used")
    residual, both = count - count_fit["fitted"], count + count_fit["fitted"].clip(lower=0)
    geh = (2 * residual**2 / both.clip(lower=1.0) * 60 / minutes) ** 0.5
    rows = count_fit.assign(count=count, residual=residual, geh=geh, rmse=residual**2)
    means = rows.groupby(["kind", "detector"], sort=False, as_index=False).agg(
        counts_used=("count", "count"),
        mean_count=("count", "mean"),
        mean_residual=("residual", "mean"),
        rmse=("rmse", "mean"),
        geh=("geh", "mean"),
    )
    return means.assign(rmse=means["rmse"] ** 0.5)


def named_flows(observations: Observations, flows: Floats) -> pd.Series:
    labels, pairs = observations.timeline.labels, observations.pairs.names(observations.network)
    names = [f"{pair} in interval {t}" for t in labels[: len(flows)] for pair in pairs]
    return pd.Series(flows.ravel(), names)


def truth_of(
    true_od: pd.DataFrame | None, observations: Observations, n_intervals: int
) -> tuple[Floats, Floats]:
    """True flows by interval and pair, NaN where unknown; and those of pairs not estimated."""
    truth = np.full((n_intervals, len(observations.pairs)), np.nan)
    if true_od is None or true_od.empty:
        return truth, np.zeros(0)
    interval = observations.timeline.find(true_od["interval"])
    pair, flow = observations.pairs.find(true_od, observations.network), true_od["flow"].to_numpy()
    covered = (interval >= 0) & (interval < n_intervals)
    matched = covered & (pair >= 0)
    truth[interval[matched], pair[matched]] = flow[matched]
    return truth, flow[covered & (pair < 0) & (flow > 0)]


def truth_figures(
    observations: Observations, flows: Floats, truth: Floats, unestimated: Floats
) -> dict[str, float]:
    known = np.isfinite(truth)
    if not (total := truth[known].sum() + unestimated.sum()):
        return {}
    choices = observations.by_origin(np.ones(flows.shape[1]))[observations.pairs.origin_number]
    equal = observations.pair_inflow(slice(len(flows))) / choices
    ours, theirs = (np.r_[(guess - truth)[known], unestimated] for guess in (flows, equal))
    return {
        "rmse": root_mean_square(ours),
        "rmse_equal_splits": root_mean_square(theirs),
        "relative_error": float(np.abs(ours).sum() / total),
        "relative_error_equal_splits": float(np.abs(theirs).sum() / total),
    }
