"""The problem `path-flows`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case, required
from wardrop.data.errors import InputError
from wardrop.data.examples import example
from wardrop.models.path_flows import od, soft, total
from wardrop.problems.path_flows.alternation import alternate
from wardrop.problems.path_flows.certificate import Judgement, certify
from wardrop.problems.path_flows.charts import charts_of
from wardrop.problems.path_flows.estimators import Estimate, Estimator, by_iteration, by_model
from wardrop.problems.path_flows.inputs import Inputs, read_inputs
from wardrop.problems.path_flows.options import PATH_FLOWS, PathFlowOptions
from wardrop.problems.path_flows.tables import estimate_from, figures_of, tables_of
from wardrop.solvers.path_flows.entropy_dual import link_by_link, simultaneous
from wardrop.solvers.path_flows.newton import newton

_BY_NEWTON = partial(by_iteration, newton)


@dataclass(eq=False)
class _Answer:
    estimate: Estimate
    judgement: Judgement | None = None
    """Kept because the certificate and the objective come from the same costly work."""

    def judged(self, inputs: Inputs, run: Run[PathFlowOptions]) -> Judgement:
        self.judgement = self.judgement or certify(inputs.evidence, self.estimate, run)
        return self.judgement


def _method(estimator: Estimator, *, exactly: bool = False) -> Method:
    def find(inputs: Inputs, run: Run[PathFlowOptions]) -> _Answer:
        return _Answer(alternate(inputs.evidence, run, estimator, exactly=exactly).estimate)

    return Method(find, None, estimator is by_model, estimator is by_model)


class PathFlows(Problem[PathFlowOptions, Inputs, _Answer, Result]):
    """The likeliest route flows, given probe vehicles' routes, link counts and prior trips."""

    _entry = PATH_FLOWS
    _formulations: ClassVar = {"soft": soft.build, "total": total.build, "od": od.build}
    _methods: ClassVar = {
        "exact": _method(by_model, exactly=True),
        "newton": _method(_BY_NEWTON),
        "multipliers": _method(partial(by_iteration, link_by_link)),
        "simultaneous": _method(partial(by_iteration, simultaneous)),
        "closed-form": _method(by_model),
    }
    _formulations_agree = False
    _default_solver = "ipopt"
    _result_type = Result

    @classmethod
    def _sample(cls) -> Case:
        routes = ["upper_in upper_out", "lower_in lower_out", "upper_in middle lower_out"]
        return replace(
            example("braess"),
            probes=pd.DataFrame({"route": routes, "count": [2, 1, 1]}),
            counts=pd.DataFrame({"link_id": ["upper_in", "lower_out"], "count": [4, 4]}),
        )

    def read_inputs(self, run: Run[PathFlowOptions]) -> Inputs:
        return read_inputs(self.case, run)

    def _build(self, inputs: Inputs, run: Run[PathFlowOptions]) -> Any:
        """The entropy model of the last round, on the corrected inputs."""
        last = alternate(inputs.evidence, run, _BY_NEWTON, exactly=False)
        if not last.posed.is_open.any():
            raise InputError("The correction leaves no trips, and so no model. Check the counts.")
        return run.formulation(last.posed.estimation)

    def certify_answer(
        self, inputs: Inputs, answer: _Answer, run: Run[PathFlowOptions]
    ) -> Certificate:
        return answer.judged(inputs, run).certificate

    def objective_of(
        self, inputs: Inputs, answer: _Answer, run: Run[PathFlowOptions]
    ) -> float | None:
        return answer.judged(inputs, run).objective

    def unique_part(self, inputs: Inputs, answer: _Answer) -> pd.Series:
        routes = inputs.evidence.routes.texts(inputs.evidence.network)
        return pd.Series(answer.estimate.flow, index=[f"route {route}" for route in routes])

    def write_tables(self, inputs: Inputs, answer: _Answer, run: Run[PathFlowOptions]) -> Findings:
        tables = tables_of(inputs, answer.estimate.flow, required(self.case, "trips", "path-flows"))
        tables["history"] = pd.DataFrame(run.history, columns=["iteration", "seconds", "gap"])
        return Findings(Tables(tables), figures_of(tables), charts_of(tables))

    def read_tables(
        self, inputs: Inputs, tables: Mapping[str, pd.DataFrame], run: Run[PathFlowOptions]
    ) -> _Answer:
        return _Answer(estimate_from(tables, inputs.evidence))
