"""The problem `static-od`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Formulation, Method
from wardrop.core.problem import Problem
from wardrop.core.result import Result
from wardrop.core.run import Run
from wardrop.data.arrays import Floats
from wardrop.data.case import Case, where
from wardrop.data.errors import InputError
from wardrop.data.od_estimation.evidence import Evidence
from wardrop.data.tables.cleaning import instants
from wardrop.models.indexed import by_id
from wardrop.models.od_estimation import bilevel as bilevel_model
from wardrop.models.od_estimation import least_squares
from wardrop.problems.od_estimation.estimation import (
    Estimate,
    Estimation,
    by_dual,
    by_model,
)
from wardrop.problems.od_estimation.hooks import LeastSquaresHooks, method_for, response_of
from wardrop.problems.static_od import bilevel
from wardrop.problems.static_od.follower import EquilibriumFollower
from wardrop.problems.static_od.options import STATIC_OD, StaticOdOptions
from wardrop.solvers.od_estimation.calibration import Calibration
from wardrop.solvers.od_estimation.spiess import spiess_step

_Run = Run[StaticOdOptions]
_DECISIONS = ("od_flow[origin, destination]",)


def _by_spiess(inputs: Estimation, run: _Run) -> Estimate:
    """With no prior it starts from equal flows at the level of the counts."""
    evidence, follower = inputs.evidence, inputs.follower
    response, counts = follower.on_empty_roads(), evidence.counts
    flows: Floats = Calibration(evidence, response.loading).prior
    flows = flows if evidence.prior is None else evidence.prior.ravel()
    for number in range(1, run.options.max_rounds + 1):
        run.check_time()
        response, before = follower.respond(flows, response, run), flows
        flows = spiess_step(flows, counts.summation @ response.loading.within, counts.value)
        run.record(number, float(abs(flows - before).sum() / before.sum()))
    return Estimate(flows, follower.respond(flows, response, run))


_FORMULATIONS = {
    "alternation": Formulation(
        least_squares.build,
        _DECISIONS,
        strategy=by_model,
        solver="ipopt",
    ),
    "bilevel": bilevel.Bilevel(
        bilevel_model.build,
        _DECISIONS,
        needs=("route_flow[route]",),
        strategy=bilevel.solve,
        solver="ipopt",
    ),
}
_METHODS = {
    "dual": Method(by_dual, ("alternation",)),
    "spiess": Method(_by_spiess, ("alternation",)),
}


class StaticOD(
    LeastSquaresHooks,
    Problem[StaticOdOptions, Estimation, Estimate, Result],
    name=STATIC_OD,
    formulations=_FORMULATIONS,
    methods=_METHODS,
    formulations_agree=False,
):
    """OD flows for one period that fit the counts and the prior, under user equilibrium."""

    @classmethod
    def _sample(cls) -> Case:
        links = pd.DataFrame(
            [
                ("bridge", "home", "centre", 10, 600),
                ("tunnel", "home", "centre", 12, 900),
                ("avenue", "centre", "port", 5, 1500),
            ],
            columns=["link_id", "from_node", "to_node", "free_flow_time", "capacity"],
        )
        trips = {"origin": "home", "destination": ["centre", "port"], "trips": [700.0, 400.0]}
        counts = {"link_id": ["bridge", "tunnel", "avenue"], "count": [720.0, 660.0, 560.0]}
        return Case(links=links, trips=pd.DataFrame(trips), counts=pd.DataFrame(counts))

    def default_method(self, options: Mapping[str, Any]) -> str:
        return method_for(self.read_inputs(self._start("exact", None, options)))

    def read_inputs(self, run: _Run) -> Estimation:
        _refuse_several_periods(self.case)
        evidence = Evidence.of(self.case, None, run.notes)
        return Estimation(evidence, EquilibriumFollower(evidence, run.options.gap))

    def build_model(self, inputs: Estimation, run: _Run) -> Built[Estimate]:
        if isinstance(run.formulation, bilevel.Bilevel):
            return bilevel.built(inputs, run)
        return super().build_model(inputs, run)

    def score_answer(self, inputs: Estimation, answer: Estimate, run: _Run) -> Estimate:
        if not isinstance(run.formulation, bilevel.Bilevel):
            return super().score_answer(inputs, answer, run)
        program = bilevel.built(inputs, run, answer)
        run.score(program.model, {"od_flow": by_id(answer.flows, program.model.od_flow)})
        return replace(program.read(program.model, run), flows=answer.flows)

    def certify_answer(self, inputs: Estimation, answer: Estimate, run: _Run) -> Certificate:
        if not isinstance(run.formulation, bilevel.Bilevel):
            return super().certify_answer(inputs, answer, run)
        own = run
        if not (run.is_built_in and run.accepted.count):
            own = run.again(formulation=run.formulation.built_in, is_changed=True)
            answer = self.score_answer(inputs, answer, own)
        found, run.accepted.objective = own.accepted.certificate(), own.accepted.objective
        # The core adds the checks of the run's own models.
        checks = [*(() if own is run else found.checks)]
        checks += inputs.follower.checks(answer.flows, response_of(answer))
        return replace(found, checks=tuple(checks))

    def certify_changed(self, inputs: Estimation, answer: Estimate, run: _Run) -> Certificate:
        if isinstance(run.formulation, bilevel.Bilevel):
            return run.accepted.certificate()
        return super().certify_changed(inputs, answer, run)


def _refuse_several_periods(case: Case) -> None:
    for name in ("counts", "trips"):
        if (table := getattr(case, name)) is None or "interval" not in table or table.empty:
            continue
        ends = table[[end for end in ("interval", "last_interval") if end in table]]
        if not pd.api.types.is_integer_dtype(table["interval"]):
            ends = ends.apply(instants)
        if len(others := table.index[(ends != ends.iloc[0]).any(axis="columns")]):
            raise InputError(
                f"{where(case, name, others)}: these are of another interval than the first row, "
                f"and static-od is for one period. Keep one period's rows, "
                "or use dynamic-od."
            )
