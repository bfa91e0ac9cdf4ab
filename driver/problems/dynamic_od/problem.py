"""The problem `dynamic-od`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate, worst_of
from wardrop.core.formulation import Built, Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.runner import Customize
from wardrop.data.case import Case, source_of, tables_of
from wardrop.data.checks.plain_tables import beyond_plain_tables
from wardrop.data.errors import SolveError, refuse
from wardrop.data.estimation.observations import Observations
from wardrop.data.examples import example
from wardrop.problems.dynamic_od import flow_checks, scoring, whole_period
from wardrop.problems.dynamic_od.estimator import Estimate, estimator_of
from wardrop.problems.dynamic_od.formulations import FORMULATIONS
from wardrop.problems.dynamic_od.options import DYNAMIC_OD, DynamicOdOptions
from wardrop.problems.dynamic_od.recursive.estimator import by_multipliers
from wardrop.problems.dynamic_od.whole_period import or_whole_period
from wardrop.problems.od_estimation.estimation import by_dual
from wardrop.problems.od_estimation.hooks import method_for
from wardrop.solvers.dynamic_od import multipliers

_Run = Run[DynamicOdOptions]
_METHODS = {
    "dual": Method(by_dual, (whole_period.NAME,)),
    "multiplier": Method(partial(by_multipliers, multipliers.matsumoto), ("recursive",)),
    "bell": Method(partial(by_multipliers, multipliers.bell), ("recursive",)),
}
_RECOMPUTED = "The flows agree with an estimate recomputed from the case, of which this holds. "


class DynamicOD(
    Problem[DynamicOdOptions, Observations, Estimate[Any], Result],
    name=DYNAMIC_OD,
    formulations={**FORMULATIONS, whole_period.NAME: whole_period.FORMULATION},
    methods=_METHODS,
    formulations_agree=False,
):
    """OD flows for each interval, from counts on links, at entries and at exits."""

    @classmethod
    def _sample(cls) -> Case:
        case = example("ladder")
        timed = {name: table for name, table in tables_of(case).items() if "interval" in table}
        first: dict[str, Any] = {name: t[t["interval"] < 4] for name, t in timed.items()}
        return replace(case, **first)

    @cached_property
    def _needs_whole_period(self) -> bool:
        return whole_period.is_needed(self.case)

    def _prefers_whole_period(self, options: Mapping[str, Any], customize: Customize) -> bool:
        """A call that was written for the moving horizon keeps it, wherever that can run."""
        chosen = self._options.updated(options)
        for_horizon = (
            chosen.horizon,
            chosen.checkpoint,
            chosen.forgetting,
            customize,
            self._customize,
        )
        own = self.formulation(whole_period.NAME)
        is_free = own is own.built_in and all(setting is None for setting in for_horizon)
        return self._needs_whole_period or (is_free and whole_period.has_uncounted_entry(self.case))

    def _start(
        self,
        method: str,
        formulation: str | None,
        options: Mapping[str, Any],
        customize: Customize = None,
    ) -> _Run:
        if (
            formulation is None
            and method == "exact"
            and self._prefers_whole_period(options, customize)
        ):
            formulation = whole_period.NAME
        run = super()._start(method, formulation, options, customize)
        if self.case.demand is not None:
            run.notes.append(
                f"{source_of(self.case, 'demand').name} is not used. A prior by time goes into "
                "trips.csv, with the column interval."
            )
        return run

    def default_method(self, options: Mapping[str, Any]) -> str:
        if not self._prefers_whole_period(options, None):
            return "exact"
        inputs: Any = self.read_inputs(self._start("exact", None, options))
        return method_for(inputs)

    @or_whole_period
    def read_inputs(self, run: _Run) -> Observations:
        unread = list(beyond_plain_tables(self.case))
        refuse([found.message for found in unread if found.is_fault])
        run.notes += [found.message for found in unread]
        return Observations.of(self.case, run.notes)

    @or_whole_period
    def build_model(self, inputs: Observations, run: _Run) -> Built[Estimate[Any]]:
        run.options = replace(run.options, checkpoint=None)
        built = estimator_of(inputs, run).last_model()
        if run.stopped:
            raise SolveError(run.stopped)
        return built

    @or_whole_period
    def score_answer(self, inputs: Observations, answer: Estimate[Any], run: _Run) -> Estimate[Any]:
        run.options = replace(run.options, checkpoint=None)
        return replace(estimator_of(inputs, run).estimate(answer), flows=answer.flows)

    @or_whole_period
    def certify_changed(
        self, inputs: Observations, answer: Estimate[Any], run: _Run
    ) -> Certificate:
        return estimator_of(inputs, run).certify(answer)

    @or_whole_period
    def certify_answer(self, inputs: Observations, answer: Estimate[Any], run: _Run) -> Certificate:
        if answer.steps:
            return estimator_of(inputs, run).certify(answer)
        replays = self._replays(inputs, answer, run)
        exact = next(replays)
        return exact or next(filter(None, replays), exact)

    def _replays(
        self, inputs: Observations, answer: Estimate[Any], run: _Run
    ) -> Iterator[Certificate]:
        """Each program depends on the answers before it, so flows alone are set beside each
        method's. The exact run scores them on its way."""
        built_in, options = run.formulation.built_in, replace(run.options, checkpoint=None)
        estimator = estimator_of(inputs, run.again(formulation=built_in, options=options))

        def beside(recomputed: Estimate[Any]) -> Certificate:
            own = flow_checks.beside(inputs, answer.flows, recomputed.flows)
            found = estimator.certify(recomputed)
            checks = worst_of((*own, *found.checks))
            return Certificate(found.claim, _RECOMPUTED + found.statement, checks)

        exact = estimator.estimate(None if run.certifies_only else answer)
        run.accepted.objective = None if estimator.run.stopped else exact.objective
        yield beside(exact)
        for method in _METHODS.values():
            if method.find and built_in.name in (method.formulations or ()):
                yield beside(method.find(inputs, estimator.run.again(), answer.flows))

    @or_whole_period
    def objective_of(self, inputs: Observations, answer: Estimate[Any], run: _Run) -> float | None:
        if not answer.steps:
            return run.accepted.objective
        if len(answer.flows) < len(inputs.timeline):
            return None
        return estimator_of(inputs, run).objective(answer)

    @or_whole_period
    def unique_part(self, inputs: Observations, answer: Estimate[Any]) -> pd.Series:
        return scoring.named_flows(inputs, answer.flows)

    @or_whole_period
    def errors_against_truth(self, inputs: Observations, answer: Estimate[Any]) -> dict[str, float]:
        truth = scoring.truth_of(self.case.true_od, inputs, len(answer.flows))
        return scoring.truth_figures(inputs, answer.flows, *truth)

    @or_whole_period
    def write_tables(self, inputs: Observations, answer: Estimate[Any], run: _Run) -> Findings:
        truth = scoring.truth_of(self.case.true_od, inputs, len(answer.flows))[0]
        found = estimator_of(inputs, run).findings(answer, truth)
        fit, is_whole = found.tables["count_fit"], not (run.stopped or run.options.checkpoint)
        run.notes += scoring.notes_on_counts(fit, is_whole=is_whole)
        figures = scoring.count_figures(fit) | self.errors_against_truth(inputs, answer)
        return replace(found, figures=figures | found.figures)

    @or_whole_period
    def read_tables(
        self, inputs: Observations, tables: Mapping[str, pd.DataFrame], run: _Run
    ) -> Estimate[Any]:
        return estimator_of(inputs, run).read(tables)
