"""The problem `dso`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built, Formulation
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.data.dynamic_assignment.queues import Traffic
from wardrop.data.dynamic_assignment.steps import Steps
from wardrop.data.errors import SolveError
from wardrop.models.dso import time_expanded
from wardrop.problems.dso import program
from wardrop.problems.dso.certificate import Routing, certify, load_solution, with_horizon
from wardrop.problems.dso.tables import read_plan, rounding_note, solution_tables
from wardrop.problems.dynamic_assignment.base import DynamicProblem
from wardrop.problems.dynamic_assignment.charts import toll_charts
from wardrop.problems.dynamic_assignment.departures import read_candidate
from wardrop.problems.dynamic_assignment.loading import Loaded
from wardrop.problems.dynamic_assignment.options import DSO, DsoOptions
from wardrop.problems.dynamic_assignment.tables import present


@dataclass(frozen=True, eq=False)
class _Candidate:
    """An answer from elsewhere to a changed model, before it is scored."""

    loaded: Loaded
    plan: Mapping[tuple[str, str, int], float] | None


def _solve(traffic: Traffic, run: Run[DsoOptions]) -> Routing:
    selfish = program.rough_equilibrium(traffic, run)
    model, steps = program.solve_program(traffic, run, selfish.curves.last_exit)
    run.accept(model)
    answer = _read(model, steps, run)
    total = answer.loaded.total_travel_time
    if run.is_built_in and selfish.total_travel_time < total * (1 - 1e-9):
        run.notes.append(
            f"When loaded, the program's plan takes {total:,.7g} vehicle-minutes. Routes near a "
            "user equilibrium take less, so the curves are theirs."
        )
        return Routing(selfish, answer.solution, follows_plan=False)
    if not (run.is_built_in or run.is_changed) and answer.gap > run.options.gap:
        plain = run.inner(run.options, run.formulation.built_in, "highs")
        best = _read(*program.solve_program(traffic, plain, selfish.curves.last_exit), plain)
        return replace(answer, best_known=best.loaded.total_travel_time)
    return answer


def _read(model: Any, steps: Steps, run: Run[DsoOptions]) -> Routing:
    solution = program.read_solution(model, steps, run)
    run.notes += rounding_note(steps)
    if not run.is_changed:
        return Routing(load_solution(solution), solution)
    curves, held = solution.own_curves()
    own = Loaded(steps.traffic, curves, are_point_queues=False, held_at_origins=held)
    return Routing(own, solution)


_TIME_EXPANDED = Formulation(
    time_expanded.build,
    ("entering[destination, link, step]",),
    needs=("link_capacity[link, step]",),
    strategy=_solve,
    solver="highs",
    source="Akamatsu, Forecasting and Control of Dynamic Transportation Network Flows",
)


class DynamicSystemOptimum(
    DynamicProblem[DsoOptions, Any], name=DSO, formulations={"time-expanded": _TIME_EXPANDED}
):
    """Routes of least total travel time, with a proved lower bound on that time."""

    def build_model(self, inputs: Traffic, run: Run[DsoOptions]) -> Built[Routing]:
        steps = self._steps(inputs, run)
        return Built(
            run.build(steps),
            read=lambda model, run: _read(model, steps, run),
            solve=lambda model, run: program.solve_model(model, steps, run),
        )

    def _steps(self, traffic: Traffic, run: Run[DsoOptions]) -> Steps:
        """Until the end of a user equilibrium, or for as long as a changed model needs."""
        horizon = program.rough_equilibrium(traffic, run).curves.last_exit
        if run.is_changed:
            with suppress(SolveError):
                return program.solve_program(traffic, run.again(), horizon)[1]
        return program.steps_until(traffic, run.options.step, horizon)

    def certify_answer(self, inputs: Traffic, answer: Routing, run: Run[DsoOptions]) -> Certificate:
        return certify(answer, run.options.gap)

    def score_answer(self, inputs: Traffic, answer: _Candidate, run: Run[DsoOptions]) -> Routing:
        model = run.build(steps := self._steps(inputs, run))
        loaded = answer.loaded.on(program.traffic_of(model, inputs))
        if loaded.curves.last_exit > steps.edges[-1]:
            steps = program.steps_until(inputs, steps.length, loaded.curves.last_exit)
            model = run.build(steps)
        program.score(model, steps, loaded, answer.plan, run)
        return _read(model, steps, run)

    def certify_changed(
        self, inputs: Traffic, answer: Routing, run: Run[DsoOptions]
    ) -> Certificate:
        return with_horizon(run.accepted.certificate(), answer.solution)

    def objective_of(self, inputs: Traffic, answer: Routing, run: Run[DsoOptions]) -> float:
        own = run.accepted.objective
        return answer.loaded.total_travel_time if own is None else own

    def unique_part(self, inputs: Traffic, answer: Routing) -> pd.Series:
        return pd.Series({"total travel time": answer.loaded.total_travel_time})

    def write_tables(self, inputs: Traffic, answer: Routing, run: Run[DsoOptions]) -> Findings:
        solution, tables = answer.solution, solution_tables(answer.solution)
        figures = {"linear_program_optimum": solution.value, "horizon": solution.steps.edges[-1]}
        if not run.is_changed:
            figures = {"lower_bound": solution.lower_bound, "optimality_gap": answer.gap, **figures}
        figures = {name: float(figure) for name, figure in figures.items()}
        return present(answer.loaded, run, tables, figures, toll_charts(tables["tolls"]))

    def read_tables(
        self, inputs: Traffic, tables: Mapping[str, pd.DataFrame], run: Run[DsoOptions]
    ) -> Routing | _Candidate:
        """Curves hold no tolls, so the program is solved for some."""
        loaded = read_candidate(inputs, tables)
        if run.is_changed:
            plan = read_plan(inputs, tables, run.options.step) if "plan" in tables else None
            return _Candidate(loaded, plan)
        own = _solve(inputs, run.again(formulation=run.formulation.built_in, notes=run.notes))
        return Routing(loaded, own.solution, False, own.loaded.total_travel_time)
