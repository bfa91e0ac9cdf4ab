"""The formulation `whole-period`: least squares over all intervals at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from wardrop.core.formulation import Formulation
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case
from wardrop.data.checks.plain_tables import beyond_plain_tables
from wardrop.data.errors import InputError
from wardrop.data.estimation.od_pairs import od_pairs
from wardrop.data.network import Network
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.od_estimation.period import counted_period
from wardrop.models.od_estimation import least_squares
from wardrop.output.time_axis import TimeAxis
from wardrop.problems.dynamic_od.charts import flows_chart
from wardrop.problems.dynamic_od.horizon.tables import coverage
from wardrop.problems.od_estimation.estimation import Estimate, Estimation, by_model
from wardrop.problems.od_estimation.hooks import LeastSquaresHooks
from wardrop.problems.od_estimation.link_times import TimedFollower
from wardrop.problems.od_estimation.truth import truth_of
from wardrop.solvers.od_estimation.prior import drift_minutes

HookT = TypeVar("HookT", bound=Callable[..., Any])
NAME = "whole-period"
_MOST_VARIANCE_LEFT = 0.4


@dataclass(frozen=True, eq=False)
class WholePeriod(Formulation):
    """It has inputs, a certificate and tables of its own."""


FORMULATION = WholePeriod(
    least_squares.build,
    ("od_flow[interval, origin, destination]",),
    strategy=by_model,
    solver="ipopt",
)


def is_needed(case: Case) -> bool:
    """Whether the moving horizon cannot run, or would have to leave data out."""
    if case.inflows is None or any(found.is_fault for found in beyond_plain_tables(case)):
        return True
    try:
        od_pairs(case, Network.of(case), [])
    except InputError:
        return not case.inflows.empty
    return False


def has_uncounted_entry(case: Case) -> bool:
    """An origin has only empty inflows; or has no way in and no inflows, but counts on a link."""
    if case.inflows is None or not case.inflows.groupby("origin")["count"].count().all():
        return True
    if case.counts is None or case.trips is not None:
        return False
    links, counts = case.links, case.counts
    tails = links["from_node"][links["link_id"].isin(counts["link_id"][counts["count"] > 0])]
    return not tails.isin([*links["to_node"], *case.inflows["origin"].unique()]).all()


def or_whole_period(hook: HookT) -> HookT:
    """A method of the problem, which gives way to that of this formulation when it is in use."""

    @wraps(hook)
    def chosen(problem: Any, first: Any, *rest: Any) -> Any:
        if isinstance(getattr(first, "formulation", first), WholePeriod | Estimation):
            return getattr(_Hooks(problem.case), hook.__name__)(first, *rest)
        return hook(problem, first, *rest)

    return cast(HookT, chosen)


@dataclass
class _Hooks(LeastSquaresHooks):
    case: Case

    def read_inputs(self, run: Run[Any]) -> Estimation:
        if run.options.checkpoint is not None:
            raise InputError(
                "Only the formulation moving-horizon takes a checkpoint. Leave one out."
            )
        if run.options.forgetting is not None:
            run.notes.append(f"The option forgetting is not used by the formulation {NAME}.")
        evidence = Evidence.of(self.case, counted_period(self.case), run.notes)
        return Estimation(evidence, TimedFollower.of(self.case, evidence, run.notes))

    def write_tables(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> Findings:
        """With the tables and columns of the moving horizon, for programs that read either."""
        found, evidence = super().write_tables(inputs, answer, run), inputs.evidence
        tables, timeline = dict(found.tables), evidence.timeline
        assert timeline is not None
        assert timeline.minutes is not None
        flows, inflows = tables["od_flows"], tables["count_fit"].query("kind == 'inflow'")
        counted = pd.MultiIndex.from_arrays(
            [timeline.find(inflows["interval"]), inflows["detector"]]
        )
        cells = pd.MultiIndex.from_arrays([timeline.find(flows["interval"]), flows["origin"]])
        tables["od_flows"] = flows.assign(
            first_estimate=flows["flow"], inflow_known=cells.isin(counted)
        )
        if "variance_left" in (totals := tables["od_totals"]):
            tables["od_totals"] = totals.drop(columns="variance_left")
            tables["pair_separation"] = totals[["origin", "destination", "variance_left"]].assign(
                separated=totals["variance_left"] <= _MOST_VARIANCE_LEFT
            )
        drift = 1 / drift_minutes(timeline.minutes)
        tables["history"] = tables["history"].assign(
            interval=timeline.labels[-1], drift=drift, objective=np.nan
        )
        truth = truth_of(self.case, evidence)[0].reshape(evidence.shape)
        figures = self.errors_against_truth(inputs, answer)
        if "flow_low" in flows and np.isfinite(truth).any():
            figures |= coverage(flows, truth)
        time = TimeAxis.of(timeline.labels.to_series(), timeline.minutes)
        chart = flows_chart(evidence.pairs.ids(evidence.network), flows, truth, time)
        charts = [*found.charts, chart]
        return replace(found, tables=Tables(tables), figures=found.figures | figures, charts=charts)
