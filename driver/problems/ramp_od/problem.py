"""The problem `ramp-od`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case
from wardrop.data.errors import SolveError
from wardrop.data.examples import example
from wardrop.models.ramp_od import published, weighted
from wardrop.problems.dynamic_od import scoring
from wardrop.problems.ramp_od import candidates, certificate
from wardrop.problems.ramp_od.charts import charts_of
from wardrop.problems.ramp_od.options import RAMP_OD, RampOdOptions
from wardrop.problems.ramp_od.stepping import (
    Estimate,
    RampFormulation,
    by_active_set,
    by_model,
    last_model,
    through_time,
)
from wardrop.problems.ramp_od.tables import flows_in, tables_of
from wardrop.solvers.ramp_od.expressway import Expressway
from wardrop.solvers.ramp_od.priors import Filtered, Smoothed

_formulation = partial(
    RampFormulation,
    decisions=("route_flow[interval, route]",),
    strategy=partial(through_time, by_model),
    solver="ipopt",
    source="Kurauchi, Iida and Aizawa, Analyses on the effect of traffic information provision "
    "using dynamic origin/destination estimation method",
)
_FORMULATIONS = {
    "weighted": _formulation(weighted.build, prior=Filtered),
    "published": _formulation(published.build, prior=Smoothed),
}


class RampOD(
    Problem[RampOdOptions, Expressway, Estimate, Result],
    name=RAMP_OD,
    formulations=_FORMULATIONS,
    methods={"active-set": Method(partial(through_time, by_active_set), None)},
    formulations_agree=False,
):
    """Flows between ramps and on each route, with no assumption about how routes are chosen."""

    @classmethod
    def _sample(cls) -> Case:
        case = example("corridor")
        assert case.inflows is not None
        return replace(case, inflows=case.inflows.query("interval < 4"))

    def read_inputs(self, run: Run[RampOdOptions]) -> Expressway:
        return Expressway.of(self.case, run.notes)

    def build_model(self, inputs: Expressway, run: Run[RampOdOptions]) -> Built[Estimate]:
        return last_model(inputs, run)

    def score_answer(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Estimate:
        return candidates.in_own_sequence(inputs, answer, run)

    def certify_answer(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Certificate:
        return certificate.certify(inputs, answer, run)

    def certify_changed(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Certificate:
        return certificate.certify_changed(inputs, answer, run)

    def objective_of(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> float | None:
        if not answer.is_candidate:
            return candidates.total(inputs, answer.steps)
        try:
            return candidates.objective(inputs, answer, run)
        except SolveError:
            return None

    def unique_part(self, inputs: Expressway, answer: Estimate) -> pd.Series:
        return scoring.named_flows(inputs.observations, answer.od_flows)

    def errors_against_truth(self, inputs: Expressway, answer: Estimate) -> dict[str, float]:
        seen, flows = inputs.observations, answer.od_flows
        truth = scoring.truth_of(self.case.true_od, seen, len(flows))
        return scoring.truth_figures(seen, flows, *truth)

    def write_tables(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Findings:
        assert answer.route_flows is not None
        seen, tables = inputs.observations, tables_of(inputs, answer.route_flows)
        figures = scoring.count_figures(tables["count_fit"])
        run.notes += scoring.notes_on_counts(tables["count_fit"], is_whole=not run.stopped)
        truth, _ = scoring.truth_of(self.case.true_od, seen, len(answer.od_flows))
        tables["history"] = pd.DataFrame(run.history)
        charts = charts_of(seen.pairs.ids(seen.network), tables, truth, seen.minutes)
        return Findings(Tables(tables), {"routes": len(inputs.tree.routes), **figures}, charts)

    def read_tables(
        self, inputs: Expressway, tables: Mapping[str, pd.DataFrame], run: Run[RampOdOptions]
    ) -> Estimate:
        """Tables hold final flows only, so the programs are solved here to check them against."""
        od_flows, route_flows = flows_in(tables, inputs)
        steps = [] if run.is_changed else through_time(by_active_set, inputs, run).steps
        return Estimate(od_flows, route_flows, steps, is_candidate=True)
