"""The problem `dynamic-od`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.arrays import Floats
from wardrop.data.case import Case
from wardrop.data.errors import InputError, SolveError, listing
from wardrop.data.estimation.observations import Observations
from wardrop.data.examples import example
from wardrop.models.dynamic_od import bilevel, moving_horizon, recursive
from wardrop.problems.dynamic_od import flow_checks, scoring
from wardrop.problems.dynamic_od.charts import charts_of
from wardrop.problems.dynamic_od.horizon import certificate as horizon_certificate
from wardrop.problems.dynamic_od.horizon import tables as horizon_tables
from wardrop.problems.dynamic_od.horizon.diagnostics import diagnosed_tables
from wardrop.problems.dynamic_od.horizon.estimator import Estimator
from wardrop.problems.dynamic_od.horizon.memory import Report
from wardrop.problems.dynamic_od.horizon.stepping import through_time
from wardrop.problems.dynamic_od.options import DYNAMIC_OD, DynamicOdOptions
from wardrop.problems.dynamic_od.recursive import certificate as recursive_certificate
from wardrop.problems.dynamic_od.recursive.bilevel import Bilevel
from wardrop.problems.dynamic_od.recursive.stackelberg import Alternation, Step
from wardrop.problems.dynamic_od.recursive.tables import steps_from, tables_of
from wardrop.problems.dynamic_od.recursive.upper_level import DUAL_METHODS

_RECOMPUTED = "The flows agree with an estimate recomputed from the case, of which this holds. "


@dataclass(frozen=True, eq=False)
class Estimate:
    """Reports of the moving horizon, or steps of the recursion, or else only the flows."""

    flows: Floats
    """By interval of the case, and pair."""
    reports: list[Report] = field(default_factory=list)
    """They may begin before the case does, in a checkpoint."""
    steps: list[Step] = field(default_factory=list)


def _estimate(inputs: Observations, run: Run[DynamicOdOptions]) -> Estimate:
    if run.family == "moving-horizon":
        reports = through_time(Estimator(inputs, run), inputs)
        return Estimate(horizon_tables.stacked(reports, "flow")[_in_case(inputs, reports)], reports)
    if run.options.checkpoint is not None:
        raise InputError("Only the formulation moving-horizon takes a checkpoint. Leave one out.")
    steps = (Bilevel if run.family == "bilevel" else Alternation)(inputs, run).through_time()
    return Estimate(np.array([step.flows for step in steps]), steps=steps)


def _in_case(inputs: Observations, reports: list[Report]) -> Any:
    return np.isin(horizon_tables.stacked(reports, "moment"), inputs.timeline.moments)


class DynamicOD(Problem[DynamicOdOptions, Observations, Estimate, Result]):
    """OD flows for each interval, from the inflows and from counts on links or at exits."""

    _entry = DYNAMIC_OD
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

    def read_inputs(self, run: Run[DynamicOdOptions]) -> Observations:
        return Observations.of(self.case, run.notes)

    def _build(self, inputs: Observations, run: Run[DynamicOdOptions]) -> Any:
        """The model as it stands in the last interval, which takes a run through all of them."""
        run.options = replace(run.options, checkpoint=None)
        if run.family == "moving-horizon":
            through_time(estimator := Estimator(inputs, run), inputs)
            model = estimator.model
        else:
            alternation = (Bilevel if run.family == "bilevel" else Alternation)(inputs, run)
            alternation.through_time()
            model = alternation.last_model()
        if run.stopped:
            raise SolveError(run.stopped)
        return model

    def certify_answer(
        self, inputs: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Certificate:
        labels = inputs.timeline.labels.tolist()
        if answer.reports:
            return horizon_certificate.certify(inputs, answer.reports, labels[len(answer.flows) :])
        if answer.steps:
            return recursive_certificate.certify(inputs, answer.steps, run.options, run.family)
        methods = DUAL_METHODS if run.family == "recursive" else ()
        exact = self._replayed(inputs, answer, replace(run, method="exact"))
        others = (self._replayed(inputs, answer, replace(run, method=name)) for name in methods)
        return exact or next(filter(None, others), exact)

    def _replayed(
        self, inputs: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Certificate:
        """Each program depends on the answers before it, so flows alone are judged by a replay."""
        labels = inputs.timeline.labels.tolist()
        replay = replace(run, options=replace(run.options, checkpoint=None), history=[], notes=[])
        recomputed = _estimate(inputs, replay)
        certificate = self.certify_answer(inputs, recomputed, replay)
        inflow = np.where(inputs.inflow_known, inputs.inflow, np.nan)
        own = flow_checks.feasibility(inputs, labels, inflow, answer.flows)
        own.append(flow_checks.agreement(inputs, answer.flows, recomputed.flows))
        rest = (check for check in certificate.checks if check.name not in {c.name for c in own})
        return Certificate(certificate.claim, _RECOMPUTED + certificate.statement, (*own, *rest))

    def objective_of(
        self, inputs: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> None:
        return None

    def unique_part(self, inputs: Observations, answer: Estimate) -> pd.Series:
        return scoring.named_flows(inputs, answer.flows)

    def write_tables(
        self, inputs: Observations, answer: Estimate, run: Run[DynamicOdOptions]
    ) -> Findings:
        truth, overlooked = scoring.truth_of(self.case.true_od, inputs, len(answer.flows))
        figures = scoring.truth_figures(inputs, answer.flows, truth, overlooked)
        if answer.reports:
            tables = diagnosed_tables(inputs, answer.reports, run.notes)
            known, truth = truth, np.full((len(answer.reports), len(inputs.pairs)), np.nan)
            truth[_in_case(inputs, answer.reports)] = known
            figures |= horizon_tables.coverage(tables["od_flows"], truth)
        else:
            tables = _recursive_tables(inputs, answer.steps, run)
            if "gain_over_fixed_point" in (history := tables["history"]):
                figures["mean_gain_over_fixed_point"] = history["gain_over_fixed_point"].mean()
        fit = tables["count_fit"]
        is_whole = not (run.stopped or run.options.checkpoint)
        run.notes += scoring.notes_on_counts(fit, is_whole=is_whole)
        charts = charts_of(inputs.pairs.ids(inputs.network), tables, truth, inputs.minutes)
        return Findings(Tables(tables), scoring.count_figures(fit) | figures, charts)

    def read_tables(
        self, inputs: Observations, tables: Mapping[str, pd.DataFrame], run: Run[DynamicOdOptions]
    ) -> Estimate:
        flows = flow_checks.flows_from(tables, inputs)
        has_choices = "route_shares" in tables and "link_times" in tables
        if run.family != "moving-horizon" and has_choices and "split" in tables["od_flows"]:
            steps = steps_from(tables, inputs)
            return Estimate(flows[: len(steps)], steps=steps) if steps else Estimate(flows)
        return Estimate(flows)


def _recursive_tables(
    inputs: Observations, steps: list[Step], run: Run[DynamicOdOptions]
) -> dict[str, pd.DataFrame]:
    tables = tables_of(inputs, steps)
    tables["detector_fit"] = scoring.detector_fit(tables["count_fit"], inputs.minutes)
    labels = inputs.timeline.labels[: len(steps)]
    tables["history"] = pd.DataFrame(run.history)
    if unsettled := [label for label, step in zip(labels, steps, strict=True) if not step.settled]:
        run.notes.append(
            f"The alternation did not settle in interval {listing(unsettled)}; history has "
            "the last change of each. A larger max_rounds or prior_weight may settle it."
        )
    return tables
