"""The problem `due`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Method
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.output.charts import convergence_charts
from wardrop.problems.due import certificate, methods
from wardrop.problems.due.attempts import formulations
from wardrop.problems.due.methods import Equilibrium
from wardrop.problems.due.tables import read_states, slice_tables
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.options import DUE, DueOptions
from wardrop.problems.dynamic_assignment.tables import present
from wardrop.solvers.due.rooted import RootedTraffic, has_root

_BY_SLICE = "The largest error in each slice's equilibrium conditions, and what found its answer."


class DynamicUserEquilibrium(
    DynamicProblem[DueOptions, Equilibrium],
    name=DUE,
    formulations=formulations(methods.by_models),
    methods={
        "newton": Method(methods.by_newton),
        "route-swapping": Method(methods.by_route_swapping),
    },
):
    """Flows over time under which no trip could arrive sooner by another route.

    `build` gives the model of the slice in which half the trips have set out.
    """

    def default_method(self, options: Mapping[str, Any]) -> str:
        return "exact" if has_root(read_inputs(self.case, [])) else "route-swapping"

    def build_model(self, inputs: Traffic, run: Run[DueOptions]) -> Built[Equilibrium]:
        return methods.middle_slice(inputs, run, self._registry.default)

    def certify_answer(
        self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]
    ) -> Certificate:
        return certificate.certify(answer, run.options.gap)

    def score_answer(
        self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]
    ) -> Equilibrium:
        return methods.score(inputs, answer, run)

    def certify_changed(
        self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]
    ) -> Certificate:
        return certificate.certify_changed(answer, run.accepted, run.options.gap)

    def write_tables(self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]) -> Findings:
        if answer.states is None:
            caption = "The loader's experienced-time gap after each iteration."
            charts = convergence_charts(pd.DataFrame(run.history), caption)
            return present(answer.loaded, run, charts=charts)
        return present(
            answer.loaded,
            run,
            tables=slice_tables(RootedTraffic(inputs), answer.states),
            figures={"slices": len(answer.states) - 1},
            charts=convergence_charts(pd.DataFrame(run.history), _BY_SLICE, by="solved_by"),
        )

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DueOptions]
    ) -> Equilibrium:
        has_slices = "slice_times" in tables or "slice_flows" in tables
        states = read_states(RootedTraffic(inputs), tables) if has_slices else None
        return Equilibrium(read_candidate(inputs, tables), states)
