"""Reports as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wardrop.data.arrays import Floats
from wardrop.data.estimation.observations import Site
from wardrop.data.tables.long_form import long_table
from wardrop.problems.dynamic_od.scoring import count_status
from wardrop.solvers.dynamic_od.horizon.memory import Report, place_names

_NINETY_PERCENT = 1.6449


def stacked(reports: Sequence[Report], name: str) -> Any:
    return np.array([getattr(report, name) for report in reports])


def _by_interval(reports: Sequence[Report], places: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    return long_table([report.label for report in reports], places, **columns)


def od_flows(site: Site, reports: Sequence[Report]) -> pd.DataFrame:
    flow, margin = stacked(reports, "flow"), _NINETY_PERCENT * stacked(reports, "spread")
    inflow = np.array([report.inflow[site.pairs.origin_number] for report in reports])
    return _by_interval(
        reports,
        site.pairs.table(site.network),
        flow=flow,
        flow_low=np.minimum((flow - margin).clip(0), flow),
        flow_high=np.maximum(np.fmin(flow + margin, inflow), flow),
        first_estimate=stacked(reports, "first_flow"),
        inflow_known=np.isfinite(inflow),
    )


def coverage(od_flows: pd.DataFrame, truth: Floats) -> dict[str, float]:
    known = np.isfinite(true := truth.ravel())
    inside = (od_flows["flow_low"] - 1e-6 <= true) & (true <= od_flows["flow_high"] + 1e-6)
    return {"truth_within_intervals": float(inside[known].mean())} if known.any() else {}


def count_fit(site: Site, reports: Sequence[Report]) -> pd.DataFrame:
    counts = stacked(reports, "counts")
    is_detector = np.isfinite(counts).any(axis=0)
    counts, fitted, is_reached = (
        stacked(reports, name)[:, is_detector] for name in ("counts", "fitted", "is_reached")
    )
    return _by_interval(
        reports,
        pd.DataFrame(place_names(site), columns=["kind", "detector"])[is_detector],
        count=counts,
        fitted=fitted,
        status=count_status(counts, np.isfinite(fitted), ~is_reached),
    )


def history(reports: Sequence[Report]) -> pd.DataFrame:
    records = pd.DataFrame([report.record for report in reports])
    return pd.DataFrame(
        {
            "iteration": range(1, len(reports) + 1),
            "interval": [report.label for report in reports],
            "seconds": records["seconds"].cumsum(),
            "gap": [_gap(report.record) for report in reports],
            "drift": records["drift"],
            "objective": [report.record.get("objective", np.nan) for report in reports],
        }
    )


def _gap(record: dict[str, Any]) -> float:
    own = record.get("certificate", {"checks": ()})["checks"]
    residuals = record | {check["name"]: check["residual"] for check in own}
    return float(np.max([residuals.get(name, 0.0) for name in ("stationarity", "complementarity")]))
