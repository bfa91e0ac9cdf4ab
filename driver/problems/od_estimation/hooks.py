"""What a problem that is estimated by least squares says for itself."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.core.certificate import Certificate, Claim
from wardrop.core.formulation import Built
from wardrop.core.hooks import Hooks
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.models.indexed import by_id, values
from wardrop.problems.od_estimation import tables as estimate_tables
from wardrop.problems.od_estimation.certificate import kkt_checks
from wardrop.problems.od_estimation.estimation import (
    TUNING,
    Estimate,
    Estimation,
    Response,
    by_model,
)
from wardrop.problems.od_estimation.truth import errors_against, truth_of
from wardrop.solvers.od_estimation.posterior import objective

_FIXED_POINT = (
    "The flows fit the counts and the prior best at route shares that are the drivers' response "
    "to them."
)
_MOST_FOR_IPOPT = 5_000


class LeastSquaresHooks(Hooks[Any, Estimation, Estimate]):
    def build_model(self, inputs: Estimation, run: Run[Any]) -> Built[Estimate]:
        start = inputs.calibrated(run).estimate
        return Built(
            inputs.build(start, run),
            lambda model, _: Estimate(values(model.od_flow), start.response, shares_were_held=True),
            lambda model, run: run.solve(model, TUNING),
        )

    def read_tables(
        self, inputs: Estimation, tables: Mapping[str, pd.DataFrame], run: Run[Any]
    ) -> Estimate:
        flows = estimate_tables.flows_from(tables, inputs.evidence)
        return Estimate(flows, inputs.response_to(flows, inputs.calibrated(run).estimate, run))

    def score_answer(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> Estimate:
        own = by_model(inputs, run.again())
        answer = replace(answer, response=inputs.response_to(answer.flows, own, run))
        model = inputs.build(answer, run)
        run.score(model, {"od_flow": by_id(answer.flows, model.od_flow)}, TUNING)
        return answer

    def certify_answer(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> Certificate:
        posterior = inputs.posterior(response := response_of(answer), run)
        checks = kkt_checks(inputs.evidence, posterior.program, answer.flows, posterior.optimum)
        checks += inputs.follower.checks(answer.flows, response)
        return Certificate(Claim.FIXED_POINT, _FIXED_POINT, tuple(checks))

    def certify_changed(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> Certificate:
        own = run.accepted.certificate()
        checks = inputs.follower.checks(answer.flows, response_of(answer))
        if answer.shares_were_held:
            if not all(check.passed for check in checks):
                run.notes.append(
                    "The drivers would respond to these flows with other route shares than the "
                    "model holds. With customize, the two are solved in turn until they agree."
                )
            return replace(own, statement=f"{own.statement} The route shares are held fixed.")
        statement = (
            f"The route shares are the drivers' response to the flows. At them: {own.statement}"
        )
        return Certificate(Claim.FIXED_POINT, statement, (*own.checks, *checks))

    def objective_of(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> float | None:
        if run.accepted.objective is not None:
            return run.accepted.objective
        posterior = inputs.posterior(response_of(answer), run)
        best, program = posterior.optimum, posterior.program
        return objective(
            program, answer.flows, program.shares.T @ best.count_price + best.bound_price
        )

    def unique_part(self, inputs: Estimation, answer: Estimate) -> pd.Series:
        evidence = inputs.evidence
        names = np.array(evidence.pairs.names(evidence.network), dtype=object)
        if evidence.timeline:
            names = np.concatenate([names + f" in interval {t}" for t in evidence.timeline.labels])
        return pd.Series(answer.flows, names)

    def errors_against_truth(self, inputs: Estimation, answer: Estimate) -> dict[str, float]:
        return errors_against(*truth_of(self.case, inputs.evidence), answer.flows)

    def write_tables(self, inputs: Estimation, answer: Estimate, run: Run[Any]) -> Findings:
        return estimate_tables.findings(inputs, answer, response_of(answer), run)


def method_for(inputs: Estimation) -> str:
    size = math.prod(inputs.evidence.shape) + len(inputs.evidence.counts)
    return "exact" if size <= _MOST_FOR_IPOPT else "dual"


def response_of(answer: Estimate) -> Response:
    assert answer.response is not None
    return answer.response
