"""The problem `due`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate, Claim
from wardrop.core.formulation import Method
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.models.due import conditions, gap, lp, milp, scholtes
from wardrop.output.charts import convergence_charts
from wardrop.problems.due.anchored import Anchored, has_anchor
from wardrop.problems.due.residuals import slice_checks
from wardrop.problems.due.stepping import Equilibrium, middle_slice, solve_slices
from wardrop.problems.due.tables import read_states, slice_tables
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.checks import (
    caveat,
    gap_check,
    pair_gap_check,
    physical_checks,
)
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.inputs import read_inputs
from wardrop.problems.dynamic_assignment.options import DUE, DueOptions
from wardrop.problems.dynamic_assignment.route_swapping import swap_routes
from wardrop.problems.dynamic_assignment.tables import present

_BY_SLICE = "The largest error in each slice's equilibrium conditions, and what found its answer."


def _swap_routes(traffic: Traffic, run: Run[DueOptions]) -> Equilibrium:
    run.notes.append("Route swapping is a heuristic: its gap is measured, not guaranteed.")
    return Equilibrium(swap_routes(traffic, run, step=run.options.step, gap=run.options.gap))


class DynamicUserEquilibrium(DynamicProblem[DueOptions, Equilibrium]):
    """Flows over time under which no trip could arrive sooner by another route.

    `build` gives the model of the slice in which half the trips have set out.
    """

    _entry = DUE
    _formulations: ClassVar = {
        "chain": conditions.build,
        "lp": lp.build,
        "gap": gap.build,
        "scholtes": scholtes.build,
        "milp": milp.build,
    }
    _methods: ClassVar = {
        "exact": Method.exact(solve_slices),
        "newton": Method(solve_slices),
        "route-swapping": Method(_swap_routes),
    }

    _own_solvers: ClassVar = {"gap": "ipopt", "scholtes": "ipopt"}

    def default_method(self, options: Mapping[str, Any]) -> str:
        return "exact" if has_anchor(read_inputs(self.case, [])) else "route-swapping"

    def _build(self, inputs: Traffic, run: Run[DueOptions]) -> Any:
        return middle_slice(inputs, run)

    def certify_answer(
        self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]
    ) -> Certificate:
        loaded = answer.loaded
        checks = [gap_check(loaded, run.options.gap), *physical_checks(loaded)]
        measured = (
            "The curves carry the demand through first-in, first-out queues, and trips take "
            f"{max(loaded.gap, 0.0):.3%} longer in all than their quickest routes would."
        )
        if answer.states is None:
            checks.insert(1, pair_gap_check(loaded, run.options.gap))
            return Certificate(Claim.MEASURED_GAP, measured + caveat(loaded), tuple(checks))
        statement = f"The equilibrium conditions hold at the end of every slice. {measured}"
        if run.customize is not None:
            statement += " What customize added is not checked."
        checks = slice_checks(Anchored(inputs), answer.states, loaded) + checks
        return Certificate(Claim.FIXED_POINT, statement, tuple(checks))

    def write_tables(self, inputs: Traffic, answer: Equilibrium, run: Run[DueOptions]) -> Findings:
        if answer.states is None:
            caption = "The loader's experienced-time gap after each iteration."
            charts = convergence_charts(pd.DataFrame(run.history), caption)
            return present(answer.loaded, run, charts=charts)
        return present(
            answer.loaded,
            run,
            tables=slice_tables(Anchored(inputs), answer.states),
            figures={"slices": len(answer.states) - 1},
            charts=convergence_charts(pd.DataFrame(run.history), _BY_SLICE, by="solved_by"),
        )

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DueOptions]
    ) -> Equilibrium:
        has_slices = "slice_times" in tables or "slice_flows" in tables
        states = read_states(Anchored(inputs), tables) if has_slices else None
        return Equilibrium(read_candidate(inputs, tables), states)
