"""The problem `path-flows`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from wardrop.certificate import Certificate
from wardrop.data.case import Case, required
from wardrop.data.errors import InputError
from wardrop.data.examples import example
from wardrop.models.path_flows import od, soft, total
from wardrop.path_flows.alternation import alternate
from wardrop.path_flows.certificate import Judgement, judge
from wardrop.path_flows.charts import charts_of
from wardrop.path_flows.estimators import Estimate, Estimator, by_iteration, by_model
from wardrop.path_flows.given import Given, read_given
from wardrop.path_flows.options import PATH_FLOWS, PathFlowOptions
from wardrop.path_flows.tables import estimate_from, figures_of, tables_of
from wardrop.problem import Method, Problem
from wardrop.result import Findings, Result
from wardrop.run import Run
from wardrop.solvers.path_flows.entropy_dual import link_by_link, simultaneous
from wardrop.solvers.path_flows.newton import newton
from wardrop.tables import Tables

_BY_NEWTON = partial(by_iteration, newton)


@dataclass(eq=False)
class _Answer:
    estimate: Estimate
    judgement: Judgement | None = None
    """Kept because the certificate and the objective come from the same costly work."""

    def judged(self, given: Given, run: Run[PathFlowOptions]) -> Judgement:
        self.judgement = self.judgement or judge(given.evidence, self.estimate, run)
        return self.judgement


def _method(estimator: Estimator, *, exactly: bool = False) -> Method:
    def find(given: Given, run: Run[PathFlowOptions]) -> _Answer:
        return _Answer(alternate(given.evidence, run, estimator, exactly=exactly).estimate)

    return Method(find, formulations=None, solves_models=estimator is by_model)


class PathFlows(Problem[PathFlowOptions, Given, _Answer, Result]):
    """The likeliest route flows, given probe vehicles' routes, link counts and prior trips."""

    _listing = PATH_FLOWS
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

    def _prepare(self, run: Run[PathFlowOptions]) -> Given:
        return read_given(self.case, run)

    def _build(self, given: Given, run: Run[PathFlowOptions]) -> Any:
        """The entropy model of the last round, on the corrected inputs."""
        last = alternate(given.evidence, run, _BY_NEWTON, exactly=False)
        if not last.posed.is_open.any():
            raise InputError("The correction leaves no trips, and so no model. Check the counts.")
        return run.formulation(last.posed.estimation)

    def _judge(self, given: Given, answer: _Answer, run: Run[PathFlowOptions]) -> Certificate:
        return answer.judged(given, run).certificate

    def _objective(self, given: Given, answer: _Answer, run: Run[PathFlowOptions]) -> float | None:
        return answer.judged(given, run).objective

    def _unique(self, given: Given, answer: _Answer) -> pd.Series:
        routes = given.evidence.routes.texts(given.evidence.network)
        return pd.Series(answer.estimate.flow, index=[f"route {route}" for route in routes])

    def _present(self, given: Given, answer: _Answer, run: Run[PathFlowOptions]) -> Findings:
        tables = tables_of(given, answer.estimate.flow, required(self.case, "trips", "path-flows"))
        tables["history"] = pd.DataFrame(run.history, columns=["iteration", "seconds", "gap"])
        return Findings(Tables(tables), figures_of(tables), charts_of(tables))

    def _read(
        self, given: Given, tables: Mapping[str, pd.DataFrame], run: Run[PathFlowOptions]
    ) -> _Answer:
        return _Answer(estimate_from(tables, given.evidence))
