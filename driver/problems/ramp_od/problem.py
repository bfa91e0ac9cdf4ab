"""The problem `ramp-od`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case
from wardrop.data.examples import example
from wardrop.models.ramp_od import published, weighted
from wardrop.problems.dynamic_od import scoring
from wardrop.problems.ramp_od.certificate import certify
from wardrop.problems.ramp_od.charts import charts_of
from wardrop.problems.ramp_od.expressway import Expressway
from wardrop.problems.ramp_od.methods import Estimate, by_active_set, exact, last_model
from wardrop.problems.ramp_od.options import RAMP_OD, RampOdOptions
from wardrop.problems.ramp_od.tables import flows_in, tables_of


class RampOD(Problem[RampOdOptions, Expressway, Estimate, Result]):
    """Flows between ramps and on each route, with no assumption about how routes are chosen."""

    _entry = RAMP_OD
    _formulations: ClassVar = {"weighted": weighted.build, "published": published.build}
    _methods: ClassVar = {
        "exact": Method.exact(exact),
        "active-set": Method(by_active_set, formulations=("weighted", "published")),
    }
    _formulations_agree = False
    _default_solver = "ipopt"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        case = example("corridor")
        assert case.inflows is not None
        return replace(case, inflows=case.inflows.query("interval < 4"))

    def read_inputs(self, run: Run[RampOdOptions]) -> Expressway:
        return Expressway.of(self.case, run.notes)

    def _build(self, inputs: Expressway, run: Run[RampOdOptions]) -> Any:
        return last_model(inputs, run)

    def certify_answer(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Certificate:
        return certify(inputs, answer, run)

    def objective_of(self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]) -> None:
        return None

    def unique_part(self, inputs: Expressway, answer: Estimate) -> pd.Series:
        return scoring.named_flows(inputs.observations, answer.od_flows)

    def write_tables(
        self, inputs: Expressway, answer: Estimate, run: Run[RampOdOptions]
    ) -> Findings:
        assert answer.route_flows is not None
        seen, tables = inputs.observations, tables_of(inputs, answer.route_flows)
        figures = scoring.count_figures(tables["count_fit"])
        run.notes += scoring.notes_on_counts(tables["count_fit"], is_whole=not run.stopped)
        truth, overlooked = scoring.truth_of(self.case.true_od, seen, len(answer.od_flows))
        figures |= scoring.truth_figures(seen, answer.od_flows, truth, overlooked)
        tables["history"] = pd.DataFrame(run.history)
        charts = charts_of(seen.pairs.ids(seen.network), tables, truth, seen.minutes)
        return Findings(Tables(tables), {"routes": len(inputs.tree.routes), **figures}, charts)

    def read_tables(
        self, inputs: Expressway, tables: Mapping[str, pd.DataFrame], run: Run[RampOdOptions]
    ) -> Estimate:
        """Tables hold final flows only, so the programs are solved here to serve as the witness."""
        od_flows, route_flows = flows_in(tables, inputs)
        return Estimate(od_flows, route_flows, by_active_set(inputs, run).steps)
