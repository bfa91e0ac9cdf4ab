"""The problem `path-flows`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Method
from wardrop.core.problem import Problem
from wardrop.core.result import Findings, Result
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case, required
from wardrop.data.examples import example
from wardrop.models.path_flows import od, soft, total
from wardrop.problems.path_flows import certificate
from wardrop.problems.path_flows.alternation import alternate, most_rounds
from wardrop.problems.path_flows.charts import charts_of
from wardrop.problems.path_flows.corrections import correct
from wardrop.problems.path_flows.estimation import (
    TUNING,
    Estimate,
    Estimation,
    Estimator,
    by_iteration,
    by_model,
    solve,
)
from wardrop.problems.path_flows.formulation import PathFlowFormulation
from wardrop.problems.path_flows.inputs import Inputs, read_inputs
from wardrop.problems.path_flows.options import PATH_FLOWS, PathFlowOptions
from wardrop.problems.path_flows.tables import errors_of, estimate_from, figures_of, tables_of
from wardrop.solvers.path_flows.entropy_dual import link_by_link, simultaneous
from wardrop.solvers.path_flows.newton import newton

_ADVICE = "Use the method multipliers, which goes link by link, or newton."
_BY_NEWTON = partial(by_iteration, newton)


def _find(
    estimator: Estimator, inputs: Inputs, run: Run[PathFlowOptions], *, by_solver: bool = False
) -> Estimate:
    last = alternate(inputs.evidence, run, estimator, by_solver=by_solver)
    if last.model is not None:
        run.accept(last.model)
    return last


def _last_estimation(inputs: Inputs, run: Run[PathFlowOptions]) -> Estimation:
    """The last round's program, for a model that a user may yet change."""
    if most_rounds(run) == 1:
        corrected = correct(inputs.evidence, run, by_solver=False)
    else:
        estimator = _BY_NEWTON if run.is_built_in else by_model
        last = alternate(inputs.evidence, run, estimator, by_solver=False).estimation
        assert last is not None
        corrected = last.corrected
    return Estimation.of(corrected, run.again(is_changed=True))


_formulation = partial(
    PathFlowFormulation,
    decisions=("route_flow[route]",),
    strategy=partial(_find, by_model, by_solver=True),
    solver="ipopt",
    source="Horiba, Matsumoto, Matsui and Takahashi, Influence of Measurement Errors of Input Data "
    "on Path Flow Estimations from Probe Vehicle Information and Modification of Estimated Path "
    "Flows",
)
_FORMULATIONS = {
    "soft": _formulation(soft.build, is_soft=True),
    "total": _formulation(total.build, holds_pairs=False),
    "od": _formulation(od.build),
}
_METHODS = {
    "newton": Method(partial(_find, _BY_NEWTON), None),
    "multipliers": Method(partial(_find, partial(by_iteration, link_by_link)), None),
    "simultaneous": Method(
        partial(_find, partial(by_iteration, simultaneous, advice=_ADVICE)), None
    ),
    "closed-form": Method.exact(partial(_find, by_model)),
}


class PathFlows(
    Problem[PathFlowOptions, Inputs, Estimate, Result],
    name=PATH_FLOWS,
    formulations=_FORMULATIONS,
    methods=_METHODS,
    formulations_agree=False,
):
    """The likeliest route flows, from probe vehicles' routes, link counts and prior trips."""

    @classmethod
    def _sample(cls) -> Case:
        routes = ["upper_in upper_out", "lower_in lower_out", "upper_in middle lower_out"]
        routes += ["middle"]
        ends = {"origin": ["start", "upper"], "destination": ["end", "lower"]}
        return replace(
            example("braess"),
            trips=pd.DataFrame({**ends, "trips": [6, 2]}),
            probes=pd.DataFrame({"route": routes, "count": [2, 1, 1, 2]}),
            counts=pd.DataFrame({"link_id": ["upper_in", "lower_out"], "count": [4, 4]}),
        )

    def read_inputs(self, run: Run[PathFlowOptions]) -> Inputs:
        return read_inputs(self.case, run)

    def build_model(self, inputs: Inputs, run: Run[PathFlowOptions]) -> Built[Estimate]:
        last = _last_estimation(inputs, run)
        return Built(
            last.model(run),
            read=lambda model, _: Estimate(last.flow_in(model), last, model),
            solve=partial(solve, estimation=last),
        )

    def score_answer(self, inputs: Inputs, answer: Estimate, run: Run[PathFlowOptions]) -> Estimate:
        last = _last_estimation(inputs, run)
        places = last.places_in(model := last.model(run))
        flows: dict[Any, float] = dict(zip(model.route_flow, answer.flow[places], strict=True))
        run.score(model, {"route_flow": flows}, TUNING)
        closed = np.abs(answer.flow)
        closed[places] = 0.0
        if closed.max() > answer.stray[1]:
            route = inputs.evidence.routes.texts(inputs.evidence.network)[closed.argmax()]
            answer = replace(answer, stray=(f"route {route!r}", closed.max()))
        return replace(answer, estimation=last, model=model)

    def certify_answer(
        self, inputs: Inputs, answer: Estimate, run: Run[PathFlowOptions]
    ) -> Certificate:
        found, run.accepted.objective = certificate.certify(inputs.evidence, answer, run)
        return found

    def certify_changed(
        self, inputs: Inputs, answer: Estimate, run: Run[PathFlowOptions]
    ) -> Certificate:
        return certificate.certify_changed(inputs.evidence, answer, run)

    def unique_part(self, inputs: Inputs, answer: Estimate) -> pd.Series:
        routes = inputs.evidence.routes.texts(inputs.evidence.network)
        return pd.Series(answer.flow, index=[f"route {route}" for route in routes])

    def errors_against_truth(self, inputs: Inputs, answer: Estimate) -> dict[str, float]:
        return errors_of(inputs.evidence, answer.flow, self.case.true_od)

    def write_tables(self, inputs: Inputs, answer: Estimate, run: Run[PathFlowOptions]) -> Findings:
        found = tables_of(inputs, answer.flow, required(self.case, "trips", "path-flows"))
        found["history"] = pd.DataFrame(run.history, columns=["iteration", "seconds", "gap"])
        return Findings(Tables(found), figures_of(found), charts_of(found))

    def read_tables(
        self, inputs: Inputs, tables: Mapping[str, pd.DataFrame], run: Run[PathFlowOptions]
    ) -> Estimate:
        return estimate_from(tables, inputs.evidence)
