"""The problem `dynamic-od`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.observations import Observations
from wardrop.data.examples import example
from wardrop.dynamic_od import flow_checks, scoring
from wardrop.dynamic_od.charts import charts_of
from wardrop.dynamic_od.horizon import certificate as horizon_certificate
from wardrop.dynamic_od.horizon import tables as horizon_tables
from wardrop.dynamic_od.horizon.diagnostics import diagnosed_tables
from wardrop.dynamic_od.horizon.estimator import Estimator
from wardrop.dynamic_od.horizon.memory import Report
from wardrop.dynamic_od.horizon.stepping import through_time
from wardrop.dynamic_od.options import DYNAMIC_OD, DynamicOdOptions
from wardrop.dynamic_od.recursive import certificate as recursive_certificate
from wardrop.dynamic_od.recursive.bilevel import Bilevel
from wardrop.dynamic_od.recursive.stackelberg import Alternation, Step
from wardrop.dynamic_od.recursive.tables import steps_from, tables_of
from wardrop.dynamic_od.recursive.upper_level import DUAL_METHODS
from wardrop.models.dynamic_od import bilevel, moving_horizon, recursive
from wardrop.problem import Method, Problem
from wardrop.result import Findings, Result
from wardrop.run import Run
from wardrop.tables import Tables

_RECOMPUTED = "The flows agree with an estimate recomputed from the case, of which this holds. "


@dataclass(frozen=True, eq=False)
class Estimate:
    """Reports of the moving horizon, or steps of the recursion, or else only the flows."""

    flows: Floats
    """By interval of the case, and pair."""
    reports: list[Report] = field(default_factory=list)
    """They may begin before the case does, in a checkpoint."""
    steps: list[Step] = field(default_factory=list)


def _estimate(given: Observations, run: Run[DynamicOdOptions]) -> Estimate:
    if run.family == "moving-horizon":
        reports = through_time(Estimator(given, run), given)
        return Estimate(horizon_tables.stacked(reports, "flow")[_in_case(given, reports)], reports)
    if run.options.checkpoint is not None:
        raise InputError("Only the formulation moving-horizon takes a checkpoint. Leave one out.")
    steps = (Bilevel if run.family == "bilevel" else Alternation)(given, run).through_time()
    return Estimate(np.array([step.flows for step in steps]), steps=steps)


def _in_case(given: Observations, reports: list[Report]) -> Any:
    return np.isin(horizon_tables.stacked(reports, "moment"), given.timeline.moments)


class DynamicOD(Problem[DynamicOdOptions, Observations, Estimate, Result]):
    """OD flows for each interval, from the inflows and from counts on links or at exits."""

    _listing = DYNAMIC_OD
    _formulations: ClassVar = {
        "moving-horizon": moving_horizon.build,
        "recursive": recursive.build,
        "bilevel": bilevel.build,
    }
    _methods: ClassVar = {
        "exact": Method.exact(_estimate),
        **{name: Method(_estimate, ("recursive",)) for name in DUAL_METHODS},
    }
    _formulations_agree = False
    _default_solver = "highs"
    # The moving horizon picks its own, by the size of its window.
    _own_solvers: ClassVar = {"bilevel": "ipopt", "moving-horizon": ""}
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        case = example("ladder")
        assert case.inflows is not None
        return replace(case, inflows=case.inflows[case.inflows["interval"] < 4])

    def _prepare(self, run: Run[DynamicOdOptions]) -> Observations:
        return Observations.of(self.case, run.notes)

    def _build(self, given: Observations, run: Run[DynamicOdOptions]) -> Any:
        """The model as it stands in the last interval, which takes a run through all of them."""
        run.options = replace(run.options, checkpoint=None)
        if run.family == "moving-horizon":
            through_time(estimator := Estimator(given, run), given)
            model = estimator.model
        else:
            alternation = (Bilevel if run.family == "bilevel" else Alternation)(given, run)
            alternation.through_time()
            model = alternation.last_model()
        if run.stopped:
            raise SolveError(run.stopped)
        return model

    def _judge(
        self, given: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Certificate:
        labels = given.timeline.labels.tolist()
        if answer.reports:
            return horizon_certificate.judge(given, answer.reports, labels[len(answer.flows) :])
        if answer.steps:
            return recursive_certificate.judge(given, answer.steps, run.options, run.family)
        methods = DUAL_METHODS if run.family == "recursive" else ()
        exact = self._replayed(given, answer, replace(run, method="exact"))
        others = (self._replayed(given, answer, replace(run, method=name)) for name in methods)
        return exact or next(filter(None, others), exact)

    def _replayed(
        self, given: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Certificate:
        """Each program depends on the answers before it, so flows alone are judged by a replay."""
        labels = given.timeline.labels.tolist()
        replay = replace(run, options=replace(run.options, checkpoint=None), history=[], notes=[])
        recomputed = _estimate(given, replay)
        certificate = self._judge(given, recomputed, replay)
        inflow = np.where(given.inflow_known, given.inflow, np.nan)
        own = flow_checks.feasibility(given, labels, inflow, answer.flows)
        own.append(flow_checks.agreement(given, answer.flows, recomputed.flows))
        rest = (check for check in certificate.checks if check.name not in {c.name for c in own})
        return Certificate(certificate.claim, _RECOMPUTED + certificate.statement, (*own, *rest))

    def _objective(self, given: Observations, answer: Estimate, run: Run[DynamicOdOptions]) -> None:
        return None

    def _unique(self, given: Observations, answer: Estimate) -> pd.Series:
        return scoring.named_flows(given, answer.flows)

    def _present(
        self, given: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Findings:
        truth, overlooked = scoring.truth_of(self.case.true_od, given, len(answer.flows))
        figures = scoring.truth_figures(given, answer.flows, truth, overlooked)
        if answer.reports:
            tables = diagnosed_tables(given, answer.reports, run.notes)
            known, truth = truth, np.full((len(answer.reports), len(given.pairs)), np.nan)
            truth[_in_case(given, answer.reports)] = known
            figures |= horizon_tables.coverage(tables["od_flows"], truth)
        else:
            tables = _recursive_tables(given, answer.steps, run)
            if "gain_over_fixed_point" in (history := tables["history"]):
                figures["mean_gain_over_fixed_point"] = history["gain_over_fixed_point"].mean()
        fit = tables["count_fit"]
        is_whole = not (run.stopped or run.options.checkpoint)
        run.notes += scoring.notes_on_counts(fit, is_whole=is_whole)
        charts = charts_of(given.pairs.ids(given.network), tables, truth, given.minutes)
        return Findings(Tables(tables), scoring.count_figures(fit) | figures, charts)

    def _read(
        self, given: Observations, tables: Mapping[str, pd.DataFrame], run: Run[DynamicOdOptions]
    ) -> Estimate:
        flows = flow_checks.flows_from(tables, given)
        has_choices = "route_shares" in tables and "link_times" in tables
        if run.family != "moving-horizon" and has_choices and "split" in tables["od_flows"]:
            steps = steps_from(tables, given)
            return Estimate(flows[: len(steps)], steps=steps) if steps else Estimate(flows)
        return Estimate(flows)


def _recursive_tables(
    given: Observations, steps: list[Step], run: Run[DynamicOdOptions]
) -> dict[str, pd.DataFrame]:
    tables = tables_of(given, steps)
    tables["detector_fit"] = scoring.detector_fit(tables["count_fit"], given.minutes)
    labels = given.timeline.labels[: len(steps)]
    tables["history"] = pd.DataFrame(run.history)
    if unsettled := [label for label, step in zip(labels, steps, strict=True) if not step.settled]:
        run.notes.append(
            f"The alternation did not settle in interval {listing(unsettled)}; history has "
            "the last change of each. A larger max_rounds or prior_weight may settle it."
        )
    return tables
