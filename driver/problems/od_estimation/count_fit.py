"""How an estimate meets each count and each detector."""

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats, members
from wardrop.data.errors import listing
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.problems.od_estimation.estimation import Calibrated, Response
from wardrop.solvers.od_estimation.posterior import Posterior

_FAULTY_SHARE, _GROSS = 0.15, 3.0


def by_count(
    evidence: Evidence,
    response: Response,
    passing: Floats,
    calibrated: Calibrated,
    posterior: Posterior | None,
) -> pd.DataFrame:
    """GEH is that of hourly flows, for which its limits are set. One period is taken as an hour."""
    counts, hours = evidence.counts, np.ones(len(evidence.counts))
    if timeline := evidence.timeline:
        length = timeline.find(counts.table["last_interval"]) - counts.first + 1
        hours = length * (timeline.minutes or 60) / 60
    fitted = counts.summation @ passing
    both = fitted.clip(0) + counts.value
    is_seen = counts.summation @ response.loading.within.sum(axis=1) > 0
    table = counts.table.drop(columns="standard_error").assign(
        fitted=fitted,
        status=np.select([~is_seen, calibrated.is_outlier], ["on no route", "outlier"], "used"),
        standard_error=calibrated.program.count_deviation,
        geh=np.abs(fitted - counts.value) * np.sqrt(2 / np.where(both > 0, both, 1.0) / hours),
    )
    if posterior is None:
        return table
    price, errors = posterior.optimum.count_price, np.zeros(len(counts))
    for own in members(counts.detector, counts.detector.max() + 1):
        errors[own] = np.linalg.solve(posterior.precision[np.ix_(own, own)], price[own])
    return table.assign(left_out=(counts.value - errors).clip(0))


def by_detector(count_fit: pd.DataFrame) -> pd.DataFrame:
    """A detector contradicts the rest if many of its counts are outliers, or one is far out."""
    count, fitted = count_fit["count"], count_fit["fitted"]
    is_outlier, residual = count_fit["status"] == "outlier", count - fitted
    is_far = np.maximum(count, fitted) > _GROSS * np.minimum(count, fitted)
    rows = count_fit.assign(
        is_used=count_fit["status"] == "used",
        residual=residual,
        square=residual**2,
        is_outlier=is_outlier,
        is_gross=is_outlier & is_far & (residual.abs() > count.median()),
    )
    means = rows.groupby(["kind", "detector"], sort=False, as_index=False).agg(
        counts_used=("is_used", "sum"),
        mean_count=("count", "mean"),
        mean_residual=("residual", "mean"),
        rmse=("square", "mean"),
        geh=("geh", "mean"),
        outliers=("is_outlier", "sum"),
        contradicts=("is_gross", "any"),
    )
    is_often = means["outliers"] > _FAULTY_SHARE * (means["outliers"] + means["counts_used"])
    implied = means["mean_count"] - means["mean_residual"]
    means.insert(7, "excess", means["mean_residual"] / implied.where(implied > 0))
    return means.assign(rmse=means["rmse"] ** 0.5, contradicts=means["contradicts"] | is_often)


def notes_on(count_fit: pd.DataFrame, detector_fit: pd.DataFrame) -> list[str]:
    notes = []
    faulty = detector_fit[detector_fit["contradicts"]].sort_values("geh", ascending=False)
    if len(faulty):
        notes.append(
            f"The counts of {listing(faulty['kind'] + ' ' + faulty['detector'])} contradict the "
            "rest, and were given little weight. Check the detector, and the network around it. "
            "count_fit marks each outlier."
        )
    if len(rows := count_fit[(count_fit["status"] == "on no route") & (count_fit["count"] > 0)]):
        notes.append(
            f"{len(rows):,} counts, of {rows['count'].sum():,.0f} vehicles, were not used: no "
            "route of the model brings vehicles to them "
            f"({listing((rows['kind'] + ' ' + rows['detector']).unique())}). count_fit marks them."
        )
    return notes
