"""The problems `ue` and `so`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import pandas as pd

from wardrop.core.certificate import Certificate
from wardrop.core.formulation import Built
from wardrop.core.problem import Problem
from wardrop.core.result import Findings
from wardrop.core.run import Run
from wardrop.core.tables import Tables
from wardrop.data.case import Case
from wardrop.data.costs import LinkCosts
from wardrop.data.errors import InputError, SolveError
from wardrop.data.examples import example
from wardrop.data.routes import Routes
from wardrop.problems.equilibrium.certificate import certify
from wardrop.problems.equilibrium.charts import charts_of
from wardrop.problems.equilibrium.flows import Flows
from wardrop.problems.equilibrium.generation.start import TUNING, fixed_routes
from wardrop.problems.equilibrium.inputs import Inputs, read_inputs
from wardrop.problems.equilibrium.methods import FORMULATIONS, METHODS, generate_routes, warm_start
from wardrop.problems.equilibrium.options import SO, UE, EquilibriumOptions
from wardrop.problems.equilibrium.result import EquilibriumResult
from wardrop.problems.equilibrium.tables import flows_from, tables_of
from wardrop.solvers.equilibrium.route_search import starting_routes


class _StaticAssignment(Problem[EquilibriumOptions, Inputs, Flows, EquilibriumResult]):
    _result_type = EquilibriumResult
    _minimises: ClassVar[str]

    @classmethod
    def _sample(cls) -> Case:
        return example("braess")

    def read_inputs(self, run: Run[EquilibriumOptions]) -> Inputs:
        if run.is_changed and run.options.max_entropy:
            raise InputError(
                "max_entropy cannot be combined with customize, or any other change to the model. "
                "Leave one out."
            )
        own = {"toll_factor": self.case.toll_factor, "distance_factor": self.case.distance_factor}
        unset = {name: x for name, x in own.items() if getattr(run.options, name) is None}
        run.options = run.options.updated(unset)
        return read_inputs(self.case, run.options, run.notes)

    def build_model(self, inputs: Inputs, run: Run[EquilibriumOptions]) -> Built[Flows]:
        from wardrop.problems.equilibrium.generation import changed

        routes = self._routes_needed(inputs, run)
        return Built(
            changed.build_over(inputs, run, routes),
            read=lambda model, run: changed.read_changed(model, inputs, routes, run),
            solve=lambda model, run: run.solve(model, TUNING),
        )

    def _routes_needed(self, inputs: Inputs, run: Run[EquilibriumOptions]) -> Routes:
        """Unless they are fixed, a model of routes gets those of its optimum, found by solving."""
        from wardrop.problems.equilibrium.generation.reading import uses_routes

        if (fixed := fixed_routes(inputs.assignment, run)) is not None:
            return fixed
        start = starting_routes(inputs.assignment, warm_start(inputs, run.options))
        if not uses_routes(run.build(inputs.over(start))):
            return start
        search = run.again() if run.is_changed else run.again(formulation=self._registry.default)
        return generate_routes(inputs, search)[1]

    def score_answer(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> Flows:
        from wardrop.problems.equilibrium.generation import changed
        from wardrop.problems.equilibrium.generation.route_fit import with_fitted_routes

        routes = fixed_routes(inputs.assignment, run)
        if routes is None and answer.routes is None:
            answer = with_fitted_routes(answer, run)
        return changed.score(inputs, answer, run, routes or self._routes_needed(inputs, run))

    def certify_changed(
        self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]
    ) -> Certificate:
        from wardrop.problems.equilibrium.generation import changed

        return changed.over_routes(run.accepted.certificate(), answer, run.options.gap)

    def certify_answer(
        self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]
    ) -> Certificate:
        certificate = certify(answer, run.options.gap, self._minimises)
        if answer.routes is not None or not certificate.passed:
            return certificate
        from wardrop.problems.equilibrium.generation.route_fit import with_fitted_routes

        return certify(with_fitted_routes(answer, run), run.options.gap, self._minimises)

    def objective_of(
        self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]
    ) -> float | None:
        if run.accepted.objective is not None:
            return run.accepted.objective
        return answer.assignment.costs.beckmann(answer.link_flow)

    def unique_part(self, inputs: Inputs, answer: Flows) -> pd.Series:
        links = pd.Series(answer.link_flow, "link " + inputs.assignment.network.link_ids)
        return links[inputs.assignment.costs.rising]

    def write_tables(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        history, paid = pd.DataFrame(run.history), _paid(inputs, answer)
        tables = Tables({**tables_of(answer, paid), "history": history})
        links = tables["link_flows"]
        delays = links.set_index("link_id")["cost"] - paid.when_empty
        return Findings(
            tables=tables,
            figures={
                "total_cost": _total_cost(inputs, answer),
                "trips_assigned": float(answer.assignment.demand.trips.sum()),
                "trips_within_zones": inputs.trips_within_zones,
            },
            charts=charts_of(links, delays, history),
            delays=delays,
            context=answer,
        )

    def read_tables(
        self, inputs: Inputs, tables: Mapping[str, pd.DataFrame], run: Run[EquilibriumOptions]
    ) -> Flows:
        return flows_from(tables, inputs.assignment)


class UserEquilibrium(_StaticAssignment, name=UE, formulations=FORMULATIONS, methods=METHODS):
    """Flows under which no trip could lower its cost by taking another route."""

    _minimises = "Beckmann's objective"


class SystemOptimum(_StaticAssignment, name=SO, formulations=FORMULATIONS, methods=METHODS):
    """Flows of least total cost: the equilibrium under marginal costs."""

    _minimises = "the total cost"

    def read_inputs(self, run: Run[EquilibriumOptions]) -> Inputs:
        inputs = super().read_inputs(run)
        return replace(inputs, assignment=replace(inputs.assignment, costs=inputs.paid.marginal()))

    def write_tables(self, inputs: Inputs, answer: Flows, run: Run[EquilibriumOptions]) -> Findings:
        findings = super().write_tables(inputs, answer, run)
        if (selfish := self._equilibrium(inputs, run)) is None:
            return findings
        findings.tables["link_flows"]["equilibrium_flow"] = selfish.link_flow
        least, total = _total_cost(inputs, answer), _total_cost(inputs, selfish)
        findings.figures["equilibrium_total_cost"] = total
        findings.figures["price_of_anarchy"] = total / least if least else 1.0
        return findings

    def _equilibrium(self, inputs: Inputs, run: Run[EquilibriumOptions]) -> Flows | None:
        """The certified user equilibrium by the same method, or a note of why there is none."""
        reason = "the model was changed."
        if not run.is_changed:
            rerun = run.again(options=replace(run.options, max_entropy=False))
            find = self._registry.methods[run.method].find or run.formulation.strategy
            assert find is not None
            selfish = replace(inputs, assignment=replace(inputs.assignment, costs=inputs.paid))
            try:
                flows = find(selfish, rerun)
                if self.certify_answer(selfish, flows, rerun).passed:
                    return flows
                reason = f"the user equilibrium was not certified. {rerun.stopped}"
            except SolveError as error:
                reason = f"the user equilibrium was not found. {error}"
        run.notes.append(f"There is no price of anarchy, as {reason}")
        return None


def _total_cost(inputs: Inputs, flows: Flows) -> float:
    return float(flows.link_flow @ _paid(inputs, flows).cost(flows.link_flow))


def _paid(inputs: Inputs, flows: Flows) -> LinkCosts:
    return inputs.paid if flows.change is None else flows.change.paid
