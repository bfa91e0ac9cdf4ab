"""The problem `dso`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate, Check, Claim
from wardrop.core.formulation import Method
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.models.dso import time_expanded
from wardrop.problems.dso.program import (
    Solution,
    rounding_note,
    solve_program,
    steps_until,
)
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.charts import toll_charts
from wardrop.problems.dynamic_assignment.checks import caveat, physical_checks, reload_check
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.loading import Loaded, tick_of
from wardrop.problems.dynamic_assignment.options import DSO, DsoOptions
from wardrop.problems.dynamic_assignment.route_swapping import swap_routes
from wardrop.problems.dynamic_assignment.tables import present

_ROUGH_GAP = 0.1
_ROUGH_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Bracket:
    loaded: Loaded
    solution: Solution
    """Its tolls are the witness of the lower bound."""
    follows_plan: bool
    rival: float | None = None
    """For an answer from elsewhere: the total travel time of our own."""


def _rough_equilibrium(traffic: Traffic, run: Run[DsoOptions]) -> Loaded:
    """Its last arrival is a good guess at the horizon."""
    steps_until(traffic, run.options.step, traffic.departures.last)  # Refuses a huge case at once.
    silent = run.inner(run.options, run.formulation)
    return swap_routes(
        traffic, silent, step=run.options.step, gap=_ROUGH_GAP, max_iterations=_ROUGH_ITERATIONS
    )


def _load(traffic: Traffic, solution: Solution) -> Loaded:
    from wardrop.solvers.dynamic_assignment.by_destination import load_plan

    return Loaded(traffic, load_plan(traffic, solution.plan, tick_of(traffic)))


def _exact(traffic: Traffic, run: Run[DsoOptions]) -> Bracket:
    selfish = _rough_equilibrium(traffic, run)
    solution = solve_program(traffic, run, selfish.curves.last_exit)
    run.notes += rounding_note(solution.steps)
    loaded = _load(traffic, solution)
    if run.customize is not None:
        run.notes.append(
            "The plan and the tolls are those of the customised program. The curves follow the "
            "plan without its waiting, and the certificate judges them by the plain problem: it "
            "does not check what customize added."
        )
    elif selfish.total_travel_time < loaded.total_travel_time * (1 - 1e-9):
        run.notes.append(
            f"When loaded, the program's plan takes {loaded.total_travel_time:,.7g} vehicle-"
            "minutes. Routes near a user equilibrium take less, so the curves are theirs."
        )
        return Bracket(selfish, solution, follows_plan=False)
    return Bracket(loaded, solution, follows_plan=True)


class DynamicSystemOptimum(DynamicProblem[DsoOptions, Bracket]):
    """Routes of least total travel time, with a proved lower bound on that time."""

    _entry = DSO
    _formulations: ClassVar = {"time-expanded": time_expanded.build}
    _methods: ClassVar = {"exact": Method.exact(_exact)}

    def _build(self, inputs: Traffic, run: Run[DsoOptions]) -> Any:
        """The horizon is that of a user equilibrium. Solving may need a longer one."""
        horizon = _rough_equilibrium(inputs, run).curves.last_exit
        return run.formulation(steps_until(inputs, run.options.step, horizon))

    def certify_answer(self, inputs: Traffic, answer: Bracket, run: Run[DsoOptions]) -> Certificate:
        loaded, tolerance = answer.loaded, run.options.gap
        checks, doubt = physical_checks(loaded), caveat(loaded)
        if answer.follows_plan:
            checks.append(reload_check(loaded, _load(inputs, answer.solution).curves, "the plan"))
            doubt = ""
        total, bound, gap = loaded.total_travel_time, answer.solution.lower_bound, _gap(answer)
        if gap <= tolerance:
            meaning = "How far the total travel time is from its lower bound, as a share of it"
            checks.append(Check("optimality_gap", gap, tolerance, meaning))
            statement = (
                f"The curves carry the demand in {total:,.7g} vehicle-minutes, and no routing "
                f"takes less than {bound:,.7g}: a relative gap of {abs(gap):.1e}.{doubt}"
            )
            claim = Claim.MEASURED_GAP if doubt else Claim.GLOBAL_OPTIMUM
            return Certificate(claim, statement, tuple(checks))
        if answer.rival is not None:
            meaning = "The share of the total travel time that a known loading saves"
            checks.append(
                Check("excess_time", max(1 - answer.rival / total, 0), tolerance, meaning)
            )
        if run.customize is not None:
            cause = "The lower figure is for the plain problem, without what customize added."
        elif len(inputs.destinations) == 1:
            cause = "A smaller step narrows that."
        else:
            cause = "The lower figure lets destinations overtake one another, so none may reach it."
        statement = (
            f"The least total travel time lies between {bound:,.7g} and the {total:,.7g} "
            f"vehicle-minutes of these curves, {gap:.2%} apart. {cause}{doubt}"
        )
        return Certificate(Claim.BOUND, statement, tuple(checks))

    def unique_part(self, inputs: Traffic, answer: Bracket) -> pd.Series:
        return pd.Series({"total travel time": answer.loaded.total_travel_time})

    def write_tables(self, inputs: Traffic, answer: Bracket, run: Run[DsoOptions]) -> Findings:
        solution = answer.solution
        figures = {
            "lower_bound": solution.lower_bound,
            "optimality_gap": _gap(answer),
            "linear_program_optimum": solution.value,
            "horizon": solution.steps.start + solution.steps.count * solution.steps.length,
        }
        tables = {"tolls": solution.toll_table(), "plan": solution.plan_table()}
        return present(answer.loaded, run, tables, figures, toll_charts(tables["tolls"]))

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DsoOptions]
    ) -> Bracket:
        """Curves hold no tolls, so the program is solved for some."""
        loaded, own = read_candidate(inputs, tables), _exact(inputs, run)
        return replace(own, loaded=loaded, follows_plan=False, rival=own.loaded.total_travel_time)


def _gap(answer: Bracket) -> float:
    total = answer.loaded.total_travel_time
    floor = 1e-6 * answer.loaded.traffic.departures.total
    return (total - answer.solution.lower_bound) / max(total, floor)
