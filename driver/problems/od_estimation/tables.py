"""An estimate as tables, with what an analyst needs to weigh it, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables, answer_table, signed
from wardrop.data.arrays import Floats, root_mean_square
from wardrop.data.demand import pairs_in_words
from wardrop.data.errors import InputError
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.tables.cleaning import interval_kind
from wardrop.data.tables.long_form import long_table
from wardrop.data.tables.schema import Column, Table
from wardrop.problems.od_estimation import count_fit
from wardrop.problems.od_estimation.charts import charts_of
from wardrop.problems.od_estimation.estimation import Estimate, Estimation, Response
from wardrop.solvers.od_estimation.calibration import earlier_share
from wardrop.solvers.od_estimation.posterior import Posterior

_NINETY_PERCENT = 1.6449


def findings(inputs: Estimation, answer: Estimate, response: Response, run: Run[Any]) -> Findings:
    evidence, flows, calibrated = inputs.evidence, answer.flows, inputs.calibrated(run)
    posterior = inputs.posterior(response, run) if answer.is_least_squares else None
    if posterior is None:
        run.notes.append(
            "There are no intervals and no errors on counts left out, which hold only for the "
            "built-in least squares."
        )
    passing = response.loading.within @ flows
    if evidence.timeline:
        earlier = earlier_share(inputs.posterior(response, run))
        passing += earlier * (response.loading.earlier @ flows)
    on_links = passing.reshape(evidence.shape[0], -1)[:, : evidence.network.n_links]
    counts = count_fit.by_count(evidence, response, passing, calibrated, posterior)
    detectors = count_fit.by_detector(counts)
    run.notes += count_fit.notes_on(counts, detectors)
    tables = {
        **_od_tables(evidence, flows, posterior),
        "link_flows": _by_interval(evidence, evidence.network.table(), flow=on_links),
        "count_fit": counts,
        "detector_fit": detectors,
        "history": pd.DataFrame(run.history, columns=["iteration", "seconds", "gap"]),
    }
    figures = {"total_trips": float(flows.sum())}
    if evidence.prior is not None:
        figures["prior_trips"] = float(evidence.prior.sum())
    used = counts[counts["status"] == "used"]
    figures["counts_used"] = len(used)
    if len(used):
        figures["count_rmse"] = root_mean_square(used["fitted"] - used["count"])
        figures["geh_below_5"] = float((used["geh"] < 5).mean())
    if "left_out" in used and (total := used["count"].sum()):
        figures["left_out_error"] = float((used["left_out"] - used["count"]).abs().sum() / total)
    return Findings(Tables(tables), figures, charts_of(tables))


def _od_tables(
    evidence: Evidence, flows: Floats, posterior: Posterior | None
) -> dict[str, pd.DataFrame]:
    def totals(by_flow: Floats) -> Floats:
        return by_flow.reshape(evidence.shape).sum(axis=0)

    own, summed = {"flow": flows}, {"flow": totals(flows)}
    if posterior is not None:
        deviations = posterior.deviations(np.asarray, totals)
        for columns, deviation in zip((own, summed), deviations, strict=True):
            columns["flow_low"] = np.maximum(columns["flow"] - _NINETY_PERCENT * deviation, 0.0)
            columns["flow_high"] = columns["flow"] + _NINETY_PERCENT * deviation
        program = posterior.program
        splits = sum(g.variances[0] for g in program.groupings if g.name not in ("level", "origin"))
        before = splits * totals(program.size) ** 2 + totals(program.scatter**2)
        summed["variance_left"] = np.minimum(deviations[1] ** 2 / before, 1.0)
    if evidence.prior is not None:
        own["prior_flow"], summed["prior_flow"] = evidence.prior.ravel(), totals(evidence.prior)
    pairs = evidence.pairs.table(evidence.network)
    tables = {"od_flows": _by_interval(evidence, pairs, **own)}
    return tables | ({"od_totals": pairs.assign(**summed)} if evidence.timeline else {})


def _by_interval(evidence: Evidence, places: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    if evidence.timeline:
        return long_table(evidence.timeline.labels, places, **columns)
    return places.assign(**{name: np.ravel(column) for name, column in columns.items()})


def flows_from(tables: Mapping[str, pd.DataFrame], evidence: Evidence) -> Floats:
    """A flow that the table does not list is 0."""
    timeline = evidence.timeline
    keys = [
        *([Column("interval", "interval")] if timeline else []),
        Column("origin"),
        Column("destination"),
    ]
    layout = Table((*keys, signed("flow")), tuple(key.name for key in keys))
    table = answer_table(tables, "od_flows", layout)
    pair, interval = evidence.pairs.find(table, evidence.network), np.zeros(len(table), dtype=int)
    if timeline:
        is_alike = interval_kind(table["interval"]) == interval_kind(timeline.labels.to_series())
        interval = timeline.find(table["interval"]) if is_alike else interval - 1
    known = (pair >= 0) & (interval >= 0)
    travels = (table["flow"] != 0) & (table["origin"] != table["destination"])
    if len(strangers := table[~known & travels]):
        raise InputError(
            f"The od_flows table has flow from {pairs_in_words(strangers)}, in a pair or an "
            "interval that is not estimated. Delete those rows, or add them to the case."
        )
    flows = np.zeros(evidence.shape)
    flows[interval[known], pair[known]] = table["flow"][known]
    return flows.ravel()
